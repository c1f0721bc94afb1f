"""Exact random variates, fast on whole arrays. Counts are floats, and arguments broadcast.

JAX's own binomial, Poisson and gamma samplers cost more than the whole of HMC in a study, and its
Poisson is wrong from a rate of about a million. A NaN argument gives NaN and never stalls a loop.
"""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

from jcr._arrays import briefly, computed_once, series_log, series_log1p
from jcr.inference.rejection import invert, largest_in_batch, until_accepted
from jcr.inference.streams import uniform

# From this mean on, the transformed rejection hats are valid. Below it, inversion is quicker anyway.
_LARGE_MEAN = 10
_PLACED_AT_ONCE = 256
_HALF_LOG_TAU = 0.5 * math.log(math.tau)
_STIRLING_TAILS = [math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - _HALF_LOG_TAU for k in range(9)]


def _floats(*arrays: Any) -> Sequence[Array]:
    return jnp.broadcast_arrays(*(jnp.asarray(x, dtype=float) for x in arrays))


def normal_quantile(u: Array) -> Array:
    """The standard normal quantile."""
    return math.sqrt(2) * lax.erf_inv(2 * u - 1)


def normal(key: Array, shape: Sequence[int] = (), block: Any = 0) -> Array:
    """Standard normal numbers. Each `block` of a key is a fresh array."""
    return normal_quantile(uniform(key, shape, block))


def normal_pairs(u: Float[Array, "2 *shape"]) -> Float[Array, "2 *shape"]:  # noqa: F821
    """Independent standard normal numbers from as many uniform ones (Box and Muller 1958).

    They are the cosines of an angle and of that less a right angle, each by the Taylor series for the sine of
    its half. A CPU would not vectorise the library's.
    """
    half = math.pi * (u[1] - np.array([3 / 8, 5 / 8], u.dtype).reshape(2, *[1] * (u.ndim - 1)))
    sine = jnp.ones_like(half)
    for power in range(22, 0, -2):
        sine = 1 - sine * (half * half * (1 / (power * (power + 1))))
    return jnp.sqrt(-2 * series_log(u[0])) * (1 - 2 * (sine * half) ** 2)


def _stirling_series(x: Array) -> Array:
    """log k! less Stirling's formula at k + 1, given x = 1 / (k + 1), to 13 places from k = 9."""
    y = x * x
    return x * (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y * (1 / 1680 - y * (1 / 1188)))))


def _stirling_tail(k: Array) -> Array:
    tail = _stirling_series(1 / (k + 1))
    if briefly().value:
        return jnp.where(k < 9, jnp.array(_STIRLING_TAILS, k.dtype).at[k.astype(int)].get(mode="clip"), tail)
    for small, value in enumerate(_STIRLING_TAILS):  # looking up a table is not vectorised
        tail = jnp.where(k == small, value, tail)
    return tail


def _under_hat(u: Array, a: Array, b: Array, centre: Array) -> tuple[Array, Array]:
    """Hörmann's transformation of a uniform number: the count proposed, and its slope there."""
    steep = 1 / jnp.where(u < 0.5, u, 1 - u)
    return computed_once(jnp.floor((2 * a * steep + b) * (u - 0.5) + centre)), a * steep * steep + b


def binomial_proposal(u: Array, n: Array, p: Array) -> tuple[Array, Array]:
    """BTRS (Hörmann 1993a), for p <= 1/2 and np >= 10: a count and its chance of being accepted."""
    sd = jnp.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sd
    k, slope = _under_hat(u, -0.0873 + 0.0248 * b + 0.01 * p, b, n * p + 0.5)
    centre = (n + 2) * p
    gap = k + 1 - centre
    # log P(k) but for a constant, arranged so that nothing of the size of n log n is ever subtracted.
    # At the mode it is under 1/(24 np), so that bound stands in for the mode's own value.
    log_ratio = -(
        (k + 0.5) * series_log1p(gap / centre)
        + (n - k + 0.5) * series_log1p(-gap / (n + 2 - centre))
        + _stirling_tail(jnp.where(2 * k < n, k, n - k))
        + _stirling_series(1 / (jnp.where(2 * k < n, n - k, k) + 1))
        + 0.005
    )
    return k, jnp.where((k < 0) | (k > n), 0, jnp.exp(log_ratio) * slope * b / ((2.83 * b + 5.1) * sd))


