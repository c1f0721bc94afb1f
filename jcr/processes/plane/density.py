"""How many animals there are: their centres are a Poisson process, whose rate is the density.

With μ animals expected on the mask and a chance `seen` of detecting one, those never detected are
Poisson(μ (1 - seen)), whatever the data. So N sums out exactly, and a Gibbs step brings it back.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from jcr._arrays import totals
from jcr.contract import Census, Chance, Evidence, Expected, Rates
from jcr.core.priors import Prior
from jcr.inference import variates
from jcr.processes.plane.detecting import density_of
from jcr.processes.plane.schedule import Schedule
from jcr.processes.turnover import ratio


def expected_size(rates: Rates, area: Array) -> Array:
    """μ, for each group or for all."""
    return (density_of(rates) * area).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Density:
    """The full likelihood, with the constants that the R package secr has in it."""

    schedule: Schedule

    @property
    def priors(self) -> Mapping[str, Prior]:
        return {}

    @property
    def profiled(self) -> bool:
        return False

    def log_prob(self, evidence: Evidence, chance: Chance, rates: Rates) -> Array:
        assert chance.seen is not None
        size = expected_size(rates, evidence.counts.ground.area)
        return jnp.sum(evidence.counts.seen * jnp.log(size) - size * chance.seen) - evidence.counts.ties

    def start(self, evidence: Evidence, guess: Rates) -> Array:
        return jnp.zeros(0)

    def log_likelihood(self, evidence: Evidence, chance: Chance, rates: Rates, x: Array) -> Array:
        return self.log_prob(evidence, chance, rates)

    def _sizes(self, key: Array, evidence: Evidence, seen: Array, rates: Rates) -> Array:
        """μ in each stratum, for draws along the first axis."""
        return jax.vmap(expected_size, (0, None))(rates, evidence.counts.ground.area) + 0 * seen

    def _census(self, evidence: Evidence, size: Array, seen: Array, unseen: Array) -> Census:
        def by_group(x: Array) -> Array:
            return evidence.by_group(x, len(self.schedule.session))

        n, area = evidence.counts.seen, evidence.counts.ground.area.sum()
        # Of animals that differ, the harmonic mean keeps density equal to the number seen over the area.
        reached = seen if evidence.animals is None else ratio(by_group(n + 0 * seen), by_group(n / seen))
        return {
            "N": by_group(n + unseen),
            "expected_N": by_group(size),
            "density": by_group(size) / area,
            "effective_area": reached * area,
        }

    def draw(self, key: Array, evidence: Evidence, seen: Array, rates: Rates, census: Census) -> Census:
        size_key, unseen_key = jax.random.split(key)
        size = self._sizes(size_key, evidence, seen, rates)
        unseen = variates.poisson(unseen_key, size * jnp.maximum(1 - seen, 0))
        return jax.vmap(self._census, (None, 0, 0, 0))(evidence, size, seen, unseen) | {"unseen": unseen}

    def expected(self, evidence: Evidence, chance: Chance, rates: Rates, x: Array) -> dict[str, Expected]:
        assert chance.seen is not None
        n, size = jnp.asarray(evidence.counts.seen), expected_size(rates, evidence.counts.ground.area)
        unseen = size * (1 - chance.seen)
        census = self._census(evidence, size + 0 * n, chance.seen, unseen)
        return {name: Expected(x) for name, x in census.items()} | {"N": Expected(census["N"], n, n, unseen)}


class DerivedDensity(Density):
    """The likelihood given that each animal was seen. Density is Σ 1 / its effective area.

    A prior of 1/μ on each stratum gives the same likelihood, and a density with that mean.
    """

    def log_prob(self, evidence: Evidence, chance: Chance, rates: Rates) -> Array:
        assert chance.seen is not None
        counts, schedule = evidence.counts, self.schedule
        by_group = evidence.by_group(jnp.asarray(counts.seen), len(schedule.session))
        orders = gammaln(totals(schedule.session, by_group, len(schedule.usage)) + 1).sum()
        return orders - counts.ties - jnp.sum(counts.seen * jnp.log(chance.seen))

    def _sizes(self, key: Array, evidence: Evidence, seen: Array, rates: Rates) -> Array:
        n = evidence.counts.seen + 0 * seen
        return (n > 0) * variates.gamma(key, jnp.maximum(n, 1)) / seen

    def expected(self, evidence: Evidence, chance: Chance, rates: Rates, x: Array) -> dict[str, Expected]:
        assert chance.seen is not None
        n, seen, area = jnp.asarray(evidence.counts.seen), chance.seen, evidence.counts.ground.area.sum()
        census = self._census(evidence, n / seen, seen, n / seen - n)
        known, binomial, poisson = (
            evidence.by_group(x, len(self.schedule.session))
            for x in (n, n * (1 - seen) / seen**2, n / seen**2)
        )
        return {
            "N": Expected(census["N"], known, known, binomial),
            "density": Expected(census["density"], variance=poisson / area**2),
            "effective_area": Expected(census["effective_area"]),
        }
