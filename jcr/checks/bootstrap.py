"""The parametric bootstrap of the deviance (White, Burnham and Anderson 2001), as one batched program."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.scipy.special import xlogy

from jcr._arrays import totals
from jcr.checks.replication import Replicator
from jcr.contract import Values
from jcr.core.layout import Sample
from jcr.inference import compiling
from jcr.methods.maximum import MaximumLikelihood
from jcr.status import Status

_WORD = 30  # bits of a history in one 32-bit key


def _tied(keys: list[Any], freq: Any) -> Array:
    """Σ n log n over the sets of animals that agree in every key."""
    *ordered, freq = jax.lax.sort([*(jnp.asarray(x, jnp.int32) for x in keys), freq], num_keys=len(keys))
    stacked = jnp.stack(ordered)
    alike = totals(
        jnp.cumsum(jnp.any(stacked != jnp.roll(stacked, 1, axis=1), axis=0).at[0].set(False)), freq, len(freq)
    )
    return jnp.sum(xlogy(alike, alike))


def _saturated(sample: Sample, cohort: Array) -> Array:
    """Σ n log(n / its cohort's size) over the distinct histories, with a row for each animal."""
    bits = jnp.column_stack([sample.histories, sample.lost]).astype(jnp.int32)
    words = [
        word @ 2 ** jnp.arange(word.shape[1], dtype=jnp.int32)
        for word in jnp.split(bits, np.arange(_WORD, bits.shape[1], _WORD), axis=1)
    ]
    places = [] if sample.site is None else list((sample.site * sample.histories).T)
    places += [] if sample.died is None else [sample.died]
    return _tied([cohort, *words, *places], sample.freq) - _tied([cohort], sample.freq)


def _deviance(method: MaximumLikelihood, sample: Sample) -> tuple[Array, Array]:
    """One data set's deviance from the model that fits every history exactly, and whether it was fitted."""
    bound = method.bound
    evidence = bound.evidence(sample)
    top = method.maximise(evidence, quick=True)
    fitted = bound.log_given_seen(evidence, bound.rates(method.values(top.point), evidence.animals))
    # Histories differ by their losses too, so the model's side needs the likelihood of those.
    lost, at_risk = bound.family.losses(sample, len(bound.layout.groups))
    if not bound.family.with_losses:
        fitted += sum(jnp.sum(xlogy(n, n / jnp.maximum(at_risk, 1))) for n in (lost, at_risk - lost))
    whole = bound.family.screen(bound, evidence) != Status.UNDEFINED
    return 2 * (_saturated(sample, bound.family.cohort(sample)) - fitted), top.converged & whole


def overdispersion(
    method: MaximumLikelihood, replicator: Replicator, values: Values, replicates: int, key: Any
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """c-hat is the deviance of the data over the mean of those of data that the fitted model made."""

    def one(new: Sample, i: Array) -> tuple[Array, Array]:
        """The real data take the first place in the batch, which saves compiling their fit apart."""
        real = replicator.animals if new.site is not None else replicator.animals._replace(site=None)
        return _deviance(method, jax.tree.map(lambda x, y: jnp.where(i == 0, x, y), real, new))

    repeated = {name: np.tile(x, (replicates + 1, 1)) for name, x in values.items()}
    found = compiling.jit(lambda key, x: replicator.each(one, key, x))(key, repeated)
    (deviance, converged), complete = jax.tree.map(np.asarray, found)
    if not converged[0]:
        return {}, ["The bootstrap cannot refit these data. The hmc method gives predictive checks."]
    observed, new = deviance[0], deviance[1:][(converged & complete)[1:]]
    doubts = []
    if failed := replicates - len(new):
        doubts.append(f"{failed:,} of the {replicates:,} refits did not converge, and are left out of c-hat.")
    if len(new) < 2 or new.mean() < 1e-3:
        return {}, [*doubts, "The model leaves no deviance to measure overdispersion by."]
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
    return {"bootstrap": pd.DataFrame([row]), "deviances": pd.DataFrame({"deviance": new})}, doubts