def poisson_proposal(u: Array, rate: Array) -> tuple[Array, Array]:
    """PTRS (Hörmann 1993b), for a rate of 10 or more: a count and its chance of being accepted."""
    sd = jnp.sqrt(rate)
    b = 0.931 + 2.53 * sd
    k, slope = _under_hat(u, -0.059 + 0.02483 * b, b, rate + 0.43)
    gap = k - rate + 1
    log_mass = gap - (k + 0.5) * series_log1p(gap / rate) - _HALF_LOG_TAU - _stirling_tail(k)
    # The published hat dips under the distribution by up to 0.6% at some rates, so it is raised by 1%.
    return k, jnp.where(k < 0, 0, jnp.exp(log_mass) / sd * slope / (1.01 * (1.1239 + 1.1328 / (b - 3.4))))


@jax.jit
def binomial(key: Array, n: ArrayLike, p: ArrayLike) -> Array:
    """Binomial(n, p)."""
    n, p = _floats(n, p)
    rare = computed_once(jnp.clip(jnp.minimum(p, 1 - p), 0, 0.5))

    def propose(u: Array, v: Array, n: Array, p: Array) -> tuple[Array, Array]:
        k, chance = binomial_proposal(u, n, p)
        large = n * p >= _LARGE_MEAN
        return jnp.where(large, k, 0), ~(v > chance) | ~large

    odds = rare / (1 - rare)
    small = invert(uniform(key, n.shape), jnp.exp(n * series_log1p(-rare)), (n + 1) * odds, odds)
    count = jnp.where(n * rare >= _LARGE_MEAN, until_accepted(key, propose, n, rare), jnp.minimum(small, n))
    return computed_once(jnp.where(jnp.isnan(n * p), jnp.nan, jnp.where(p > 0.5, n - count, count)))


@jax.jit
def poisson(key: Array, rate: ArrayLike) -> Array:
    """Poisson(rate)."""
    (rate,) = _floats(rate)

    def propose(u: Array, v: Array, rate: Array) -> tuple[Array, Array]:
        k, chance = poisson_proposal(u, rate)
        large = rate >= _LARGE_MEAN
        return jnp.where(large, k, 0), ~(v > chance) | ~large

    small = invert(uniform(key, rate.shape), jnp.exp(-rate), rate, 0)
    count = jnp.where(rate >= _LARGE_MEAN, until_accepted(key, propose, rate), small)
    return computed_once(jnp.where(jnp.isfinite(rate), count, rate))


@jax.jit
def log_gamma(key: Array, shape: ArrayLike) -> Array:
    """log Gamma(shape, 1), which does not underflow at tiny shapes (Marsaglia and Tsang 2000)."""
    (shape,) = _floats(shape)
    d = jnp.where(shape < 1, shape + 1, shape) - 1 / 3

    def propose(u: Array, v: Array, d: Array) -> tuple[Array, Array]:
        x = normal_quantile(u)
        w = x / jnp.sqrt(9 * d)
        log_cube = 3 * jnp.log1p(w)
        rejected = (w <= -1) | (jnp.log(v) > x * x / 2 + d * (log_cube - w * (3 + w * (3 + w))))
        return log_cube, ~rejected

    boost = jnp.where(shape < 1, jnp.log(uniform(key, shape.shape)) / shape, 0)
    return jnp.log(d) + until_accepted(key, propose, d) + boost


