"""The description of a Jolly-Seber model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.models.base import Estimator, Problem, Settings
from jcr.models.demography import OpenModel
from jcr.models.formula_model import with_sample
from jcr.models.jolly_seber.samplers import GibbsSampler, MarginalSampler
from jcr.models.jolly_seber.superpopulation import JollySeberMaximiser
from jcr.models.layout import Layout


@dataclass(frozen=True, kw_only=True)
class JollySeber(OpenModel):
    """An open population: N animals enter, survive and are caught, each independently of the rest.

    Args:
        p: The formula for capture probability, such as `~1`, `~time*species` or `~effort`.
        phi: The formula for survival from one occasion to the next.
        entry: The formula for the share of N that is first present at each occasion.
        intervals: The times between occasions. With them, phi is survival for one unit of time.
        priors: Text or NumPyro distributions for `N`, `p`, `phi` and `entry`. The defaults are
            negbin(1, 1e-6), uniform, uniform and dirichlet(1). The standardised coefficients of a
            logit-linear formula have `p_effects`, `phi_effects` and `entry_effects`, normal(0, 1) by default.
    """

    _name: ClassVar[str] = "jolly-seber"
    _methods: ClassVar[tuple[str, ...]] = ("hmc", "gibbs", "ml")
    _prior_names: ClassVar[tuple[str, ...]] = ("N", "p", "phi", "entry")

    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        kinds: dict[str, Any] = {"hmc": MarginalSampler, "gibbs": GibbsSampler, "ml": JollySeberMaximiser}
        return kinds[settings.method](self, layout, settings).checked()

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        return with_sample(self, data, by, settings)
