"""Posterior predictive checks (Gelman, Meng and Stern 1996), on features that any capture data have."""

from typing import Any

import numpy as np
import pandas as pd

from jcr._arrays import totals
from jcr.checks.replication import Replicator
from jcr.contract import Values
from jcr.core.layout import Sample
from jcr.inference import compiling
from jcr.likelihoods.open_population import m_array, statistics
from jcr.processes.turnover import ratio

_SURPRISING = 0.025  # in either tail of a count, or the upper tail of a table's distance

# What too many, and too few, may mean. A table can only be too far from what is expected.
_MEANING = {
    "caught once": ("transients, or animals that differ in p", "trap-happy animals"),
    "marked return more": ("transients, or animals that differ in p", "survival falling with age"),
    "caught twice running": ("trap-happy animals, or temporary emigration", "trap-shy animals"),
    "first to last capture": ("animals that differ in survival, or come back", "animals that come and go"),
    "times caught": ("animals that differ in p or survival", None),
    "m-array": ("p or phi changing over time, or with age", None),
    "catch by occasion": ("p changing over time", None),
    "first captures": ("entry or p changing over time", None),
}


def features(sample: Sample, groups: int) -> dict[str, Any]:
    """Counts, and tables of counts by group, in NumPy or JAX."""
    caught, freq, occasions = sample.histories, sample.freq, sample.histories.shape[1]
    counts = statistics(caught, freq, sample.lost, sample.group, groups)
    returns = m_array(caught, freq, sample.group, groups)
    times = totals(sample.group * occasions + caught.sum(axis=1) - 1, freq, groups * occasions)
    # The fit absorbs much of an excess of animals caught once, but not a gap between these two shares.
    once, recaptured = times[::occasions].sum(), counts.caught - counts.first_caught
    new_returned = freq.sum() - once
    of_new = ratio(new_returned, counts.first_caught[:, :-1].sum())
    of_marked = ratio(recaptured.sum() - new_returned, recaptured[:, :-1].sum())
    return {
        "caught once": once,
        "marked return more": of_marked - of_new,
        "caught twice running": freq @ (caught[:, 1:] & caught[:, :-1]).sum(axis=1),
        "first to last capture": counts.known_alive.sum(),
        "times caught": times,
        "m-array": returns.__array_namespace__().concatenate(
            [returns, counts.last_released[..., None]], axis=2
        ),
        "catch by occasion": counts.caught,
        "first captures": counts.first_caught,
    }


def predictive_checks(
    replicator: Replicator, values: Values, replicates: int, key: Any, level: float
) -> tuple[pd.DataFrame, list[str]]:
    """Compare the data with one replicate for each of `replicates` of the draws.

    A table is measured by Freeman and Tukey's Σ (√count - √expected)², where the expected counts are the
    mean over the replicates and the data. `p_value` is the share of replicates above the data, ties halved.
    """
    groups, draws = len(replicator.bound.layout.groups), len(next(iter(values.values())))
    chosen = {name: x[np.arange(replicates) * draws // replicates] for name, x in values.items()}
    program = compiling.jit(lambda key, x: replicator.each(lambda new, _: features(new, groups), key, x))
    simulated, complete = program(key, chosen)
    complete = np.asarray(complete)
    rows, doubts = [], []
    if failed := int(np.sum(~complete)):
        doubts.append(
            f"In {failed:,} of the {replicates:,} draws almost no animal would ever be seen. Those are left "
            "out of the predictive checks."
        )
    for name, observed in features(replicator.sample, groups).items():
        both = np.concatenate([observed[None], np.asarray(simulated[name])[complete]])
        if both.ndim > 1:
            both = ((np.sqrt(both) - np.sqrt(both.mean(axis=0))) ** 2).reshape(len(both), -1).sum(axis=1)
        if np.allclose(both, both[0]):  # the model takes it as given
            continue
        observed, new = both[0], both[1:]
        p_value = np.mean(np.where(np.isclose(new, observed), 0.5, new > observed))
        rows.append(
            (name, observed, new.mean(), *np.quantile(new, [(1 - level) / 2, (1 + level) / 2]), p_value)
        )
        for tail, cause in zip((p_value, 1 - p_value), _MEANING[name], strict=True):
            if cause and tail < _SURPRISING:
                doubts.append(
                    f"The model rarely gives data like these in '{name}': {observed:.4g} against about "
                    f"{new.mean():.4g} (p = {p_value:.3f}). Look for {cause}."
                )
    return pd.DataFrame(
        rows, columns=["statistic", "observed", "expected", "lower", "upper", "p_value"]
    ), doubts
