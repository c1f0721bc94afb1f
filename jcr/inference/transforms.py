"""Unconstrained coordinates for HMC. Each function returns the value and the log Jacobian.

On the logit scale a probability near 0 or 1 has an exponential tail, which one step size cannot cover
together with the steep side. These coordinates stay close to the probit, so both tails are normal, and
they cost a square root more than the logit.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jcr._arrays import linear_recurrence

_SLOPE_SQUARED = 8 / np.pi  # of logit(Φ(z)) at 0


@jax.custom_jvp
def _logistic_pair(z: Array, pieces_after: Array | None) -> tuple[Array, Array, Array]:
    """A probability, one less it, and each entry's log Jacobian as a piece of a stick with more to break."""
    root = jnp.sqrt(_SLOPE_SQUARED + z * z / 4)
    logit = z * root
    odds_against = jnp.exp(jnp.clip(-logit, -80, 80))
    value = 1 / (1 + odds_against)
    rest = odds_against * value
    slope = (_SLOPE_SQUARED + z * z / 2) / root
    # Past the clip the Jacobian would stop falling, and a chain could wander off along the plateau.
    log_slope = jnp.log(value * rest * slope) - jnp.maximum(jnp.abs(logit) - 80, 0)
    return value, rest, log_slope if pieces_after is None else log_slope + pieces_after * jnp.log(rest)


@_logistic_pair.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    z, pieces_after = primals
    value, rest, log_jacobian = _logistic_pair(z, pieces_after)
    # The logit's slope is height / root. One division serves it and its own derivative.
    root, height = jnp.sqrt(_SLOPE_SQUARED + z * z / 4), _SLOPE_SQUARED + z * z / 2
    inverse = 1 / (root * height)
    slope = height * height * inverse
    falling = value if pieces_after is None else (1 + pieces_after) * value
    by_z = slope * (rest - falling) + z * inverse * (root - slope * 0.25)
    change = value * rest * slope * tangents[0]
    return (value, rest, log_jacobian), (change, -change, by_z * tangents[0])


def probability(z: Float[Array, "*shape"]) -> tuple[Float[Array, "*shape"], Float[Array, ""]]:
    """Map each entry into (0, 1). A uniform prior becomes nearly standard normal."""
    value, _, log_jacobian = _logistic_pair(z, None)
    return value, jnp.sum(log_jacobian)


def from_probability(value: Array) -> Array:
    """The inverse of `probability`."""
    logit = jnp.log(value) - jnp.log1p(-value)
    return logit * jnp.sqrt(2 / (jnp.sqrt(_SLOPE_SQUARED**2 + logit**2) + _SLOPE_SQUARED))


def shares(z: Float[Array, "*batch share-1"]) -> tuple[Float[Array, "*batch share"], Float[Array, ""]]:
    """Map k - 1 entries on the last axis to k shares that add up to 1, by breaking a stick."""
    piece, rest, log_jacobian = _logistic_pair(z, np.arange(z.shape[-1], dtype=z.dtype)[::-1])
    first = np.arange(z.shape[-1] + 1) == 0
    stick = linear_recurrence(rest, jnp.asarray(first, z.dtype))
    value = jnp.concatenate([stick[..., :-1] * piece, stick[..., -1:]], axis=-1)
    return value, jnp.sum(log_jacobian)


def from_shares(value: Float[Array, "*batch share"]) -> Float[Array, "*batch share-1"]:
    """The inverse of `shares`."""
    stick = jnp.cumsum(value[..., ::-1], axis=-1)[..., ::-1]
    return from_probability(value[..., :-1] / stick[..., :-1])


def interval(z: Array, lower: float, upper: float) -> tuple[Array, Array]:
    """Map each entry between two bounds, either of which may be infinite."""
    if np.isfinite(lower) and np.isfinite(upper):
        value, log_jacobian = probability(z)
        return lower + (upper - lower) * value, log_jacobian
    if np.isfinite(lower) or np.isfinite(upper):
        return (lower + jnp.exp(z) if np.isfinite(lower) else upper - jnp.exp(z)), jnp.sum(z)
    return z, jnp.zeros((), z.dtype)
