"""The robust design, sampled or maximised as Jolly-Seber is."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcr.data.text import listing
from jcr.likelihoods import robust_design
from jcr.likelihoods.open_population import Statistics
from jcr.likelihoods.robust_design import RobustStatistics
from jcr.models import abundance, support
from jcr.models.demography import Rates
from jcr.models.jolly_seber.samplers import MarginalSampler
from jcr.models.jolly_seber.superpopulation import JollySeberMaximiser, Superpopulation
from jcr.models.layout import Array, Sample
from jcr.models.maximum import Abundance
from jcr.models.quantities import Quantity
from jcr.models.robust.latent import available_uncaught, draw_presence, presence_quantities, report_presence
from jcr.models.robust.periods import RobustDemography, RobustRates


class RobustEstimator(Superpopulation):
    """What both methods share."""

    @cached_property
    def demography(self) -> RobustDemography:
        return RobustDemography(self.model, self.layout)

    @property
    def emigrating(self) -> bool:
        return self.model.emigration != "none"

    def reduce(self, sample: Sample, strata: int) -> RobustStatistics:
        rows = sample.freq, sample.lost, sample.group, strata
        return robust_design.robust_statistics(
            sample.histories,
            self.model.periods,
            *rows,
            returns=self.emigrating or self.settings.method == "ml",
        )

    def counts(self, statistics: RobustStatistics) -> Statistics:
        return statistics.by_occasion

    def histories_and_seen(self, statistics: RobustStatistics, rates: RobustRates) -> tuple[Array, Array]:
        return robust_design.histories_and_seen(statistics, self.model.periods, *rates)

    def p_star(self, rates: RobustRates) -> Array:
        return robust_design.caught_in_period(rates.p, self.model.periods)

    def cautions(self, statistics: RobustStatistics) -> list[str]:
        demography, bayesian = self.demography, self.settings.method != "ml"
        found = [
            *demography.cautions(),
            *support.recaptures(demography, statistics.by_occasion, bayesian),
            *support.occasions(demography.layout, statistics.by_period, "in period"),
        ]
        within = np.bincount(demography.period, statistics.by_occasion.caught.sum(axis=0))
        periods = Statistics(*(x.sum(axis=0) for x in statistics.by_period))
        if (periods.caught == periods.first_caught).all():
            found.append("No animal was seen in two periods, so the data say little about survival.")
        once = np.flatnonzero((within == periods.caught) & (within > 0)) + 1
        if len(once) and (demography.parts.p.free_in_time or len(once) == len(within)):
            found.append(
                f"No animal was caught twice within period {listing(once)}, so p there, and with it N_t, is "
                "fixed weakly or not at all."
            )
        moves = demography.parts[3:]
        if bayesian and demography.parts.phi.free_in_time and any(part.free_in_time for part in moves):
            found.append(
                "With phi and emigration both by time, their last values are confounded: an animal that is "
                "away at the end cannot be told from a dead one. The priors decide how they split."
            )
        if bayesian and not demography.layout.sampled.all():
            found.append(
                "Survival and entry just before and after a period that was not sampled are confounded, "
                "unless their formulas tie them. The priors then decide N_t in that period."
            )
        return found


class RobustSampler(RobustEstimator, MarginalSampler):
    """HMC with the counts summed out, then an exact draw of them."""

    @cached_property
    def quantities(self) -> Sequence[Quantity]:
        if not self.emigrating:
            return super().quantities
        return [
            *presence_quantities(self.layout.groups, len(self.model.periods)),
            *self.demography.quantities,
        ]

    def draw_counts(self, key: Array, counts: Any, rates: Any) -> Any:
        p_star = self.p_star(rates)
        if not self.emigrating:
            return super().draw_counts(key, counts.by_period, Rates(p_star, rates.phi, rates.entry))
        size_key, presence_key = jax.random.split(key)
        ahead = robust_design.futures(p_star, rates.phi, rates.leave, rates.stay_away)
        seen = jnp.sum(ahead.first(rates.entry)[..., :-1], axis=-1)
        seen = jnp.broadcast_to(seen, (*seen.shape[:-1], len(self.layout.groups)))
        unseen = abundance.draw_unseen(size_key, self.prior_on_size, counts.seen, seen)
        return draw_presence(presence_key, counts, unseen, rates, ahead)

    def report_counts(self, turnover: Any) -> Array:
        if not self.emigrating:
            return super().report_counts(turnover)
        return report_presence(turnover[0], turnover[1], self.layout.groups)


class RobustMaximiser(RobustEstimator, JollySeberMaximiser):
    """The full likelihood."""

    def present(
        self, statistics: RobustStatistics, rates: RobustRates, alive: Array, unseen: Array
    ) -> Abundance:
        """The number available in this population: those caught, and the mean of the rest given the data.

        The count expected of N would vary as it does between populations, far more than a closed period
        leaves in doubt. Only a period that was not sampled falls back on it.
        """
        if not self.emigrating:
            rates = rates._replace(leave=0 * rates.phi, stay_away=0 * rates.phi)
        caught, sampled = statistics.by_period.caught, self.demography.layout.sampled
        mean, variance = available_uncaught(statistics, unseen, rates, self.p_star(rates))
        return Abundance(jnp.where(sampled, caught + mean, alive), caught, caught, variance)
