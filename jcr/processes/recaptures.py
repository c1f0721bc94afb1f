"""Live recaptures of animals that were marked and released."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jcr.contract import Chance, Herd, Lives, Rates
from jcr.core.layout import Sample
from jcr.core.lazy import AnyArray
from jcr.core.tally import count_animals
from jcr.inference import variates
from jcr.likelihoods import open_population
from jcr.likelihoods.open_population import Statistics, count_log
from jcr.processes.lives import live
from jcr.processes.trapping import until_lost


class Returns(NamedTuple):
    plain: Statistics
    running: Float[AnyArray, "stratum interval"] | None = None  # caught at both its ends

    @property
    def seen(self) -> AnyArray:
        return self.plain.seen


@dataclass(frozen=True)
class Recaptures:
    """After its first capture an animal survives each interval with `phi`, and is caught with `p`.

    With `behaviour`, an animal that was caught on the last occasion is caught with `c` instead.
    """

    behaviour: bool = False

    def reduce(self, sample: Sample, strata: int) -> Returns:
        plain, caught = open_population.statistics(*sample[:4], strata), sample.histories
        return Returns(
            plain, count_animals(sample, strata, caught[:, 1:] & caught[:, :-1]) if self.behaviour else None
        )

    def log_prob(self, counts: Returns, rates: Rates) -> Chance:
        (plain, running), phi = counts, rates["phi"]
        if running is None:
            return Chance(open_population.cormack_jolly_seber(plain, rates["p"], phi))
        p, c = rates["p"][:, 1:], rates["c"][:, 1:]
        after_a_miss = open_population.never_seen_again(rates["p"], phi)[:, 1:]
        skipped = (plain.known_alive - plain.missed)[:, :-1] - running
        return Chance(
            count_log(plain.last_released[:, :-1], 1 - phi + phi * (1 - c) * after_a_miss)
            + count_log(plain.known_alive[:, :-1], phi)
            + count_log(running, c)
            + count_log(skipped, 1 - c)
            + count_log((plain.caught - plain.first_caught)[:, 1:] - running, p)
            + count_log(plain.missed[:, 1:] - skipped, 1 - p)
        )

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        assert herd.first is not None
        marked = herd.first[:, None] == jnp.arange(rates["p"].shape[1])
        p, phi = jnp.where(marked, 1, herd.of(rates["p"])), herd.of(rates["phi"])
        if not self.behaviour:
            return live(key, p, phi, 1.0 * marked, herd.loss)

        def step(before: Array, inputs: tuple) -> tuple[Array, Array]:
            alive, u, p, c = inputs
            return (alive & (u < jnp.where(before, c, p)),) * 2

        keys = jax.random.split(key, 3)
        alive = live(keys[0], jnp.ones_like(p), phi, 1.0 * marked, jnp.zeros(())).caught
        inputs = alive.T, variates.uniform(keys[1], p.shape).T, p.T, herd.of(rates["c"]).T
        caught = jax.lax.scan(step, jnp.zeros(len(p), bool), inputs)[1].T
        return Lives(*until_lost(keys[2], caught, herd.loss)[:2])


def marking_cohort(sample: Sample) -> Array:
    """Numbers the animals of one group that were marked together."""
    return sample.group * sample.histories.shape[1] + sample.histories.argmax(axis=1)
