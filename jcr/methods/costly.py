"""Finding a maximum and its curvature in few evaluations, for a likelihood in which each one is costly."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jcr.inference import optimise
from jcr.inference.matrices import eigenpairs

Objective = Callable[[Array], Array]

_WEAK = 2  # a variance above which only a closer search can tell a peak from a ridge or a boundary
_NUDGE = 1e-7


def summit(
    objective: Objective, rough: Objective, start: Array, near: float, attempt: Array, evaluations: Any
) -> tuple[optimise.Maximum, optimise.Curvature]:
    """BFGS to within `near` standard errors of the top, the curvature there, and one step of Newton's method.

    A first attempt searches in coordinates that the curvature of the `rough` objective makes round. A
    later one has the plain coordinates, and goes as near as it can.
    """
    values, vectors = eigenpairs(jnp.nan_to_num(_derivatives(rough, start)[1]))
    # The search stops at a slope of eps^(1/3). Shrinking the objective and its coordinates widens that.
    wider = max(1, near / float(jnp.finfo(start.dtype).eps) ** (1 / 3))
    axes = jnp.where(attempt == 0, wider * vectors / jnp.sqrt(1 + jnp.abs(values)), jnp.eye(start.size))
    scale = jnp.where(attempt == 0, wider**2, 1)
    found = optimise.maximise(
        lambda u: objective(start + axes @ u) / scale, 0 * start, evaluations, quick=True
    )

    point = start + axes @ found.point
    slope, hessian = _derivatives(objective, point)
    curved = optimise.curvature(lambda x: x @ hessian @ x / 2, point)
    firm = found.converged & jnp.all(jnp.abs(curved.flat) < 0.1) & (jnp.trace(curved.covariance) < _WEAK)
    step = jnp.where(firm, curved.covariance @ slope, 0)
    converged = firm | (found.converged & (attempt > 0))
    return optimise.Maximum(point + step, found.value * scale + slope @ step / 2, converged), curved


def _derivatives(objective: Objective, point: Array) -> tuple[Array, Array]:
    """In float64, differences of the gradient are good to six digits, at half the cost of its derivative."""
    if point.dtype != jnp.float64:
        slope, along = jax.linearize(jax.grad(objective), point)
        return slope, jax.lax.map(along, jnp.eye(point.size))
    slopes = jax.lax.map(jax.grad(objective), point + _NUDGE * jnp.eye(point.size + 1, point.size))
    return slopes[-1], (slopes[:-1] - slopes[-1]) / _NUDGE
