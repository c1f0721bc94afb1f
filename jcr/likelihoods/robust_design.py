"""Pollock's robust design: an open population sampled in primary periods, and closed within each.

Between periods it is the Jolly-Seber model, in which an animal is caught in period k with probability
p*[k] = 1 - Π(1 - p) over that period's occasions. With temporary emigration (Kendall, Nichols and Hines 1997)
a living animal is also available or away. It enters available. From one period to the next an available
animal goes away with probability `leave`, and one that is away stays so with `stay_away`.

`periods` lists the number of occasions in each period. The last axis of `p` is the T occasions, that of
`entry` the K periods, and that of the others the K - 1 intervals. Leading axes are strata.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jcr.errors import InputError
from jcr.likelihoods import open_population
from jcr.likelihoods.open_population import Statistics, count_log, over_time

__all__ = ["RobustStatistics", "robust_design", "robust_statistics"]


class RobustStatistics(NamedTuple):
    """A capture shows that the animal is available, so even with emigration no history need be kept."""

    by_occasion: Statistics
    by_period: Statistics
    returns: Any = None  # (K, K) released in one period and next seen in another; only emigration needs it

    @property
    def seen(self) -> Any:
        return self.by_period.seen

    @property
    def lost(self) -> Any:
        return self.by_period.lost

    @property
    def next_seen(self) -> Array:
        """The (K, K + 1) m-array of periods, whose last column is never."""
        return jnp.concatenate([self.returns, self.by_period.last_released[..., None]], axis=-1)


def period_of(periods: Sequence[int]) -> np.ndarray:
    """Each occasion's period, from 0."""
    return np.repeat(np.arange(len(periods)), periods)


