"""A rough mode and covariance, to start HMC near the posterior and already scaled to it."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jcr._arrays import computed_once
from jcr.inference.lockstep import Points
from jcr.inference.matrices import root_and_inverse

_STEPS = 100
_NUDGE = 0.01


def approximate(
    gradient: Callable[[Points], Points], start: Float[Array, "dim replicate"], chains: int, effort: Array
) -> tuple[Float[Array, "dim replicate"], Float[Array, "replicate dim dim"]]:
    """Return a point near the minimum, and a matrix S such that S'S is the inverse of the curvature there.

    Neither need be accurate, since warm-up corrects both. So this takes a fixed number of Adam steps and then
    differences of gradients, in one loop, which compiles far sooner than a line search and a Hessian. It asks
    for a gradient for each chain, so that the sampler's own trace and kernels serve.
    """
    import optax  # here, because a fit whose program is cached never gets this far

    (dim, replicates), steps = start.shape, _STEPS * effort
    adam, turns = optax.scale_by_adam(b1=0.7, b2=0.9), -(-2 * dim // chains)
    # Once the steps are taken the point stays put, and each coordinate is nudged up and then down.
    nudges = np.zeros((turns + 1, chains, dim), start.dtype)
    nudges.reshape(-1, dim)[chains : chains + 2 * dim] = np.kron(np.eye(dim), [[_NUDGE], [-_NUDGE]])

    def advance(i: Array, state: tuple) -> tuple:
        (z, moments, slopes), turn = state, jnp.maximum(i - steps + 1, 0)
        slope = gradient(computed_once(z[:, None] + jnp.asarray(nudges.swapaxes(1, 2))[turn][..., None]))
        direction, moments = adam.update(jnp.where(jnp.isfinite(slope[:, 0]), slope[:, 0], 0), moments)
        rate = jnp.where(turn == 0, 0.3 * 0.01 ** (i / steps), 0).astype(z.dtype)
        return z - rate * direction, moments, lax.dynamic_update_index_in_dim(slopes, slope, turn, 0)

    state = (start, adam.init(start), jnp.zeros((turns + 1, dim, chains, replicates), start.dtype))
    mode, _, slopes = lax.fori_loop(0, steps + turns, advance, state)
    slopes = slopes[1:].swapaxes(1, 2).reshape(-1, dim, replicates)[: 2 * dim]
    return mode, jax.vmap(_spread, 2)((slopes[::2] - slopes[1::2]) / (2 * _NUDGE))


def _spread(curvature: Float[Array, "dim dim"]) -> Float[Array, "dim dim"]:
    identity = jnp.eye(len(curvature), dtype=curvature.dtype)
    # The ridge keeps a direction that the data and the prior leave flat from getting an infinite scale.
    _, inverse = root_and_inverse(curvature + 0.1 * identity)
    fallback = identity * lax.rsqrt(1 + jnp.where(jnp.isfinite(curvature), jnp.abs(curvature), 0))
    return jnp.where(jnp.all(jnp.isfinite(inverse)), inverse, fallback)
