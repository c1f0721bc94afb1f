"""The parametric bootstrap of the deviance (White, Burnham and Anderson 2001), as one batched program."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.special import xlogy

from jcr._arrays import totals
from jcr.inference import compiling
from jcr.models.layout import Array, Sample
from jcr.models.maximum import Maximiser
from jcr.models.replication import OpenReplicator

_WORD = 30  # bits of a history in one 32-bit key


def _saturated(sample: Sample, cohort: Array, cohorts: int) -> Array:
    """Σ n log(n / its cohort's size) over the distinct histories, with a row for each animal."""
    bits = jnp.column_stack([sample.histories, sample.lost]).astype(jnp.int32)
    words = [
        word @ 2 ** jnp.arange(word.shape[1], dtype=jnp.int32)
        for word in jnp.split(bits, np.arange(_WORD, bits.shape[1], _WORD), axis=1)
    ]
    keys = jnp.stack(jax.lax.sort([jnp.asarray(cohort, jnp.int32), *words], num_keys=1 + len(words)))
    history = jnp.cumsum(jnp.any(keys != jnp.roll(keys, 1, axis=1), axis=0).at[0].set(False))
    alike, sizes = totals(history, sample.freq, len(history)), totals(cohort, sample.freq, cohorts)
    return jnp.sum(xlogy(alike, alike)) - jnp.sum(xlogy(sizes, sizes))


def _deviance(estimator: Maximiser, replicator: OpenReplicator, sample: Sample) -> tuple[Array, Array]:
    """One data set's deviance from the model that fits every history exactly, and whether it converged."""
    statistics = estimator.statistics(sample)
    top = estimator.refit(statistics)
    fitted = jnp.sum(estimator.log_given_seen(statistics, estimator.values(top.point)))
    # Histories differ by their losses too, so the model's side needs the likelihood of those.
    counts = estimator.counts(statistics)
    fitted += sum(
        jnp.sum(xlogy(n, n / jnp.maximum(counts.caught, 1)))
        for n in (counts.lost, counts.caught - counts.lost)
    )
    return 2 * (_saturated(sample, replicator.cohorts(sample), counts.caught.size) - fitted), top.converged


def overdispersion(
    estimator: Maximiser, replicator: OpenReplicator, estimates: np.ndarray, replicates: int, key: Any
) -> tuple[pd.DataFrame, list[str]]:
    """c-hat is the deviance of the data over the mean of those of data that the fitted model made."""

    def program(key: Array, estimates: Array) -> tuple[Array, Array]:
        # The real data take the first place in the batch, which saves compiling their fit apart.
        def one(new: Sample, i: Array) -> tuple[Array, Array]:
            real = replicator.animals
            histories, lost = (
                jnp.where(i == 0, real.histories, new.histories),
                jnp.where(i == 0, real.lost, new.lost),
            )
            return _deviance(estimator, replicator, new._replace(histories=histories, lost=lost))

        return replicator.each(one, key, jnp.broadcast_to(estimates, (replicates + 1, len(estimates))))

    deviance, converged = map(np.asarray, compiling.jit(program)(key, estimates))
    observed, new = deviance[0], deviance[1:][converged[1:]]
    doubts = []
    if failed := replicates - len(new):
        doubts.append(f"{failed:,} of the {replicates:,} refits did not converge, and are left out of c-hat.")
    if len(new) < 2 or new.mean() < 1e-3:
        return pd.DataFrame(), [*doubts, "The model leaves no deviance to measure overdispersion by."]
    c_hat = observed / new.mean()
    row = {
        "replicates": len(new),
        "deviance": observed,
        "mean_deviance": new.mean(),
        "c_hat": c_hat,
        "c_hat_mcse": c_hat * new.std(ddof=1) / new.mean() / np.sqrt(len(new)),
        "p_value": (1 + np.sum(new >= observed)) / (1 + len(new)),
    }
    if row["p_value"] < 0.05:
        doubts.append(
            f"The deviance is larger than the model explains (p = {row['p_value']:.3f}). If the tests point "
            f"to no fault in its structure, compare models with c_hat {c_hat:.2f}."
        )
    return pd.DataFrame([row]), doubts
