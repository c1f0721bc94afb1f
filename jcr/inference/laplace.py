"""A rough mode and covariance, to start HMC near the posterior and already scaled to it."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jcr.inference.lockstep import Points
from jcr.inference.matrices import root_and_inverse

_STEPS = 100
_NUDGE = 0.01


def approximate(
    gradient: Callable[[Points], Points], start: Float[Array, "dim replicate"], effort: Array
) -> tuple[Float[Array, "dim replicate"], Float[Array, "replicate dim dim"]]:
    """Return a point near the minimum, and a matrix S such that S'S is the inverse of the curvature there.

    Neither need be accurate, since warm-up corrects both. So this takes a fixed number of Adam steps and then
    differences of gradients, in one loop, which compiles far sooner than a line search and a Hessian.
    """
    import optax  # here, because a fit whose program is cached never gets this far

    dim, steps = len(start), _STEPS * effort
    adam = optax.scale_by_adam(b1=0.7, b2=0.9)

    def advance(i: Array, state: tuple) -> tuple:
        z, moments, slopes = state
        probe = i - steps  # from 0 on, the point stays put, and each coordinate is nudged up and then down
        nudge = _NUDGE * (1 - 2 * (probe % 2)) * (jnp.arange(dim) == probe // 2)
        slope = gradient((z + nudge[:, None].astype(z.dtype))[:, None])[:, 0]
        direction, moments = adam.update(jnp.where(jnp.isfinite(slope), slope, 0), moments)
        rate = jnp.where(probe < 0, 0.3 * 0.01 ** (i / steps), 0).astype(z.dtype)
        return (
            z - rate * direction,
            moments,
            lax.dynamic_update_index_in_dim(slopes, slope, jnp.maximum(probe, 0), 0),
        )

    state = (start, adam.init(start), jnp.zeros((2 * dim, *start.shape), start.dtype))
    mode, _, slopes = lax.fori_loop(0, steps + 2 * dim, advance, state)
    return mode, jax.vmap(_spread, 2)((slopes[::2] - slopes[1::2]) / (2 * _NUDGE))


def _spread(curvature: Float[Array, "dim dim"]) -> Float[Array, "dim dim"]:
    identity = jnp.eye(len(curvature), dtype=curvature.dtype)
    # The ridge keeps a direction that the data and the prior leave flat from getting an infinite scale.
    _, inverse = root_and_inverse(curvature + 0.1 * identity)
    fallback = identity * lax.rsqrt(1 + jnp.where(jnp.isfinite(curvature), jnp.abs(curvature), 0))
    return jnp.where(jnp.all(jnp.isfinite(inverse)), inverse, fallback)