def members_of(periods: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """(K, longest): each period's occasions, padded with its first, and which of those are real."""
    real = np.arange(max(periods)) < np.array(periods)[:, None]
    return (np.cumsum(periods) - periods)[:, None] + np.arange(max(periods)) * real, real


def robust_statistics(
    histories: Any,
    periods: Sequence[int],
    freq: Any = None,
    lost: Any = None,
    stratum: Any = None,
    strata: int = 1,
    *,
    returns: bool = True,
) -> RobustStatistics:
    """Reduce (rows, T) histories, in NumPy or JAX. The other arguments are those of `statistics`."""
    xp = histories.__array_namespace__() if hasattr(histories, "__array_namespace__") else np
    caught = xp.asarray(histories) > 0
    if sum(periods) != caught.shape[1]:
        raise InputError(f"The periods add up to {sum(periods)} occasions, and there are {caught.shape[1]}.")
    seen = xp.any(caught[:, members_of(periods)[0]], axis=-1)
    counts = RobustStatistics(
        *(open_population.statistics(x, freq, lost, stratum, strata) for x in (caught, seen))
    )
    if not returns:
        return counts
    where = 0 if stratum is None else xp.asarray(stratum)
    m_array = open_population.m_array(seen, 1.0 if freq is None else xp.asarray(freq), where, strata)
    return counts._replace(returns=m_array[0] if stratum is None else m_array)


def caught_in_period(p: Array, periods: Sequence[int]) -> Array:
    """p*: the chance that an available animal is caught at least once in each period."""
    members, real = members_of(periods)
    return 1 - jnp.prod(1 - p[..., members] * real, axis=-1)


def _within_periods(counts: RobustStatistics, p: Array, p_star: Array, periods: Sequence[int]) -> Array:
    """The log probability of the captures inside each period, given that the animal was caught in it."""
    period, caught, lost = period_of(periods), counts.by_occasion.caught, counts.by_occasion.lost
    lost_before = jnp.cumsum(lost, axis=-1) - lost
    lost_before -= lost_before[..., members_of(periods)[0][period, 0]]
    missed = counts.by_period.caught[..., period] - lost_before - caught
    return count_log(caught, p) + count_log(missed, 1 - p) - count_log(counts.by_period.caught, p_star)


class Futures(NamedTuple):
    """The chance that an animal is next caught in period j, or never (j = K): (..., K, 2, K + 1).

    The axes are the period that it is in, whether it is available or away there, and j.
    """

    before: Array  # that period's captures
    after: Array

    def first(self, entry: Array) -> Array:
        """(..., K + 1): the chance that one of the N animals is first caught in each period, or never."""
        return jnp.sum(entry[..., None] * self.before[..., 0, :], axis=-2)


def futures(p_star: Array, phi: Array, leave: Array, stay_away: Array) -> Futures:
    """One pass backwards over the periods, for every destination at once."""
    k = p_star.shape[-1]
    batch = jnp.broadcast_shapes(*(x.shape[:-1] for x in (p_star, phi, leave, stay_away)))
    here, available = jnp.eye(k, k + 1, dtype=p_star.dtype), np.array([[1.0], [0.0]])
    never = np.arange(k + 1) == k

    def by_period(x: Array) -> Array:
        """Nobody is caught after the last period, as if phi were 0 there."""
        x = jnp.broadcast_to(x, (*batch, x.shape[-1]))
        return jnp.moveaxis(jnp.pad(x, [(0, 0)] * len(batch) + [(0, k - x.shape[-1])]), -1, 0)[
            ..., None, None
        ]

    def step(later: Array, inputs: tuple) -> tuple[Array, Futures]:
        now, p_star, phi, leave, stay_away = inputs
        away = jnp.concatenate([leave, stay_away], axis=-2)
        after = phi * ((1 - away) * later[..., :1, :] + away * later[..., 1:, :]) + (1 - phi) * never
        before = after + available * p_star * (now - after)
        return before, Futures(before, after)

    inputs = (here, *map(by_period, (p_star, phi, leave, stay_away)))
    found = lax.scan(step, jnp.zeros((*batch, 2, k + 1), p_star.dtype), inputs, reverse=True)[1]
    return Futures(*(jnp.moveaxis(x, 0, -3) for x in found))


def histories_and_seen(
    counts: RobustStatistics,
    periods: Sequence[int],
    p: Any,
    phi: Any,
    entry: Any,
    leave: Any = None,
    stay_away: Any = None,
) -> tuple[Array, Array]:
    """The log probability of the histories observed, and the chance that an animal is ever caught."""
    p = over_time("p", p, sum(periods))
    p_star = caught_in_period(p, periods)
    within = _within_periods(counts, p, p_star, periods)
    between, seen = between_periods(counts, p_star, phi, entry, leave, stay_away)
    return within + between, seen


def between_periods(
    counts: RobustStatistics, p_star: Array, phi: Any, entry: Any, leave: Any = None, stay_away: Any = None
) -> tuple[Array, Array]:
    """The log probability of the periods in which animals were caught, and the chance of any."""
    k = p_star.shape[-1]
    if leave is None:
        return open_population.histories_and_seen(counts.by_period, p_star, phi, entry)
    moves = {"phi": phi, "leave": leave, "stay_away": leave if stay_away is None else stay_away}
    ahead = futures(p_star, *(over_time(name, x, k) for name, x in moves.items()))
    first = ahead.first(over_time("entry", entry, k))[..., :-1]
    later = jnp.sum(count_log(counts.next_seen, ahead.after[..., 0, :]), axis=-1)
    return count_log(counts.by_period.first_caught, first) + later, jnp.sum(first, axis=-1)


def robust_design(
    counts: RobustStatistics,
    periods: Sequence[int],
    N: Any,
    p: Any,
    phi: Any,
    entry: Any,
    leave: Any = None,
    stay_away: Any = None,
) -> Array:
    """log N!/(N-n)! + (N-n) log(1 - seen) + the log probability of the n histories. N may be real.

    Without `leave` nobody emigrates. With `leave` alone emigration is random: `stay_away` equals it.
    """
    if leave is None and stay_away is not None:
        raise InputError("stay_away needs leave: nobody is away unless some leave.")
    log_histories, seen = histories_and_seen(counts, periods, p, phi, entry, leave, stay_away)
    return log_histories + open_population.log_unseen(counts.seen, jnp.asarray(N - counts.seen, float), seen)
