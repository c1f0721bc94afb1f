"""A ranking of fits, and their estimates averaged over it (Burnham and Anderson 2002)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jcr.data.text import counted, listing
from jcr.errors import InputError
from jcr.results.averaging import average
from jcr.results.display import as_card, as_text
from jcr.results.fit import Fit

_NAMES = {"qaicc": "QAICc", "qaic": "QAIC", "aicc": "AICc", "aic": "AIC", "dic": "DIC", "waic": "WAIC"}
_ML = ("qaicc", "qaic", "aicc", "aic")  # in order of preference
_BAYESIAN = ("dic", "waic")
_BESIDE_ML = ("aicc", "aic", "parameters", "log_likelihood", "deviance", "df")
_BESIDE_BAYESIAN = ("p_dic", "waic", "waic_se", "p_waic", "loo", "deviance")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """What `jcr.compare` returns.

    Attributes:
        criterion: The column that ranks the models. Smaller is better.
        c_hat: The overdispersion that was given, if any.
        fits: Each model's `Fit` by label, the best first.
        warnings: Those of the fits, each with the models that it concerns, and those of the ranking.
    """

    _kind: ClassVar[str] = "comparison"

    criterion: str
    c_hat: float | None
    fits: Mapping[str, Fit]
    warnings: Sequence[str]
    _table: pd.DataFrame
    _averaged: pd.DataFrame | None

    def summary(self) -> pd.DataFrame:
        """One row for each model, the best first: the criterion, `delta` from the best, and other criteria.

        Maximum likelihood fits also have Akaike's `weight`.
        """
        return self._table.copy()

    @property
    def best(self) -> Fit:
        """The fit that ranks first."""
        return next(iter(self.fits.values()))

    def averaged(self) -> pd.DataFrame:
        """Maximum likelihood estimates averaged by weight, with unconditional standard errors.

        `weight` is that of the models that can estimate the quantity. The others are left out of its row.
        """
        if self._averaged is None:
            raise InputError(
                "Estimates are averaged by Akaike weights. Compare with the method ml to get them."
            )
        return self._averaged.copy()

    def _title(self) -> str:
        fit, adjusted = self.best, "" if self.c_hat is None else f", with c-hat {self.c_hat:g}"
        return (
            f"{counted(len(self.fits), fit.model['model'] + ' model')} ranked by {_NAMES[self.criterion]}"
            f"{adjusted}: {counted(fit.data['animals'], 'animal')}, "
            f"{counted(fit.data['occasions'], 'occasion')}"
        )

    def _shown(self) -> pd.DataFrame:
        """Criteria differ in their last figures, so they keep two decimals however large they are."""
        table = self._table.drop(columns=["status"] if (self._table["status"] == "ok").all() else [])
        for name in table.columns.intersection([*_NAMES, "delta", "log_likelihood", "deviance", "weight"]):
            if table[name].notna().any():
                cells = ["" if np.isnan(x) else f"{x:.{3 if name == 'weight' else 2}f}" for x in table[name]]
                table[name] = [cell.rjust(max(map(len, [name, *cells]))) for cell in cells]
        return table

    def _text(self) -> str:
        return f"{self._title()}\n\n{as_text(self._shown())}"

    def __repr__(self) -> str:
        return "\n".join([self._text(), *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        return as_card(self._title(), self._shown(), self.warnings)


def rank(
    fits: Mapping[str, Fit],
    c_hat: float | None,
    memberships: Sequence[set[str | None]],
    doubts: Sequence[str],
) -> Comparison:
    """Order comparable fits by the best criterion that they all have. One that has none comes last."""
    table = pd.DataFrame([dict(fit.criteria) for fit in fits.values()], index=list(fits), dtype=float)
    ml = "aic" in table
    if c_hat is not None:
        k, n = table["parameters"], table.get("sample_size", np.nan)
        table["qaic"] = -2 * table["log_likelihood"] / c_hat + 2 * k
        table["qaicc"] = table["qaic"] + 2 * k * (k + 1) / (n - k - 1).where(n - k - 1 > 0)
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

    doubts = [*doubts, *_ranking_doubts(table, criterion)]
    averaged = None
    if ml:
        averaged, remarks = average(
            list(ranked.values()), table["weight"].to_numpy(), c_hat or 1, memberships
        )
        doubts += remarks
    return Comparison(
        criterion=criterion, c_hat=c_hat, fits=ranked, warnings=doubts, _table=table, _averaged=averaged
    )


def _ranking_doubts(table: pd.DataFrame, criterion: str) -> list[str]:
    def models(chosen: Any) -> str:
        return listing(table["model"][chosen], 4)

    found = []
    missing = table[criterion].isna()
    if missing.any():
        found.append(f"These have no {_NAMES[criterion]}, and are listed last: {models(missing)}.")
    if (failed := (table["status"] != "ok") & ~missing).any():
        found.append(f"Do not rely on the rank of these, whose status is not ok: {models(failed)}.")
    if "p_dic" in table and (negative := table["p_dic"] < 0).any():
        found.append(
            f"DIC is a poor guide where its count of parameters is negative, as for {models(negative)}. "
            "Read WAIC beside it."
        )
    return found
