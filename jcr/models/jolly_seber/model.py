"""The description of a Jolly-Seber model."""

from dataclasses import dataclass
from typing import ClassVar

from jcr.models import abundance
from jcr.models.base import Estimator, Settings
from jcr.models.demography import OpenModel
from jcr.models.jolly_seber.samplers import GibbsSampler, MarginalSampler
from jcr.models.layout import Layout


@dataclass(frozen=True, kw_only=True)
class JollySeber(OpenModel):
    """An open population: N animals enter, survive and are caught, each independently of the rest.

    Args:
        p: The formula for capture probability, such as `~1`, `~time` or `~time*species`.
        phi: The formula for survival from one occasion to the next.
        entry: The formula for the share of N that is first present at each occasion.
        intervals: The times between occasions. With them, phi is survival for one unit of time.
        priors: Text or NumPyro distributions for `N`, `p`, `phi` and `entry`. The defaults are
            negbin(1, 1e-6), uniform, uniform and dirichlet(1).
    """

    _name: ClassVar[str] = "jolly-seber"
    _methods: ClassVar[tuple[str, ...]] = ("hmc", "gibbs")
    _prior_names: ClassVar[tuple[str, ...]] = ("N", "p", "phi", "entry")

    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        abundance.check(self.priors.get("N", abundance.VAGUE))
        sampler = (GibbsSampler if settings.method == "gibbs" else MarginalSampler)(self, layout, settings)
        demography = sampler.demography  # built now, to refuse bad formulas before anything compiles
        if settings.method == "gibbs":
            demography.require_conjugate()
        return sampler
