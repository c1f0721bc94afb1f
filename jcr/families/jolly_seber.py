"""The Jolly-Seber superpopulation model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from jcr.bound import Bound
from jcr.contract import Family
from jcr.core.layout import Layout
from jcr.core.model import Review, Settings
from jcr.core.options import formula
from jcr.core.simulator import Fieldwork, Scenario, planned_layout
from jcr.families.base import OpenModel
from jcr.methods.simulation import Simulation, design_keys
from jcr.parameters import axes
from jcr.processes import superpopulation
from jcr.processes.abundance import VAGUE, Abundance
from jcr.processes.superpopulation import DEMOGRAPHY, Superpopulation, demography
from jcr.processes.turnover import Comings, turnover_counts
from jcr.reviews import open_support
from jcr.reviews.goodness import goodness_of_fit


@dataclass(frozen=True, kw_only=True)
class SuperpopulationModel(OpenModel):
    """The options of every model in which animals also enter."""

    entry: str = formula("~time", "the share of N first present at each occasion")

    _other_priors: ClassVar[tuple[str, ...]] = ("N",)

    def _size(self, layout: Layout) -> Abundance:
        return Abundance(self.priors.get("N", VAGUE), len(layout.groups))

    def _likelihood(self) -> Mapping[str, Any]:
        """DIC sums N out under its prior."""
        return {"the prior on N": str(self.priors.get("N", VAGUE))}

    def _check(self, bound: Bound) -> None:
        if bound.settings.method == "gibbs":
            superpopulation.require_conjugate(bound)


@dataclass(frozen=True, kw_only=True)
class JollySeber(SuperpopulationModel):
    """An open population: N animals enter, survive and are caught, each independently of the rest.

    Args:
        p: The formula for capture probability, such as `~1`, `~time*species`, `~effort` or `~(1|time)`.
        phi: The formula for survival from one occasion to the next.
        entry: The formula for the share of N that is first present at each occasion.
        intervals: The times between occasions. With them, phi is survival for one unit of time.
        priors: Text or NumPyro distributions for `N`, `p`, `phi` and `entry`. The defaults are
            negbin(1, 1e-6), uniform, uniform and dirichlet(1). The standardised coefficients of a
            logit-linear formula have `p_effects`, `phi_effects` and `entry_effects`, normal(0, 1) by default.
        fix: Fixed values by the names of the results, such as {"p[1]": 1}.
        link: Other links than the logit, such as {"phi": "cloglog"}.
    """

    _name: ClassVar[str] = "jolly-seber"
    _methods: ClassVar[tuple[str, ...]] = ("hmc", "gibbs", "ml")

    def _family(self, layout: Layout, settings: Settings) -> Family:
        gaps, size = axes.lengths(layout, self.intervals), self._size(layout)
        return Family(
            parameters=demography(layout, gaps, axes.occasions(layout, gaps)),
            process=Superpopulation(),
            size=size,
            latent=Comings(),
            derived=[*turnover_counts(layout.occasions), *size.derived],
            guess=lambda evidence: [{"entry": evidence.counts.first_caught}],
            sweeps=lambda bound, evidence: [superpopulation.sweep(bound, evidence, evidence.counts)],
            screen=lambda bound, evidence: open_support.screen(evidence.counts),
            sample_size=lambda bound, evidence: float(evidence.counts.caught.sum()),
            tests=partial(goodness_of_fit, layout),
            review=lambda bound, found: Review(open_support.cautions(bound, found.evidence.counts)),
            confounding=open_support.last_product,
            on_ridges=open_support.end_captures,
        )


class OpenPopulation(Simulation):
    """N animals in each group enter, survive and are caught."""

    structure, parameters = design_keys(DEMOGRAPHY, ["intervals"], ["N"])
    fieldwork = Fieldwork(survival="phi")

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        first = scenarios[0]
        super().__init__(JollySeber(intervals=first.get("intervals")), planned_layout(first), scenarios)
