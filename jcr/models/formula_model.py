"""The options of open models, and how their formulas sort a data set's columns into groups and covariates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, ClassVar

import pandas as pd

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.groups import trait
from jcr.errors import InputError
from jcr.models.base import Model, Problem, Settings
from jcr.models.formulas import Formula, parse_formula, quoted
from jcr.models.layout import observe
from jcr.models.priors import Priors
from jcr.models.simulation import check_timing


@dataclass(frozen=True, kw_only=True)
class FormulaModel(Model):
    """A model with formulas for p and phi at least."""

    p: str = "~1"
    phi: str = "~time"
    intervals: Sequence[float] | str | None = None
    priors: Any = None

    _formulas: ClassVar[tuple[str, ...]]
    _prior_names: ClassVar[tuple[str, ...]]
    _logit_linear: ClassVar[tuple[str, ...]] = ("p", "phi", "entry")  # those that have a prior on effects
    _by_animal: ClassVar[bool] = False  # may formulas have covariates of individuals?
    _clocks: ClassVar[tuple[str, ...]] = ("time",)

    def __post_init__(self) -> None:
        for name in self._formulas:
            object.__setattr__(self, name, parse_formula(getattr(self, name), name).text)
        object.__setattr__(self, "intervals", check_timing(self.intervals))
        effects = [f"{name}_effects" for name in self._formulas if name in self._logit_linear]
        object.__setattr__(self, "priors", Priors(self.priors, [*self._prior_names, *effects], self._name))

    def _formula(self, name: str) -> Formula:
        return parse_formula(getattr(self, name), name)

    def _variables(self) -> Sequence[str]:
        return [v for name in self._formulas for v in parse_formula(getattr(self, name), name).variables]

    def _traits(self, data: Captures | Counts) -> Iterator[tuple[Formula, str, pd.Series]]:
        """Each formula with every name in it that describes animals, and that column."""
        sites = getattr(data, "sites", None)
        of_sites = () if sites is None or sites.covariates is None else sites.covariates.columns
        reserved = {*self._clocks, "trend", *data.occasions.columns, *of_sites}
        for formula in map(self._formula, self._formulas):
            for name in formula.variables:
                # The defaults name the clocks, so a column called time must not get in their way.
                owners = name == "trend", name in data.occasions, name in of_sites, name in data.traits
                if sum(owners) > 1 and name not in self._clocks:
                    raise InputError(
                        f"{name} in {formula.text} could mean two things: the columns of animals, occasions "
                        "and sites need different names, and none may be trend. Rename one."
                    )
                if name == "Time" and name not in {*reserved, *data.traits}:
                    raise InputError(
                        "Write trend for a slope over time, or time for a value on each occasion."
                    )
                if name not in reserved:
                    yield formula, name, trait(data, name)

    def _groups(self, data: Captures | Counts, by: Sequence[str]) -> list[str]:
        """A column of numbers makes groups only if it has two values, or the user says that it should."""
        found = [trait(data, name).name for name in by]
        for formula, name, values in self._traits(data):
            if not is_quantity(name, values, formula):
                found.append(values.name)
            elif not self._by_animal and values.name not in found:
                raise InputError(
                    f"{name} is a number that differs between animals, and {self._name} would need it for "
                    f"the animals never seen. If its values are categories, write factor({name}). Otherwise "
                    "use cjs, which takes covariates of individuals."
                )
        return list(dict.fromkeys(found))

    def _candidates(
        self, data: Captures | Counts, by: Sequence[str], settings: Settings
    ) -> Mapping[str, Problem]:
        """p and phi each constant or by time, and given groups also by group, crossed with time or not."""
        groups = self._groups(data, by)
        crossed = "*".join(map(quoted, groups))
        choices = []
        for name in ("phi", "p"):
            clock = self._clocks[-1] if name == "p" else "time"
            usual = ["1", clock, *([crossed, f"{clock}*{crossed}"] if groups else [])]
            choices.append(dict.fromkeys([*usual, getattr(self, name).removeprefix("~")]))
        return {
            f"phi({phi}) p({p})": replace(self, phi=phi, p=p)._prepare(data, groups, settings)
            for phi, p in product(*choices)
        }


def is_quantity(name: str, values: pd.Series, formula: Formula) -> bool:
    """Is this column of animals a covariate with a slope? With two values, a slope is two groups."""
    numbers = values.dtype.kind in "iuf" and name not in formula.factors
    return name in formula.numbers or (numbers and values.nunique() > 2)


def with_sample(
    model: FormulaModel, data: Captures | Counts, by: Sequence[str], settings: Settings
) -> Problem:
    """Prepare real data for an `OpenEstimator`, which keeps the histories for WAIC."""
    if not isinstance(data, Captures):
        return Model._prepare(model, data, by, settings)  # which refuses them
    layout, sample = observe(data, model._groups(data, by))
    estimator: Any = model._estimator(layout, settings)
    return Problem(replace(estimator, sample=sample), estimator.statistics(sample))
