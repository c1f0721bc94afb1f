"""Pradel's models: how fast a population grows, without estimating its size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from jcr.bound import Bound
from jcr.contract import Family, Findings
from jcr.core.derived import Derived
from jcr.core.layout import Layout, Sample
from jcr.core.links import POSITIVE
from jcr.core.model import Review, Settings
from jcr.core.options import formula
from jcr.core.priors import Prior
from jcr.core.simulator import Fieldwork, Scenario, planned_layout
from jcr.data.text import listing
from jcr.errors import InputError
from jcr.families.base import OpenModel
from jcr.methods.simulation import Simulation, design_keys
from jcr.parameters import axes
from jcr.parameters.axes import Parameter
from jcr.processes.growth import FORMS, Growth
from jcr.reviews import open_support
from jcr.reviews.goodness import goodness_of_fit


@dataclass(frozen=True, kw_only=True)
class Pradel(OpenModel):
    """Survival, and one of growth, recruitment and seniority. The study area must stay the same throughout.

    Args:
        phi: The formula for survival from one occasion to the next.
        p: The formula for capture probability.
        growth: The formula for the ratio of the population to its size an interval before. It is the default.
        recruitment: Or that for the new animals for each one present an interval before.
        seniority: Or that for the chance that an animal present was present an interval before.
        intervals: The times between occasions. With them, all but p are for one unit of time.
        priors: Text or NumPyro distributions. `growth` has lognormal(0, 1), `recruitment` exponential(1), and
            the probabilities are uniform.
        fix, link: As for `CJS`.
    """

    phi: str = formula("~1", "survival")
    growth: str | None = formula(None, "the rate of growth, which is the default form")
    recruitment: str | None = formula(None, "or: new animals for each one present")
    seniority: str | None = formula(None, "or: the chance of having been present before")

    _name: ClassVar[str] = "pradel"
    _methods: ClassVar[tuple[str, ...]] = ("hmc", "ml")
    _abundance: ClassVar[bool] = False

    def __post_init__(self) -> None:
        given = [name for name in FORMS if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(
                f"{listing(given)} follow from each other, so give a formula for only one of them."
            )
        if not given:
            self._set("growth", "~1")
        super().__post_init__()

    @property
    def _form(self) -> str:
        return next(name for name in FORMS if getattr(self, name) is not None)

    @property
    def _varied(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("phi", "p", self._form)

    def _family(self, layout: Layout, settings: Settings) -> Family:
        gaps = axes.lengths(layout, self.intervals)
        groups, times, process = axes.groups(layout), axes.occasions(layout, gaps), Growth(gaps)
        between, later = (
            axes.intervals(times),
            replace(times, table=times.table.iloc[1:], labels=times.labels[1:]),
        )
        forms = {
            "growth": Parameter("growth", (groups, between), POSITIVE, 1.1, Prior("lognormal", (0, 1)), gaps),
            "recruitment": Parameter(
                "recruitment", (groups, between), POSITIVE, 0.4, Prior("exponential", (1,))
            ),
            "seniority": Parameter("seniority", (groups, later), guess=0.6, per_time=gaps),
        }

        def kept(sample: Sample) -> Sample:
            """A loss on the last occasion changes nothing."""
            return sample._replace(lost=sample.lost & ~sample.histories[:, -1])

        growth = Derived("growth", [range(1, layout.occasions)], total=False, link="log", late=True)
        return Family(
            parameters=[
                Parameter("phi", (groups, between), guess=0.6, per_time=gaps),
                Parameter("p", (groups, times.only(layout.sampled)), guess=0.5),
                forms[self._form],
            ],
            process=process,
            derived=[growth] * (self._form != "growth"),
            follows=lambda rates: {"growth": process.growth(rates) ** (1 if gaps is None else 1 / gaps)},
            kept=kept,
            with_losses=True,
            screen=lambda bound, evidence: open_support.screen(evidence.counts),
            sample_size=lambda bound, evidence: float(evidence.counts.caught.sum()),
            tests=partial(goodness_of_fit, layout),
            review=partial(_review, self._form),
            confounding=open_support.last_product,
        )


def _review(form: str, bound: Bound, findings: Findings) -> Review:
    found, cells = open_support.cautions(bound, findings.evidence.counts), bound.parts[form].cells
    if bound.settings.method != "ml" and cells.by_time and bound.parts["p"].cells.by_time:
        found.append(
            f"With p and {form} both by time, the first and the last growth are confounded with the first "
            "and the last p. The priors decide them, unless those p are fixed."
        )
    growth, phi = (
        [(findings.quantities[i], findings.summary.estimate[i]) for i in findings.rows(x)]
        for x in ("growth", "phi")
    )
    short = [
        a.title
        for a, x in growth
        if any(
            x < y and len({a.index, b.index} - {()}) < 2 and len({a.group, b.group} - {None}) < 2
            for b, y in phi
        )
    ]
    if short:
        found.append(
            f"{listing(short)} is below phi, which would need fewer than no recruits. The form with "
            "recruitment cannot do that."
        )
    return Review(found)


class GrowingPopulation(Simulation):
    """N animals are present at some time. They enter as `growth`, `recruitment` or `seniority` says."""

    structure, parameters = design_keys(("phi", "p", *FORMS), ["intervals"], ["N"])
    fieldwork = Fieldwork(survival="phi", answer="growth")

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        first = scenarios[0]
        forms = [x for x in FORMS if any(key.startswith(x) for scenario in scenarios for key in scenario)]
        if len(forms) != 1:
            raise InputError("The simulation needs one of growth, recruitment and seniority, and only one.")
        for scenario in scenarios:
            growth, phi = scenario.get("growth"), scenario.get("phi")
            if all(isinstance(x, int | float) for x in (growth, phi)) and growth < phi:  # type: ignore[operator]
                raise InputError(
                    f"growth, {growth}, cannot be below phi, {phi}: the survivors alone give that."
                )
        model = Pradel(intervals=first.get("intervals"), **{forms[0]: "~1"})
        super().__init__(model, planned_layout(first), scenarios)

    @classmethod
    def from_pilot(cls, values: Mapping[str, float], data: Mapping[str, Any]) -> dict[str, Any]:
        """Growth is derived in the other forms. N is as many as were seen, and a rough share more."""
        other = any(name.startswith(FORMS[1:]) for name in values)
        p = np.mean([x for name, x in values.items() if name.partition("[")[0] == "p"])
        return {"N": round(data["animals"] / (1 - (1 - p) ** 2)), **({"growth": None} if other else {})}
