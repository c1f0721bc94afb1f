"""The Jolly-Seber superpopulation likelihood (Schwarz and Arnason 1996), from sufficient statistics.

Each of N animals enters at occasion t with probability `entry[t]`, survives each interval with `phi[t]`,
and is caught while present with `p[t]`, which is 0 on an occasion that was not sampled. The last axis is
time: T long, or T - 1 for `phi`. A single number serves for every occasion. Leading axes are strata,
animals that share parameters. They broadcast, and each stratum gets a log likelihood of its own.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jaxtyping import Float

from jcr._arrays import linear_recurrence, totals
from jcr.errors import InputError
from jcr.likelihoods.shapes import wrong_length

__all__ = [
    "Statistics",
    "cormack_jolly_seber",
    "history_probability",
    "jolly_seber",
    "jolly_seber_given_seen",
    "seen_probability",
    "statistics",
]

ByOccasion = Float[Array, "*stratum occasion"]
ByInterval = Float[Array, "*stratum interval"]


class Statistics(NamedTuple):
    """Counts of animals at each occasion: all that the likelihood needs, however many there are."""

    first_caught: Any
    last_released: Any  # caught for the last time, and released
    known_alive: Any  # caught at or before t, and again after it
    caught: Any
    missed: Any  # not caught at t, but both before and after

    @property
    def seen(self) -> Any:
        """The number of distinct animals."""
        return self.first_caught.sum(axis=-1)

    @property
    def lost(self) -> Any:
        """Caught at t and not released."""
        return self.caught + self.missed - self.known_alive - self.last_released


def statistics(
    histories: Any, freq: Any = None, lost: Any = None, stratum: Any = None, strata: int = 1
) -> Statistics:
    """Reduce (rows, T) histories of 0 and 1, in NumPy or JAX. Rows with no capture count for nothing.

    `freq` is the animals in each row, and `lost` marks those not released at their last capture. With
    each row's `stratum`, from 0, the fields have shape (strata, T); otherwise (T,).
    """
    xp = histories.__array_namespace__() if hasattr(histories, "__array_namespace__") else np
    caught = xp.asarray(histories) > 0
    rows, occasions = caught.shape
    weight = xp.any(caught, axis=1) * (1.0 if freq is None else 1.0 * xp.asarray(freq))
    where = xp.zeros(rows, dtype=int) if stratum is None else xp.asarray(stratum)

    def by_occasion(occasion: Any, weight: Any) -> Any:
        return totals(where * occasions + occasion, weight, strata * occasions).reshape(strata, occasions)

    last = occasions - 1 - xp.argmax(caught[:, ::-1], axis=1)
    first_caught, last_caught = by_occasion(xp.argmax(caught, axis=1), weight), by_occasion(last, weight)
    released = last_caught if lost is None else by_occasion(last, weight * (xp.asarray(lost) == 0))
    known_alive = xp.cumsum(first_caught - last_caught, axis=1)
    catch = totals(where, caught * weight[:, None], strata)
    result = Statistics(first_caught, released, known_alive, catch, known_alive + last_caught - catch)
    return Statistics(*(x[0] for x in result)) if stratum is None else result


def m_array(caught: Any, freq: Any, stratum: Any, strata: int) -> Any:
    """(strata, T, T): of (rows, T) captures, the animals caught on one occasion and next on another."""
    xp, occasions = caught.__array_namespace__(), caught.shape[1]
    time = xp.arange(occasions)
    latest = xp.maximum.accumulate(xp.where(caught, time, -1), axis=1)[:, :-1]
    weight = (caught[:, 1:] & (latest >= 0)) * xp.reshape(1.0 * xp.asarray(freq), (-1, 1))
    cell = (xp.reshape(xp.asarray(stratum), (-1, 1)) * occasions + xp.maximum(latest, 0)) * occasions + time[
        1:
    ]
    return totals(cell.ravel(), weight.ravel(), strata * occasions**2).reshape(strata, occasions, occasions)


def over_time(name: str, value: Any, occasions: int) -> Array:
    """Give a parameter its time axis, or say why it cannot have one."""
    value = jnp.asarray(value, dtype=float)
    needed, unit = (occasions, "occasion") if name in ("p", "entry") else (occasions - 1, "interval")
    if value.ndim and value.shape[-1] != needed:
        raise InputError(wrong_length(name, value.shape[-1], needed, unit))
    return jnp.broadcast_to(value, (*value.shape[:-1], needed))


def present_unmarked(p: ByOccasion, phi: ByInterval, entry: ByOccasion) -> ByOccasion:
    """a[t] = a[t-1] (1 - p[t-1]) phi[t-1] + entry[t]: present at t, and not caught before."""
    return linear_recurrence((1 - p[..., :-1]) * phi, entry)


def never_seen_again(p: ByOccasion, phi: ByInterval) -> ByOccasion:
    """chi[t] = 1 - phi[t] + phi[t] (1 - p[t+1]) chi[t+1]: not caught after t, given present at t."""
    gone = jnp.concatenate([1 - phi, jnp.ones((*phi.shape[:-1], 1), phi.dtype)], axis=-1)
    return linear_recurrence(phi * (1 - p[..., 1:]), gone, reverse=True)


def count_log(count: Any, probability: Array) -> Array:
    """The sum over time of count × log(probability), where 0 log 0 is 0 and has a gradient."""
    return jnp.sum(count * jnp.log(jnp.where(count > 0, probability, 1)), axis=-1)


def _after_first_capture(counts: Statistics, p: ByOccasion, phi: ByInterval, captures: Any) -> Array:
    return (
        count_log(counts.last_released, never_seen_again(p, phi))
        + count_log(counts.known_alive[..., :-1], phi)
        + count_log(captures, p)
        + count_log(counts.missed, 1 - p)
    )


def histories_and_seen(counts: Statistics, p: Any, phi: Any, entry: Any) -> tuple[Array, Array]:
    """The log probability of the histories observed, and the chance that an animal is ever caught."""
    occasions = counts.caught.shape[-1]
    p, phi, entry = (
        over_time("p", p, occasions),
        over_time("phi", phi, occasions),
        over_time("entry", entry, occasions),
    )
    unmarked = present_unmarked(p, phi, entry)
    log_histories = count_log(counts.first_caught, unmarked) + _after_first_capture(
        counts, p, phi, counts.caught
    )
    return log_histories, jnp.sum(unmarked * p, axis=-1)


def seen_probability(p: Any, phi: Any, entry: Any) -> Array:
    """The chance that one of the N animals is caught at least once."""
    entry = jnp.asarray(entry, dtype=float)
    p, phi = over_time("p", p, entry.shape[-1]), over_time("phi", phi, entry.shape[-1])
    return jnp.sum(present_unmarked(p, phi, entry) * p, axis=-1)


def jolly_seber(counts: Statistics, N: Any, p: Any, phi: Any, entry: Any) -> Array:
    """log N!/(N-n)! + (N-n) log(1 - seen) + the log probability of the n histories. N may be real."""
    log_histories, seen = histories_and_seen(counts, p, phi, entry)
    return log_histories + log_unseen(counts.seen, jnp.asarray(N - counts.seen, dtype=float), seen)


def log_unseen(n: Any, unseen: Array, seen: Array) -> Array:
    """log N!/(N-n)! + (N-n) log(1 - seen), where N - n is `unseen`."""
    never_caught = count_log(unseen[..., None], jnp.maximum(1 - seen, 0)[..., None])
    return jnp.where(unseen < 0, -jnp.inf, gammaln(n + unseen + 1) - gammaln(unseen + 1) + never_caught)


def jolly_seber_given_seen(counts: Statistics, p: Any, phi: Any, entry: Any) -> Array:
    """The log likelihood of the histories, given that each animal was caught at least once."""
    log_histories, seen = histories_and_seen(counts, p, phi, entry)
    return log_histories - count_log(counts.seen[..., None], seen[..., None])


def cormack_jolly_seber(counts: Statistics, p: Any, phi: Any) -> Array:
    """The log likelihood given each animal's first capture. `p` at the first occasion has no effect."""
    occasions = counts.caught.shape[-1]
    recaptures = counts.caught - counts.first_caught
    return _after_first_capture(
        counts, over_time("p", p, occasions), over_time("phi", phi, occasions), recaptures
    )


def history_probability(history: Any, p: Any, phi: Any, entry: Any = None, lost: bool = False) -> Array:
    """The probability of one history, such as "101" or [1, 0, 1].

    With `entry` it is that of one of the N animals, and the history may be all zeros. Without, it is
    given the first capture. `lost` means that the animal was not released at its last capture.
    """
    if isinstance(history, str):
        if not history or set(history) - {"0", "1"}:
            raise InputError(f"A history is written with 0 and 1, not as {history!r}.")
        history = [int(letter) for letter in history]
    counts = statistics(jnp.asarray(history)[None], lost=jnp.asarray([lost]))
    if entry is None:
        return jnp.where(counts.seen > 0, jnp.exp(cormack_jolly_seber(counts, p, phi)), jnp.nan)
    log_history, seen = histories_and_seen(counts, p, phi, entry)
    return jnp.where(counts.seen > 0, jnp.exp(log_history), 1 - seen)
