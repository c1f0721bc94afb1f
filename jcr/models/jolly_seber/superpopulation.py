"""The likelihood of N animals that enter, survive and are caught, and its maximum."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp

from jcr._arrays import linear_recurrence
from jcr.likelihoods import open_population
from jcr.models.demography import Demography
from jcr.models.latent import turnover_quantities, with_total
from jcr.models.layout import Array
from jcr.models.maximum import Abundance, Maximiser
from jcr.models.open_estimator import OpenEstimator
from jcr.models.quantities import Quantity


class Superpopulation(OpenEstimator):
    """Jolly-Seber. The robust design replaces its parameters, statistics and `histories_and_seen`."""

    @cached_property
    def demography(self) -> Any:
        return Demography(self.model, self.layout)

    @cached_property
    def quantities(self) -> Sequence[Quantity]:
        counts = turnover_quantities(self.layout.groups, self.demography.layout.occasions)
        return [*counts, *self.demography.quantities]

    def histories_and_seen(self, statistics: Any, rates: Any) -> tuple[Array, Array]:
        """By group: the log probability of the histories, and the chance that an animal is ever caught."""
        return open_population.histories_and_seen(statistics, *rates)

    def log_given_seen(self, statistics: Any, values: Any) -> Array:
        log_histories, seen = self.histories_and_seen(statistics, self.demography.expand(values))
        return log_histories - statistics.seen * jnp.log(seen)


class JollySeberMaximiser(Superpopulation, Maximiser):
    """The full likelihood. The last coordinates are the logarithms of the numbers never seen."""

    def start(self, statistics: Any) -> Array:
        return jnp.concatenate([super().start(statistics), jnp.log(1 + statistics.seen / 2)])

    def objective(self, statistics: Any, x: Array) -> Array:
        log_histories, seen = self.histories_and_seen(statistics, self.demography.expand(self.values(x)))
        unseen = jnp.exp(x[self.demography.size :])
        return jnp.sum(log_histories + open_population.log_unseen(statistics.seen, unseen, seen))

    def sample_size(self, statistics: Any) -> float:
        return float(self.counts(statistics).caught.sum())

    def present(self, statistics: Any, rates: Any, alive: Array, unseen: Array) -> Abundance:
        """N_t by group and occasion."""
        return Abundance(alive, 0 * alive, statistics.caught, 0 * alive)

    def abundance(self, statistics: Any, x: Array) -> Abundance:
        """N, and the counts expected of it: N_t[t+1] = (N_t[t] - losses) phi[t] + N entry[t+1]."""
        rates, lost = self.demography.expand(self.values(x)), statistics.lost
        size = statistics.seen + jnp.exp(x[self.demography.size :])
        recruits = size[:, None] * rates.entry
        alive = linear_recurrence(rates.phi, recruits.at[:, 1:].add(-lost[:, :-1] * rates.phi))
        departures = (alive - lost)[:, :-1] * (1 - rates.phi) + lost[:, :-1]
        parts = (
            Abundance(size, statistics.seen, statistics.seen, 0 * size),
            self.present(statistics, rates, alive, size - statistics.seen),
            *(Abundance(x, *[jnp.zeros_like(x)] * 3) for x in (recruits, departures)),
        )
        return jax.tree.map(
            lambda *fields: jnp.concatenate([with_total(x, self.layout.groups, 0).ravel() for x in fields]),
            *parts,
        )
