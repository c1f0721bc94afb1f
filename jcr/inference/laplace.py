"""A rough mode and covariance, to start HMC near the posterior and already scaled to it."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jcr.inference.matrices import root_and_inverse

_STEPS = 100
_NUDGE = 0.01


def approximate(potential: Callable[[Array], Array], start: Array, effort: Array) -> tuple[Array, Array]:
    """Return a point near the minimum, and the inverse of the curvature there.

    Neither need be accurate, since warm-up corrects both. So this takes a fixed number of Adam steps
    and differences of gradients, which compile far sooner than a line search and a Hessian.
    """
    gradient = jax.grad(potential)
    adam = optax.scale_by_adam(b1=0.7, b2=0.9)
    steps = _STEPS * effort

    def descend(i: Array, state: tuple) -> tuple:
        z, moments = state
        direction, moments = adam.update(jnp.nan_to_num(gradient(z), posinf=0, neginf=0), moments)
        return z - 0.3 * 0.01 ** (i / steps) * direction, moments

    mode, _ = lax.fori_loop(0, steps, descend, (start, adam.init(start)))

    identity = jnp.eye(start.size, dtype=start.dtype)
    slopes = lax.map(gradient, mode + _NUDGE * jnp.concatenate([identity, -identity]))
    curvature = (slopes[: start.size] - slopes[start.size :]) / (2 * _NUDGE)
    # The ridge keeps a direction that the data and the prior leave flat from getting an infinite scale.
    _, inverse = root_and_inverse(curvature + 0.1 * identity)
    covariance = inverse.T @ inverse
    fallback = identity / (1 + jnp.nan_to_num(jnp.abs(jnp.diag(curvature)), posinf=0))
    return mode, jnp.where(jnp.all(jnp.isfinite(covariance)), covariance, fallback)
