"""When the animals of an open population in the plane came and went. That depends on where they lived."""

from collections.abc import Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jcr._arrays import linear_recurrence, totals
from jcr.contract import Census, Expected, Herd, Lives, Rates
from jcr.inference import variates
from jcr.likelihoods.plane import Block, log_sum
from jcr.processes.lives import choose
from jcr.processes.plane.detecting import Detecting
from jcr.processes.plane.statistics import Trapped
from jcr.processes.turnover import Turnover, expected_turnover, true_turnover


def alive(rates: Rates) -> Float[Array, "#group period"]:
    """The share of the superpopulation that would be present in each period, if nobody were removed."""
    return linear_recurrence(*_demography(rates))


def _demography(rates: Rates) -> tuple[Array, Array]:
    return rates.get("phi", jnp.zeros((1, 0))), rates.get("entry", jnp.ones((1, 1)))


def _between(steps: Array, counted: np.ndarray) -> Array:
    """(..., first, last) products of the steps that a (first, last, step) mask marks."""
    return jnp.prod(jnp.where(counted, steps[..., None, None, :], 1), axis=-1)


@dataclass(frozen=True, eq=False)
class PlaneComings:
    """The latent counts. Each animal seen gets a centre, and then a first and a last period."""

    process: Detecting

    def draw(self, key: Array, counts: Trapped, rates: Rates, census: Census) -> Census:
        unseen, periods = census["unseen"], self.process.schedule.periods
        if periods == 1:
            everyone = census["N"][..., None]
            return Turnover(everyone, everyone).census() | {"density_t": census["density"][..., None]}
        keys = jax.random.split(key, len(unseen) + 1)
        seen, weights = jax.vmap(self._stays, (0, None, 0))(keys[1:], counts, rates)
        stays = (seen + variates.multinomial(keys[0], unseen, weights)).reshape(
            *unseen.shape, periods, periods
        )
        present = census["density"][..., None] * jax.vmap(alive)(rates)
        return Turnover(stays.sum(axis=-1), stays.sum(axis=-2)).census() | {"density_t": present}

    def _stays(self, key: Array, counts: Trapped, rates: Rates) -> tuple[Array, Array]:
        """By group and (first, last) period: the animals seen, and the weights of those never seen."""
        rows, groups, periods = len(counts.freq), len(counts.seen), self.process.schedule.periods
        (first, last, step), stratum = np.indices((periods,) * 3), counts.terms.stratum
        within, herd = (step >= first) & (step <= last), Herd(stratum, counts.lost)

        def use(block: Block, number: Array) -> tuple[Array, Array, Array]:
            mass = log_sum(block.joint)
            point = choose(variates.uniform(key, (rows, 1), number + 2), jnp.exp(block.joint - mass[:, None]))
            missed = jnp.exp(-jnp.einsum("flt,gtm->gflm", 1.0 * within, block.exposure, precision="highest"))
            return mass, block.exposure[stratum, :, point], (missed * block.share[:, None, None]).sum(axis=-1)

        mass, exposure, missed = self.process.over_mask(use, counts, rates)
        exposure = exposure[
            choose(variates.uniform(key, (rows, 1), 1), jax.nn.softmax(mass.T)), jnp.arange(rows)
        ]

        phi, entry = _demography(rates)
        lasting = (
            entry[..., None] * _between(phi, (within & (step < last))[..., :-1]) * (first <= last)[..., 0]
        )
        leaving = jnp.pad(1 - phi, ((0, 0), (0, 1)), constant_values=1)
        begun, ended = jnp.cumsum(counts.caught, 1) > 0, jnp.cumsum(counts.caught[:, ::-1], 1)[:, ::-1] == 0
        final = ~ended & jnp.pad(ended[:, 1:], ((0, 0), (0, 1)), constant_values=True)
        may_enter = ~jnp.pad(begun[:, :-1], ((0, 0), (1, 0)))
        may_leave = jnp.where(counts.lost[:, None] > 0, final, (final | ended) * herd.of(leaving))
        unnoticed = _between(jnp.exp(-exposure * (~begun | ended)), within)
        weights = (herd.of(lasting) * unnoticed * may_enter[..., None] * may_leave[:, None]).reshape(rows, -1)
        stay = choose(variates.uniform(key, (rows, 1)), weights / weights.sum(axis=1, keepdims=True))
        seen = totals(stratum * periods**2 + stay, jnp.asarray(counts.freq), groups * periods**2)
        return seen.reshape(groups, -1), (lasting * leaving[:, None] * missed.sum(axis=0)).reshape(groups, -1)

    def expected(self, counts: Trapped, rates: Rates, census: Mapping[str, Expected]) -> dict[str, Expected]:
        last = jnp.cumsum(counts.caught[:, ::-1], axis=1)[:, ::-1] * counts.caught == 1
        caught, lost = (
            totals(counts.terms.stratum, jnp.asarray(x), len(counts.seen))
            for x in (counts.caught, last * counts.lost[:, None])
        )
        present = Expected(census["density"].value[:, None] * alive(rates))
        return expected_turnover(census["N"], caught, lost, *_demography(rates)) | {"density_t": present}

    def count(self, lives: Lives, exists: Array, group: Array, groups: int) -> Census:
        return true_turnover(lives, exists, group, groups, self.process.schedule.periods).census()
