"""Estimates averaged over maximum likelihood fits, with errors that allow for the choice of model."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from jcr.core.links import LINKS
from jcr.data.text import listing
from jcr.results.fit import Fit

_NEGLIGIBLE = 0.05  # of the weight
_COLUMNS = ["quantity", "group", "estimate", "sd", "lower", "upper", "weight"]


def average(
    fits: Sequence[Fit], weights: np.ndarray, c_hat: float, memberships: Sequence[set[str | None]]
) -> tuple[pd.DataFrame, list[str]]:
    """Average each quantity that every model has a value for, and say where that is in doubt.

    The variance is Σ w (c_hat se² + (estimate - average)²) (Burnham and Anderson 2004). A constant phi is
    also the value of phi[2] for the males. `memberships` lists the labels that cover each group.
    """
    rows = [_rows(fit) for fit in fits]
    z = -NormalDist().inv_cdf((1 - fits[0].settings["level"]) / 2)
    seen = {None: fits[0].data["animals"], **{g["group"]: g["animals"] for g in fits[0].data["by_group"]}}
    found, partial = [], []
    for name, index, group in _finest(rows, memberships):
        labels = sorted(_covering(group, memberships), key=lambda other: -len(other or ""))
        keys = [(name, index[:n], other) for n in range(len(index), -1, -1) for other in labels]
        matches = [next((own[key] for key in keys if key in own), None) for own in rows]
        if any(match is None for match in matches):
            continue
        estimate, se = np.array([match[:2] for match in matches]).T
        usable = np.isfinite(estimate) & (weights > 0)
        text = f"{name}[{','.join(map(str, index))}]" if index else name
        covered = weights[usable].sum()
        mean = sd = np.nan
        if covered > 0:
            w, estimate, se = weights[usable] / covered, estimate[usable], se[usable]
            mean = w @ estimate
            if w[np.isnan(se)].sum() < _NEGLIGIBLE:  # an estimate at a boundary has no error to add
                sd = np.sqrt(w @ (c_hat * np.nan_to_num(se) ** 2 + (estimate - mean) ** 2))
        if covered < 1 - _NEGLIGIBLE or np.isnan(sd):
            partial.append(text if group is None else f"{text} ({group})")
        limits = _limits(mean, z * sd, seen.get(group, 0) if name == "N" else 0, matches[0][2])
        found.append((text, group, mean, sd, *limits, covered))
    table = pd.DataFrame(found, columns=_COLUMNS).assign(group=pd.Series([x[1] for x in found], dtype=object))
    remark = (
        f"Models with real weight cannot estimate {listing(partial)}, or put them at a boundary. Their "
        "averages leave out the first kind of model, and have no error where the second matters."
    )
    return table, [remark] * bool(partial)


def _rows(fit: Fit) -> dict[tuple, tuple[float, float, str]]:
    """Estimate, error and link by name. Coefficients mean different things in different models."""
    flagged = fit.tables.get("not_estimable", pd.DataFrame(columns=["quantity", "group", "reason"]))
    meaningless = {tuple(x[:2]) for x in flagged.fillna("").to_numpy() if x[2] == "confounded"}
    return {
        (name, tuple(index), row.group): (
            np.nan if (row.quantity, row.group or "") in meaningless else row.estimate,
            row.sd,
            link,
        )
        for (name, index), row, link in zip(
            fit._names, fit._table.itertuples(), fit._links or (), strict=True
        )
        if not name.endswith("_coef")
    }


def _covering(group: str | None, memberships: Sequence[set[str | None]]) -> set[str | None]:
    """The labels of every set that holds all the animals of this one."""
    holding = [labels for labels in memberships if group in labels]
    return {None} if group is None else set.intersection(*holding or [{group}])


def _finest(rows: Sequence[dict], memberships: Sequence[set[str | None]]) -> list[tuple]:
    """For each name, its finest indices crossed with its finest groups. A total stays beside its parts."""
    wanted = []
    for name in dict.fromkeys(key[0] for own in rows for key in own):
        keys = [[key for key in own if key[0] == name] for own in rows]
        indices = dict.fromkeys(key[1] for own in keys for key in own)
        depth = max(map(len, indices))
        sets = [list(dict.fromkeys(key[2] for key in own)) for own in keys]
        groups: Any = max(sets, key=len)
        if not all(set(own) & _covering(group, memberships) for group in groups for own in sets if own):
            # One model splits by sex and another by age, so only single groups have a value in both.
            groups = [max(labels, key=lambda other: len(other or "")) for labels in memberships]
        wanted += [(name, index, group) for group in groups for index in indices if len(index) == depth]
    return wanted


def _limits(mean: float, half: float, floor: float, link: str) -> tuple[float, float]:
    """Symmetric on the scale of the link, which for a count is the log of its excess over `floor`."""
    if link == "count" and not mean > floor:
        return (mean - half, mean + half) if mean < 0 else (np.nan, np.nan)
    if link == "logit" and mean > 1:  # a log-linear model's survival is not bounded
        link = "log"
    with np.errstate(all="ignore"):
        lower, upper = LINKS[link].limits(np.asarray(mean - floor), np.asarray(half))
    return floor + float(lower), floor + float(upper)
