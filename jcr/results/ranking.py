"""Ordering fits by an information criterion, and weighting them (Burnham and Anderson 2002)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jcr.core.pointwise import MOST_COLUMNS
from jcr.data.text import listing
from jcr.results.averaging import average
from jcr.results.comparison import Comparison
from jcr.results.fit import Fit
from jcr.results.words import CRITERIA

_ML = ("qaicc", "qaic", "aicc", "aic")  # in order of preference
_BAYESIAN = ("dic", "waic")
_BESIDE_ML = ("aicc", "aic", "parameters", "log_likelihood", "deviance", "df")
_BESIDE_BAYESIAN = ("p_dic", "waic", "waic_se", "p_waic", "loo", "loo_se", "p_loo", "deviance")
# Each fit gives its own count, which would make as many warnings as models.
_SWAYED = "WAIC may be unreliable, since single animals or sites sway the fit. Read DIC beside it."
_NO_LOO = (
    "There is no LOO without each animal's log likelihood, which fits saved by jcr 0.1 lack, and so do those "
    f"of over {MOST_COLUMNS:,} distinct animals."
)


def rank(fits: Mapping[str, Fit], command: str = "") -> Comparison:
    """Order comparable fits by the best criterion that they all have. One that has none comes last."""
    left_out = {name: _leave_one_out(fit) for name, fit in fits.items()}
    rows = [{**fit.criteria, **left_out[name][0]} for name, fit in fits.items()]
    table = pd.DataFrame(rows, index=list(fits), dtype=float)
    ml = "aic" in table
    offered = [name for name in (_ML if ml else _BAYESIAN) if name in table]
    criterion = max(offered, key=lambda name: table[name].notna().sum())

    table = table.sort_values(criterion, kind="stable")
    table["delta"] = table[criterion] - table[criterion].min()
    if ml:
        table["weight"] = np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum()
    wanted = dict.fromkeys([criterion, "delta", "weight", *(_BESIDE_ML if ml else _BESIDE_BAYESIAN)])
    ranked = {name: fits[name] for name in table.index}
    table = table[[name for name in wanted if name in table]].rename_axis("model").reset_index()
    table["status"] = [fit.status for fit in ranked.values()]

    doubts = _merged({name: [*fit.warnings, *left_out[name][1]] for name, fit in fits.items()})
    averaged, names, remarks = (
        average(list(ranked.values()), table["weight"].to_numpy()) if ml else (None, [], [])
    )
    return Comparison(
        criterion=criterion,
        c_hat=next(iter(fits.values())).c_hat,
        fits=ranked,
        warnings=[*doubts, *_ranking_doubts(table, criterion), *remarks],
        _table=table,
        _averaged=averaged,
        _averaged_names=names,
        _command=command,
    )


def _leave_one_out(fit: Fit) -> tuple[dict[str, float], list[str]]:
    if fit.criteria.get("waic") is None:
        return {}, []
    if fit._pointwise is None:
        return {"loo": np.nan}, [_NO_LOO]
    from jcr.results.loo import loo  # ArviZ takes seconds to import

    found, doubt = loo(fit._pointwise, fit._table["ess"].median())
    return found, [doubt] * bool(doubt)


def _merged(doubts: Mapping[str, Sequence[str]]) -> list[str]:
    """Each warning once, with the models that it concerns."""
    concerned = defaultdict(list)
    for name, messages in doubts.items():
        for message in dict.fromkeys(messages):
            concerned[_SWAYED if message.startswith("WAIC may be unreliable") else message].append(name)
    return [
        message if len(names) == len(doubts) else f"{listing(names, 4)}: {message}"
        for message, names in concerned.items()
    ]


def _ranking_doubts(table: pd.DataFrame, criterion: str) -> list[str]:
    def models(chosen: Any) -> str:
        return listing(table["model"][chosen], 4)

    found = []
    missing = table[criterion].isna()
    if missing.any():
        found.append(f"These have no {CRITERIA[criterion]}, and are listed last: {models(missing)}.")
    if (failed := (table["status"] != "ok") & ~missing).any():
        found.append(f"Do not rely on the rank of these, whose status is not ok: {models(failed)}.")
    if "p_dic" in table and (negative := table["p_dic"] < 0).any():
        found.append(
            f"DIC is a poor guide where its count of parameters is negative, as for {models(negative)}. "
            "Read WAIC beside it."
        )
    return found
