"""The result of comparing models."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jcr.data.text import counted, listing, shown
from jcr.errors import InputError
from jcr.results.answers import answer
from jcr.results.display import as_card, as_text
from jcr.results.fit import Fit
from jcr.results.result import Result
from jcr.results.words import CRITERIA, heading

# Criteria differ in their last figures, so they keep two decimals however large they are.
_DECIMALS = dict.fromkeys([*CRITERIA, "loo", "delta", "log_likelihood", "deviance"], 2) | {"weight": 3}
_CLOSE = 2  # a model this near the best has about as much support


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    """Fits ranked by their support, as `jcr.compare` and `jcr.load` return them.

    Attributes:
        criterion: The column that ranks the models. Smaller is better.
        c_hat: The overdispersion that the ranking and every fit allow for, if any.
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
    _averaged_names: Sequence[tuple[str, Sequence[int | str]]] = ()
    _command: str = ""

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
        return self._needs_weights().copy()

    def predict(self, parameter: str, new: Any = None) -> pd.DataFrame:
        """As `Fit.predict`, averaged over the models by weight, with unconditional standard errors.

        `new` needs the variables of every model's formula.
        """
        from jcr.results.prediction import predict

        return predict(self._weighted(), parameter, new)

    def save(self, directory: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write tables, fits and a report that `jcr.load` opens. `overwrite` replaces a comparison."""
        from jcr.results.saved_analyses import save_comparison

        save_comparison(self, directory, overwrite)

    def _needs_weights(self) -> pd.DataFrame:
        if self._averaged is None:
            raise InputError(
                "Estimates are averaged by Akaike weights. Compare with the method ml to get them, or use "
                "one fit: `best`, which is the folder model-1 of a saved comparison."
            )
        return self._averaged

    def _weighted(self) -> list[tuple[Fit, float]]:
        """The fits that predictions are averaged over."""
        self._needs_weights()
        pairs = list(zip(self.fits.values(), self._table["weight"], strict=True))
        return [pair for pair in pairs if pair[1] > 0] or pairs[:1]

    def _overall(self) -> Fit:
        """The averages, in the shape of a fit for sentences and pictures. With no weights, the best fit."""
        if self._averaged is None or self._averaged.empty:
            return self.best
        typical: dict[str, Any] = {}
        for fit in self.fits.values():
            for name, values in fit._origin.get("typical", {}).items():
                typical[name] = typical.get(name, {}) | values
        widest = max(self.fits.values(), key=lambda fit: len(fit.data["by"]))
        return replace(
            self.best,
            data=widest.data,
            tables={},
            _table=self._averaged.assign(median=np.nan),
            _names=self._averaged_names,
            _origin={**self.best._origin, "typical": typical},
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"ranking": self._decimals(self._table)} | (
            {} if self._averaged is None else {"averaged": self._averaged}
        )

    @staticmethod
    def _decimals(table: pd.DataFrame) -> pd.DataFrame:
        table = table.copy()
        table.attrs["decimals"] = _DECIMALS
        return table

    def _verdict(self) -> str:
        """Which model has most support, and how clearly."""
        table, name = self._table, CRITERIA[self.criterion]
        if np.isnan(table[self.criterion].iloc[0]):
            return f"None of the models has {name}, so they cannot be ranked."
        if len(table) == 1:
            return f"There is only one model, {shown(table['model'].iloc[0])}."
        weight = f", with {table['weight'].iloc[0]:.0%} of the weight" if "weight" in table else ""
        close = list(table["model"][table["delta"] < _CLOSE][1:])
        rest = f" Within {_CLOSE} of it: {listing(close, 4)}." if close else ""
        if not close and np.isfinite(gap := table["delta"].iloc[1]):
            rest = f" The next is {gap:.1f} behind."
        return f"Of {len(table)} models, {shown(table['model'].iloc[0])} ranks first by {name}{weight}.{rest}"

    def _answer(self) -> str:
        lead = "By that model alone:" if self._averaged is None else "Averaged over the models:"
        found = answer(self._overall())
        return f"{self._verdict()} {lead} {found[0].lower()}{found[1:]}"

    def _title(self) -> str:
        fit, adjusted = self.best, "" if self.c_hat is None else f", with c-hat {self.c_hat:.4g}"
        return (
            f"{counted(len(self.fits), fit.model['model'] + ' model')} ranked by {CRITERIA[self.criterion]}"
            f"{adjusted}: {counted(fit.data['animals'], 'animal')}, "
            f"{counted(fit.data['occasions'], 'occasion')}"
        )

    def _shown(self) -> pd.DataFrame:
        fine = (self._table["status"] == "ok").all()
        return self._decimals(self._table.drop(columns=["status"] if fine else []))

    def _text(self) -> str:
        return f"{self._title()}\n\n{as_text(self._shown())}"

    def _repr_html_(self) -> str:
        title = heading(self.best.model, self.best._origin, "Variants of the {} compared")
        return as_card(title, self._answer(), self.warnings, {"": self._shown()}, [f"{self._title()}."])
