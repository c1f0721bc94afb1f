"""A population that grows, seen through the histories of those caught at least once (Pradel 1996)."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jcr.contract import Chance, Herd, Lives, Rates
from jcr.core.layout import Sample
from jcr.likelihoods import open_population
from jcr.likelihoods.open_population import Statistics, count_log
from jcr.processes.lives import live
from jcr.processes.turnover import ratio

FORMS = ("growth", "recruitment", "seniority")


@dataclass(frozen=True, eq=False)
class Growth:
    """For one unit of time, growth = phi + recruitment = phi / seniority. The rates hold one of the three."""

    gaps: np.ndarray | None

    def growth(self, rates: Rates) -> Float[Array, "stratum interval"]:
        """Over each whole interval."""
        phi = rates["phi"]
        if "recruitment" not in rates:
            return rates["growth"] if "growth" in rates else phi / rates["seniority"]
        if self.gaps is None:
            return phi + rates["recruitment"]
        return (phi ** (1 / self.gaps) + rates["recruitment"]) ** self.gaps

    def entering(self, rates: Rates, loss: Array) -> Float[Array, "stratum occasion"]:
        """New animals on each occasion, for each one present on the first."""
        growth, kept = self.growth(rates), (1 - rates["p"] * loss)[:, :-1]
        size = jnp.cumprod(kept * growth, axis=1)
        return jnp.pad(size * (1 - rates["phi"] / growth), ((0, 0), (1, 0)), constant_values=1)

    def reduce(self, sample: Sample, strata: int) -> Statistics:
        return open_population.statistics(*sample[:4], strata)

    def log_prob(self, counts: Statistics, rates: Rates) -> Chance:
        """Losses slow the growth, so their observed share has a part in the likelihood."""
        lost, caught = counts.lost, counts.caught
        loss = jax.lax.stop_gradient(ratio(lost, caught))
        histories, seen = open_population.histories_and_seen(
            counts, rates["p"], rates["phi"], self.entering(rates, loss)
        )
        losses = count_log(lost[:, :-1], loss[:, :-1]) + count_log((caught - lost)[:, :-1], 1 - loss[:, :-1])
        return Chance(histories - counts.seen * jnp.log(seen) + losses)

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        rates = {name: herd.of(x) for name, x in rates.items()}
        entry = jnp.maximum(self.entering(rates, herd.loss), 0)
        return live(key, rates["p"], rates["phi"], entry / entry.sum(axis=1, keepdims=True), herd.loss)
