"""Posterior predictive checks (Gelman, Meng and Stern 1996), on features that any capture data have."""

from typing import Any

import numpy as np
import pandas as pd

from jcr.checks.replication import Replicator
from jcr.contract import Values
from jcr.core.layout import Sample
from jcr.inference import compiling
from jcr.reviews.features import of_captures

_SURPRISING = 0.025  # in either tail of a count, or the upper tail of a table's distance


def predictive_checks(
    replicator: Replicator, values: Values, replicates: int, key: Any, level: float
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Compare the data with one replicate for each of `replicates` of the draws.

    A table is measured by Freeman and Tukey's Σ (√count - √expected)², where the expected counts are the
    mean over the replicates and the data. `p_value` is the share of replicates above the data, ties halved.
    The table `cells` has the counts within those tables that vary.
    """
    groups, draws = len(replicator.bound.layout.groups), len(next(iter(values.values())))
    chosen = {name: x[np.arange(replicates) * draws // replicates] for name, x in values.items()}
    features = replicator.bound.family.features or of_captures

    def measure(new: Sample, _: Any) -> dict[str, Any]:
        return {name: feature.value for name, feature in features(new, groups).items()}

    simulated, complete = compiling.jit(lambda key, x: replicator.each(measure, key, x))(key, chosen)
    complete = np.asarray(complete)
    rows, cells, doubts, tails = [], [], [], [(1 - level) / 2, (1 + level) / 2]
    if failed := int(np.sum(~complete)):
        doubts.append(
            f"In {failed:,} of the {replicates:,} draws almost no animal would ever be seen. Those are left "
            "out of the predictive checks."
        )
    for name, (observed, *causes) in features(replicator.sample, groups).items():
        both = np.concatenate([np.asarray(observed)[None], np.asarray(simulated[name])[complete]])
        if both.ndim > 1:
            flat = both.reshape(len(both), -1)
            varying = flat[:, np.ptp(flat, axis=0) > 0]
            cells += [(name, x[0], x[1:].mean(), *np.quantile(x[1:], tails)) for x in varying.T]
            both = ((np.sqrt(both) - np.sqrt(both.mean(axis=0))) ** 2).reshape(len(both), -1).sum(axis=1)
        if np.allclose(both, both[0]):  # the model takes it as given
            continue
        observed, new = both[0], both[1:]
        p_value = np.mean(np.where(np.isclose(new, observed), 0.5, new > observed))
        rows.append((name, observed, new.mean(), *np.quantile(new, tails), p_value))
        for tail, cause in zip((p_value, 1 - p_value), causes, strict=True):
            if cause and tail < _SURPRISING:
                doubts.append(
                    f"The model rarely gives data like these in '{name}': {observed:.4g} against about "
                    f"{new.mean():.4g} (p = {p_value:.3f}). Look for {cause}."
                )
    columns = ["statistic", "observed", "expected", "lower", "upper"]
    tables = pd.DataFrame(rows, columns=[*columns, "p_value"]), pd.DataFrame(cells, columns=columns)
    return dict(zip(("predictive", "cells"), tables, strict=True)), doubts
