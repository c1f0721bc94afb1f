"""From posterior draws to their summary, on the device."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jcr.inference.diagnostics import diagnose
from jcr.inference.summary import Summary


def sort(values: Array) -> Array:
    """Sort floats along the last axis as integers, which a CPU does five times faster."""
    integer = jnp.dtype(f"int{8 * values.dtype.itemsize}")

    def flip_negatives(bits: Array) -> Array:
        return jnp.where(bits < 0, bits ^ jnp.iinfo(integer).max, bits)

    keys = lax.sort(flip_negatives(lax.bitcast_convert_type(values, integer)), is_stable=False)
    return lax.bitcast_convert_type(flip_negatives(keys), values.dtype)


def _quantile(ordered: Array, share: float) -> Array:
    position = share * (ordered.shape[-1] - 1)
    low, high = ordered[..., int(np.floor(position))], ordered[..., int(np.ceil(position))]
    return jnp.where(jnp.isfinite(high - low), low + (high - low) * float(position % 1), high)


def _shortest(ordered: Array, level: float) -> tuple[Array, Array]:
    span = min(int(level * ordered.shape[-1]), ordered.shape[-1] - 1)
    lower, upper = ordered[..., : ordered.shape[-1] - span], ordered[..., span:]
    best = jnp.argmin(jnp.where(upper == lower, 0, upper - lower), axis=-1, keepdims=True)
    return jnp.take_along_axis(lower, best, -1)[..., 0], jnp.take_along_axis(upper, best, -1)[..., 0]


def summarise(draws: Array, interval: str, level: float, diagnosed: np.ndarray) -> Summary:
    """Summarise (chains, draws, quantities). ESS and R-hat are NaN outside the mask `diagnosed`."""
    by_quantity = jnp.moveaxis(draws, -1, 0)
    flat = by_quantity.reshape(len(by_quantity), -1)
    ordered = sort(flat)
    if interval == "hpd":
        lower, upper = _shortest(ordered, level)
    else:
        lower, upper = _quantile(ordered, (1 - level) / 2), _quantile(ordered, (1 + level) / 2)

    rows = np.flatnonzero(diagnosed)
    missing = jnp.full(len(flat), jnp.nan, flat.dtype)
    ess, r_hat = (missing.at[rows].set(x) for x in jax.vmap(diagnose)(by_quantity[rows], ordered[rows]))
    summary = Summary(
        flat.mean(axis=1), _quantile(ordered, 0.5), flat.std(axis=1, ddof=1), lower, upper, ess, r_hat
    )
    spoilt = jnp.isnan(ordered[:, 0]) | jnp.isnan(ordered[:, -1])  # a NaN sorts to one end
    return Summary(*(jnp.where(spoilt, jnp.nan, x) for x in summary))
