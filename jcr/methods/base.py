"""What every method of fitting a family starts from."""

from collections.abc import Sequence
from functools import cached_property

from jcr.bound import Bound
from jcr.contract import Evidence, Findings
from jcr.core.layout import Sample
from jcr.core.model import Estimator, Review
from jcr.core.quantities import Quantity


class Method(Estimator):
    """Its model has `_bind`, which gives the family on the layout."""

    @cached_property
    def bound(self) -> Bound:
        return self.model._bind(self.layout, self.settings)

    @property
    def quantities(self) -> Sequence[Quantity]:
        return self.bound.quantities

    def statistics(self, sample: Sample) -> Evidence:
        return self.bound.evidence(sample)

    def check(self) -> None:
        """Refuse what this method cannot fit, before anything compiles."""

    def reviewed(self, findings: Findings) -> Review:
        """The family's warnings and tables, after those that the formulas bring."""
        own = self.bound.family.review(self.bound, findings)
        return Review([*self.bound.cautions(), *own.warnings], tables=own.tables)
