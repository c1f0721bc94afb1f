"""The Arnason-Schwarz likelihood. An animal survives in its state, then moves, then may be caught.

`onward[..., t, r, s]` is phi[t, r] psi[t, r, s], and `p[..., t, s]` is for the occasion that ends interval t.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

_MOST_UNROLLED = 10


def _scan(step: Callable[[Any, Any], tuple[Any, Array]], state: Any, inputs: Any) -> Array:
    """The stacked outputs of `lax.scan`. Few steps are written out, which runs several times faster."""
    length = len(jax.tree.leaves(inputs)[0])
    if length > _MOST_UNROLLED:
        return jax.lax.scan(step, state, inputs)[1]
    outputs = []
    for t in range(length):
        state, output = step(state, jax.tree.map(lambda x, t=t: x[t], inputs))
        outputs.append(output)
    return jnp.stack(outputs)


def _times(left: Array, right: Array) -> Array:
    """A product of matrices too small for a matrix routine to pay."""
    return jnp.sum(left[..., None] * right[..., None, :, :], axis=-2)


def _log(count: Array, probability: Array) -> Array:
    return count * jnp.log(jnp.where(count > 0, probability, 1))


def log_never_again(
    never: Float[Array, "stratum interval state"], onward: Array, p: Array
) -> Float[Array, " stratum"]:
    """The log probability that these animals, released at the start of each interval, are not seen again."""

    def step(later: Array, inputs: tuple) -> tuple[Array, Array]:
        onward, p = inputs
        chi = 1 - jnp.sum(onward * (1 - (1 - p) * later)[:, None], axis=-1)
        return chi, chi

    shape = jnp.broadcast_shapes(onward[:, 0, 0].shape, p[:, 0].shape)
    chi = _scan(step, jnp.ones(shape, p.dtype), [jnp.moveaxis(x, 1, 0)[::-1] for x in (onward, p)])
    return _log(never, jnp.moveaxis(chi[::-1], 0, 1)).sum(axis=(1, 2))


def log_returns(
    returns: Float[Array, "stratum lag release state state"], onward: Array, p: Array
) -> Float[Array, " stratum"]:
    """The log probability of the m-array, by the intervals missed, the occasion of release and both states.

    If nothing changes with time, the releases may be added up into one.
    """
    lags, releases = returns.shape[1:3]
    interval = jnp.minimum(jnp.arange(lags)[:, None] + jnp.arange(releases), lags - 1)

    def by_lag(x: Array) -> Array:
        return jnp.moveaxis(x[:, :, None] if releases == 1 else x[:, interval], 1, 0)

    def step(unseen: Array, inputs: tuple) -> tuple[Array, Array]:
        count, onward, p = inputs
        there = _times(unseen, onward)
        return there * (1 - p[..., None, :]), _log(count, there * p[..., None, :]).sum(axis=(1, 2, 3))

    strata, states = max(len(onward), len(p)), p.shape[-1]
    start = jnp.broadcast_to(jnp.eye(states, dtype=p.dtype), (strata, releases, states, states))
    return _scan(step, start, (jnp.moveaxis(returns, 1, 0), by_lag(onward), by_lag(p))).sum(axis=0)


def log_recaptures(
    where: Float[Array, "stratum occasion state"], onward: Array, p: Array
) -> Float[Array, " stratum"]:
    """The same by the forward algorithm, for strata that each hold one history.

    `where` counts its animals.
    """

    def step(state: tuple[Array, Array], inputs: tuple) -> tuple[tuple[Array, Array], Array]:
        (unseen, marked), (count, onward, p) = state, inputs
        there, caught = jnp.sum(unseen[..., None] * onward, axis=-2), count.sum(axis=-1, keepdims=True) > 0
        following = jnp.where(caught, count > 0, there * (1 - p)), marked | caught
        return following, _log(count * marked, there * p).sum(axis=-1)

    start = (where[:, 0] > 0).astype(p.dtype), where[:, 0].sum(axis=-1, keepdims=True) > 0
    return _scan(step, start, [jnp.moveaxis(x, 1, 0) for x in (where[:, 1:], onward, p)]).sum(axis=0)
