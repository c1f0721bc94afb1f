"""The Cormack-Jolly-Seber model: survival, given each animal's first capture."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from jcr.bound import Bound
from jcr.contract import Evidence, Family
from jcr.core.layout import Layout
from jcr.core.model import Review, Settings
from jcr.core.simulator import Scenario, planned_layout
from jcr.errors import InputError
from jcr.families.base import OpenModel
from jcr.families.jolly_seber import JollySeber
from jcr.methods.simulation import Simulation, design_keys, with_traits
from jcr.parameters import axes
from jcr.parameters.axes import Parameter
from jcr.processes.recaptures import Recaptures, marking_cohort
from jcr.reviews import open_support
from jcr.reviews.goodness import goodness_of_fit


@dataclass(frozen=True, kw_only=True)
class CJS(OpenModel):
    """Survival and capture probability of marked animals. It says nothing of abundance.

    Args:
        p: The formula for the chance of recapture, such as `~1`, `~time+sex` or `~effort`.
        phi: The formula for survival from one occasion to the next. Either formula may have covariates
            of individuals, as in `~mass`, and random effects, as in `~(1|time)`.
        intervals: The times between occasions. With them, phi is survival for one unit of time.
        priors: Text or NumPyro distributions for `p` and `phi` (uniform by default), and for the standardised
            coefficients `p_effects` and `phi_effects` (normal(0, 1)).
        fix: Fixed values by the names of the results, such as {"p[3]": 0}.
        link: Other links than the logit, such as {"phi": "cloglog"}.
    """

    _name: ClassVar[str] = "cjs"
    _methods: ClassVar[tuple[str, ...]] = ("hmc", "ml")
    _abundance: ClassVar[bool] = False
    _by_animal: ClassVar[bool] = True

    def _family(self, layout: Layout, settings: Settings) -> Family:
        gaps = axes.lengths(layout, self.intervals)
        groups, times = axes.groups(layout), axes.occasions(layout, gaps)
        # Nobody can be recaptured on the first sampled occasion, nor seen to survive past the last.
        begun, ended = np.cumsum(layout.sampled), np.cumsum(layout.sampled[::-1])[::-1] == 0
        watched = (begun[:-1] > 0) & ~ended[1:]

        def releases(bound: Bound, evidence: Evidence) -> float:
            """Those that could be followed by a recapture, as in MARK."""
            counts = bound.by_group(evidence)
            return float((counts.caught - counts.lost)[:, :-1][:, watched].sum())

        return Family(
            parameters=[
                Parameter("p", (groups, times.only(layout.sampled & (begun > 1))), guess=0.4),
                Parameter("phi", (groups, axes.intervals(times).only(watched)), guess=0.7, per_time=gaps),
            ],
            process=Recaptures(),
            cohort=marking_cohort,
            screen=lambda bound, evidence: open_support.screen(evidence.counts),
            sample_size=releases,
            tests=partial(goodness_of_fit, layout),
            review=lambda bound, found: Review(open_support.cautions(bound, bound.by_group(found.evidence))),
            confounding=open_support.last_product,
        )


class MarkedPopulation(Simulation):
    """With N, the open population. With `marked`, that many new animals are marked on each occasion.

    Those may have `traits`: the names of standard normal covariates, for `p_formula` and `phi_formula`.
    """

    structure, parameters = design_keys(("p", "phi", "entry"), ("intervals", "traits"), ("N", "marked"))

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        first, given = scenarios[0], {key for scenario in scenarios for key in scenario}
        if "traits" in given and "marked" not in given:
            raise InputError("traits need marked, the number of new animals on each occasion, in place of N.")
        for key in sorted(given & {"N", "entry", "entry_formula", "entry_coef"}) * ("marked" in given):
            raise InputError(f"marked says when animals join the study, so leave out {key}.")
        model = (CJS if "marked" in given else JollySeber)(intervals=first.get("intervals"))
        super().__init__(model, with_traits(planned_layout(first), first), scenarios)