def gamma(key: Array, shape: Any) -> Array:
    """Gamma(shape, 1)."""
    return jnp.exp(log_gamma(key, shape))


def beta(key: Array, a: Any, b: Any) -> Array:
    """Beta(a, b)."""
    log_a, log_b = log_gamma(key, jnp.stack(_floats(a, b)))
    return jax.nn.sigmoid(log_a - log_b)


def dirichlet(key: Array, concentration: Any) -> Array:
    """Dirichlet along the last axis."""
    return jax.nn.softmax(log_gamma(key, concentration), axis=-1)


def negative_binomial(key: Array, size: Any, prob: Any) -> Array:
    """The failures before `size` successes of probability `prob`."""
    size, prob = _floats(size, prob)
    mixing, counting = jax.random.split(key)
    return poisson(counting, gamma(mixing, size) * (1 - prob) / prob)


def departures(
    key: Array, arrivals: Float[Array, "*batch step"], chance: Float[Array, "*batch step"]
) -> Float[Array, "*batch step"]:
    """Along the last axis: add `arrivals[t]` to a pool, then each of the pool leaves with `chance[t]`.

    Returns how many leave at each step. All who remain leave at the last, whatever its chance.
    """
    arrivals, chance = (jnp.moveaxis(x, -1, 0) for x in _floats(arrivals, chance))

    def step(pool: Array, inputs: tuple) -> tuple[Array, Array]:
        key, arriving, chance = inputs
        leaving = binomial(key, pool + arriving, chance)
        return pool + arriving - leaving, leaving

    inputs = (jax.random.split(key, len(chance) - 1), arrivals[:-1], chance[:-1])
    pool, left = lax.scan(step, jnp.zeros_like(arrivals[0]), inputs)
    return jnp.moveaxis(jnp.concatenate([left, (pool + arrivals[-1])[None]]), 0, -1)


def hazards(weights: Array) -> Array:
    """The chance of each category, given that none before it was chosen."""
    remaining = lax.cumsum(weights, weights.ndim - 1, reverse=True)
    return weights / jnp.where(remaining > 0, remaining, 1)


def multinomial(key: Array, n: Any, weights: Any) -> Array:
    """Split n among the categories on the last axis of `weights`, which need not add up to 1."""
    (weights,) = _floats(weights)
    first = jnp.arange(weights.shape[-1]) == 0
    return departures(key, jnp.where(first, jnp.asarray(n)[..., None], 0), hazards(weights))


def pooled_multinomial(
    key: Array, n: Float[Array, "row column"], weights: Float[Array, "row category"]
) -> Float[Array, "column category"]:
    """Split each n by its row's weights, and add up the rows.

    That takes a binomial draw for every cell. When there are fewer things than that, each is placed singly.
    """
    shape, ends = (n.shape[1], weights.shape[1]), jnp.cumsum(n.ravel())
    few, edges = ends[-1] < n.size * (shape[1] - 1), jnp.cumsum(weights, axis=1)

    def place(turn: Array, placed: Array) -> Array:
        thing = turn * _PLACED_AT_ONCE + jnp.arange(_PLACED_AT_ONCE)
        row, column = jnp.divmod(jnp.searchsorted(ends, thing, side="right"), shape[0])
        own = edges.at[row].get(mode="clip")
        category = jnp.sum(own[:, :-1] < uniform(key, (_PLACED_AT_ONCE, 1), turn) * own[:, -1:], axis=1)
        return placed.at[column, category].add(few & (thing < ends[-1]))

    turns = jnp.where(few, jnp.ceil(ends[-1] / _PLACED_AT_ONCE), 0).astype(int)
    placed = lax.fori_loop(0, largest_in_batch(turns), place, jnp.zeros(shape, n.dtype))
    return lax.cond(
        largest_in_batch(~few),
        lambda: jnp.where(few, placed, multinomial(key, n, weights[:, None]).sum(axis=0)),
        lambda: placed,
    )
