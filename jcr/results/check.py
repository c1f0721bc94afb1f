"""The result of checking a model."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jcr.data.text import counted, listing
from jcr.results.display import as_card, as_text
from jcr.results.fit import Fit
from jcr.results.result import Result
from jcr.results.words import CHECK_TABLES, heading

_WIDEST = 20
_SURPRISING = 0.025  # in either tail of a predictive check


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Check(Result):
    """How well a model describes its data, as `jcr.check` and `jcr.load` return it.

    Attributes:
        model: The model's name and options.
        data: The description of the data.
        fit: The fit that new data were simulated from, if any were.
        tables: Those that suit the model, of `m_array`, `tests`, `components` (the tests by occasion),
            `closure`, `predictive` with its `cells`, and `bootstrap` with its `deviances`.
        warnings: Each check that failed, with its usual causes, and the fit's own warnings.
    """

    _kind: ClassVar[str] = "check"

    model: Mapping[str, Any]
    data: Mapping[str, Any]
    fit: Fit | None
    tables: Mapping[str, pd.DataFrame]
    warnings: Sequence[str]
    _origin: Mapping[str, Any] = field(default_factory=dict)
    _versions: Mapping[str, str] = field(default_factory=dict)

    @property
    def c_hat(self) -> float | None:
        """Overdispersion: the bootstrap's if there was one, or else the overall test's."""
        table = self.tables.get("bootstrap", self.tables.get("tests"))
        return None if table is None or np.isnan(table["c_hat"].iloc[-1]) else float(table["c_hat"].iloc[-1])

    def save(self, directory: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables, the fit and a report that `jcr.load` opens. `overwrite` replaces a check."""
        from jcr.results.saved_analyses import save_check

        save_check(self, directory, overwrite)

    def _tables(self) -> dict[str, pd.DataFrame]:
        verdicts = [name for name in ("tests", "bootstrap", "predictive", "closure") if name in self.tables]
        return {name: self.tables[name] for name in (*verdicts, *self.tables)}

    def _answer(self) -> str:
        """What each check found."""
        found, tables = [], self.tables
        if "tests" in tables and (overall := tables["tests"].iloc[-1])["df"] > 0:
            found.append(
                f"The overall goodness-of-fit test {_verdict(overall['p_value'])} (χ² = "
                f"{overall['statistic']:.1f} on {overall['df']} df, {_p(overall['p_value'])}, c-hat "
                f"{overall['c_hat']:.2f})."
            )
        if "closure" in tables and tables["closure"]["p_value"].notna().any():
            least = tables["closure"]["p_value"].min()
            verdict = "suggests that animals came or went" if least < 0.05 else "finds no sign of turnover"
            lowest = "the lowest " * (len(tables["closure"]) > 1)
            found.append(f"The test of closure {verdict} ({lowest}{_p(least)}).")
        if "bootstrap" in tables:
            row = tables["bootstrap"].iloc[0]
            found.append(
                f"The bootstrap {_verdict(row['p_value'])} ({_p(row['p_value'])}, c-hat {row['c_hat']:.2f})."
            )
        if "predictive" in tables:
            table = tables["predictive"]
            distance = table["statistic"].isin(tables["cells"]["statistic"] if "cells" in tables else ())
            odd = (table["p_value"] < _SURPRISING) | (~distance & (table["p_value"] > 1 - _SURPRISING))
            found.append(
                f"Data simulated from the fit differ from the real ones in {odd.sum()} of {len(table)} "
                f"features: {listing(table['statistic'][odd], 8)}."
                if odd.any()
                else f"Data simulated from the fit resemble the real ones in all {len(table)} features "
                "checked."
            )
        return " ".join(found) or "No test could be made, and nothing was simulated."

    def _title(self) -> str:
        animals, occasions = (
            counted(self.data["animals"], "animal"),
            counted(self.data["occasions"], "occasion"),
        )
        return f"Checks of {self.model['model']}: {animals}, {occasions}"

    def _shown(self) -> dict[str, pd.DataFrame]:
        tables = {title: self.tables[name] for name, title in CHECK_TABLES.items() if name in self.tables}
        return {title: table for title, table in tables.items() if table.shape[1] <= _WIDEST}

    def _text(self) -> str:
        tables = (f"{name}\n{as_text(x)}" for name, x in self._shown().items())
        return "\n\n".join([self._title(), *tables, self._answer()])

    def _repr_html_(self) -> str:
        title = heading(self.model, self._origin, "Checks of the {}")
        return as_card(title, self._answer(), self.warnings, self._shown())


def _verdict(p_value: float) -> str:
    return "finds a lack of fit" if p_value < 0.05 else "finds no lack of fit"


def _p(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
