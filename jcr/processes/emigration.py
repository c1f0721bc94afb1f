"""Exact draws of how many animals were available and away in each period, given the parameters and N."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jcr.inference import variates
from jcr.likelihoods.robust_design import Futures, RobustStatistics, futures
from jcr.processes.turnover import Turnover, ratio


class RobustRates(NamedTuple):
    """The arguments of the likelihood between periods."""

    p_star: Float[Array, "*stratum period"]
    phi: Float[Array, "*stratum interval"]
    entry: Float[Array, "*stratum period"]
    leave: Float[Array, "*stratum interval"]
    stay_away: Float[Array, "*stratum interval"]

    def futures(self) -> Futures:
        return futures(self.p_star, self.phi, self.leave, self.stay_away)


def draw_presence(
    key: Array, counts: RobustStatistics, unseen: Array, rates: RobustRates
) -> tuple[Turnover, Array]:
    """The turnover and the numbers away, each (..., strata, K). Leading axes are those of `unseen`.

    Animals in the same state that will next be caught in the same period, or never, have futures with the
    same distribution, whatever their past. So they move as one pool, with chances weighted by those futures.
    """
    (entering, moving), ahead = jax.random.split(key), rates.futures()
    k, batch = rates.entry.shape[-1], unseen.shape
    first_caught = jnp.broadcast_to(counts.by_period.first_caught, (*batch, k))
    weights = jnp.swapaxes(rates.entry[..., None] * ahead.before[..., 0, :], -1, -2)
    entrants = variates.multinomial(entering, jnp.concatenate([first_caught, unseen[..., None]], -1), weights)

    def step(pool: Array, inputs: tuple) -> tuple[Array, tuple[Array, Array]]:
        key, t, arriving, released, phi, away, after, later = inputs
        dying, going = jax.random.split(key)
        # Those due now are caught, and join the pools of their next captures.
        pool = pool.at[..., 0, :].set((pool[..., 0, :] + arriving) * (jnp.arange(k + 1) != t) + released)
        died = variates.binomial(dying, pool[..., -1], ratio(1 - phi[..., None], after[..., -1]))
        pool = pool.at[..., -1].add(-died)
        out, back = away[..., None] * later[..., 1:, :], (1 - away[..., None]) * later[..., :1, :]
        gone = variates.binomial(going, pool, ratio(out, out + back)).sum(axis=-2)
        return jnp.stack([pool.sum(axis=-2) - gone, gone], axis=-2), (died.sum(axis=-1), gone.sum(axis=-1))

    inputs = (
        jax.random.split(moving, k - 1),
        jnp.arange(k - 1),
        jnp.moveaxis(entrants, -1, 0)[:-1],
        jnp.moveaxis(counts.next_seen, -2, 0)[:-1],
        jnp.moveaxis(rates.phi, -1, 0),
        jnp.moveaxis(jnp.stack(jnp.broadcast_arrays(rates.leave, rates.stay_away), axis=-1), -2, 0),
        jnp.moveaxis(ahead.after, -3, 0)[:-1],
        jnp.moveaxis(ahead.before, -3, 0)[1:],
    )
    died, away = jax.lax.scan(step, jnp.zeros((*batch, 2, k + 1), entrants.dtype), inputs)[1]
    recruits = entrants.sum(axis=-2)
    departures = jnp.moveaxis(died, 0, -1) + counts.lost[..., :-1]
    last = recruits.sum(axis=-1, keepdims=True) - departures.sum(axis=-1, keepdims=True)
    away = jnp.concatenate([jnp.zeros_like(last), jnp.moveaxis(away, 0, -1)], axis=-1)
    return Turnover(recruits, jnp.concatenate([departures, last], axis=-1)), away


def available_uncaught(counts: RobustStatistics, unseen: Array, rates: RobustRates) -> tuple[Array, Array]:
    """The (strata, K) mean and variance, given the data, of the number available and not caught.

    Between its entry or a release o and its next capture j, an animal is so in period t with probability
    P(o to t) (1 - p*[t]) P(t to j) / P(o to j), independently of the others.
    """
    ahead, p_star = rates.futures(), rates.p_star
    onward = jnp.broadcast_to(ahead.after[..., 0, :], counts.next_seen.shape)
    first = ahead.first(rates.entry)[:, None]
    chance = jnp.concatenate([jnp.broadcast_to(first, onward[:, :1].shape), onward], axis=1)
    newcomers = jnp.column_stack([counts.by_period.first_caught, unseen])
    animals = jnp.concatenate([newcomers[:, None], counts.next_seen], axis=1)
    missed = chance[..., :-1] * ratio(1 - p_star, p_star)[:, None]

    def total(power: int) -> Array:
        return jnp.einsum("goj,got,gtj->gt", ratio(animals, chance**power), missed**power, onward**power)

    return total(1), jnp.maximum(total(1) - total(2), 0)


def draw_away(
    key: Array, entered: Int[Array, " animal"], leave: Array, stay_away: Array
) -> Bool[Array, "animal period"]:
    """When each simulated animal is away, if it is alive. All are available when they enter."""

    def step(away: Array, inputs: tuple) -> tuple[Array, Array]:
        t, u, leave, stay_away = inputs
        away = (t > entered) & (u < jnp.where(away, stay_away, leave))
        return away, away

    nobody = jnp.zeros(len(entered), bool)
    inputs = jnp.arange(leave.shape[1]) + 1, variates.uniform(key, leave.shape).T, leave.T, stay_away.T
    return jnp.column_stack([nobody, jax.lax.scan(step, nobody, inputs)[1].T])
