"""Bulk ESS and split R-hat of rank-normalised draws (Vehtari et al. 2021), on the device."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.special import ndtri


def diagnose(draws: Array, ordered: Array) -> tuple[Array, Array]:
    """ESS, capped at the number of draws, and R-hat, from (chains, draws) and the same values sorted.

    R-hat is the larger of that of the ranks and that of their distance from the middle rank, which
    finds chains that differ only in spread. A quantity that never varies needs no more draws.
    """
    size, half = draws.size, draws.shape[1] // 2
    halves = jnp.concatenate([draws[:, :half], draws[:, -half:]])
    # Ties, which counts have, share their mean rank. Twice that rank is whole, so it can index a table.
    below, up_to = _positions(ordered, halves)
    ranks = np.arange(2 * size + 1) / 2 + 0.5
    folded = np.clip(2 * np.abs(ranks - (size + 1) / 2), 1, size)
    tables = (ndtri((np.clip(r, 1, size) - 3 / 8) / (size + 1 / 4)) for r in (ranks, folded))
    bulk, spread = (jnp.asarray(table, draws.dtype).at[below + up_to].get(mode="clip") for table in tables)

    r_hat = jnp.fmax(_r_hat(bulk), _r_hat(spread))
    constant = ordered[0] == ordered[-1]
    return jnp.where(constant, size, jnp.minimum(_ess(bulk), size)), jnp.where(constant, 1, r_hat)


def _positions(ordered: Array, values: Array) -> tuple[Array, Array]:
    """How many of `ordered` are under, and how many are not over, each value."""
    size = ordered.size

    def halve(i: Array, count: Array) -> Array:
        further = count + (1 << (size.bit_length() - 1 - i)).astype(jnp.int32)
        return jnp.where(
            (further <= size) & (ordered.at[further - 1].get(mode="clip") < values), further, count
        )

    below = lax.fori_loop(0, size.bit_length(), halve, jnp.zeros(values.shape, jnp.int32))
    last_of_tie = jnp.append(ordered[1:] != ordered[:-1], True)
    ends = lax.cummin(jnp.where(last_of_tie, jnp.arange(1, size + 1, dtype=jnp.int32), size), reverse=True)
    return below, ends.at[below].get(mode="clip")


def _variances(chains: Array) -> tuple[Array, Array]:
    length = chains.shape[1]
    within = jnp.mean(jnp.var(chains, axis=1, ddof=1))
    return within, within * (length - 1) / length + jnp.var(jnp.mean(chains, axis=1), ddof=1)


def _r_hat(chains: Array) -> Array:
    within, total = _variances(chains)
    return jnp.where(total > 1e-10, jnp.sqrt(total / within), 1)


def _ess(chains: Array) -> Array:
    """Geyer's initial monotone sequence, on autocorrelations pooled over the chains."""
    length = chains.shape[1]
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = jnp.fft.rfft(chains - jnp.mean(chains, axis=1, keepdims=True), padded)
    power = jnp.mean(spectrum.real**2 + spectrum.imag**2, axis=0)
    covariance = jnp.fft.irfft(power, padded)[: length // 2 * 2] / length
    within, total = _variances(chains)
    correlation = (1 - (within - covariance) / total).at[0].set(1)
    pairs = lax.cummin(jnp.maximum(correlation.reshape(-1, 2).sum(axis=1), 0))
    return chains.size / jnp.maximum(2 * jnp.sum(pairs) - 1, 1e-3)
