"""A cheap stand-in for a posterior that is costly to evaluate, but has few coordinates and one peak.

HMC follows the stand-in's gradient, and the exact density accepts or rejects the end of each path. So the
draws are from the exact posterior, at one evaluation each and with no gradient of it.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jcr.contract import Target
from jcr.inference import optimise
from jcr.inference.matrices import eigenpairs

MOST_COORDINATES = 16  # with more, too few paths are accepted
_NUDGE = 0.01
_PROBE = 2.0  # standard deviations


def stand_in(target: Target) -> Target:
    """A Student-t about the mode, with a scale for each side of each axis (Geweke 1989)."""
    exact, size = jax.jit(target.log_density), target.start.size
    if not 0 < size <= MOST_COORDINATES:
        return target
    top = optimise.maximise(exact, target.start, 200, quick=True)
    sides = jnp.concatenate([jnp.eye(size), -jnp.eye(size)])
    slopes = jax.lax.map(jax.grad(exact), top.point + _NUDGE * sides)
    values, vectors = eigenpairs(jnp.nan_to_num(slopes[size:] - slopes[:size]) / (2 * _NUDGE))
    roots = jnp.sqrt(jnp.maximum(values, 0.05))
    drops = top.value - jax.lax.map(exact, top.point + _PROBE * sides @ (vectors / roots).T)
    steepness = jnp.clip(jnp.nan_to_num(2 * drops / _PROBE**2, nan=1), 0.2, 2.5)
    tails = 8 + 4 * size

    def cheap(z: Array) -> Array:
        standard = ((z - top.point)[:, None] * vectors).sum(axis=0) * roots
        distance = jnp.sum(jnp.where(standard > 0, steepness[:size], steepness[size:]) * standard**2)
        return -tails / 2 * jnp.log1p(distance / tails)

    return target._replace(start=top.point, log_density=cheap, correction=lambda z: exact(z) - cheap(z))
