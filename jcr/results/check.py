"""The result of checking a model."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jcr.data.text import counted
from jcr.results.display import as_card, as_html, as_text
from jcr.results.fit import Fit

_HEADINGS = {
    "m_array": "The m-array: releases, by the occasion of their next capture",
    "tests": "Tests of the model with phi and p by time",
    "closure": "Test of closure",
    "predictive": "Posterior predictive checks",
    "bootstrap": "Parametric bootstrap",
}
_WIDEST = 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Check:
    """What `jcr.check` returns.

    Attributes:
        model: The model's name and options.
        data: The description of the data.
        fit: The fit that new data were simulated from, if any were.
        tables: Those that suit the model, of `m_array`, `tests`, `components` (the tests by occasion),
            `closure`, `predictive` and `bootstrap`.
        warnings: Each check that failed, with its usual causes, and the fit's own warnings.
    """

    model: Mapping[str, Any]
    data: Mapping[str, Any]
    fit: Fit | None
    tables: Mapping[str, pd.DataFrame]
    warnings: Sequence[str]

    @property
    def c_hat(self) -> float | None:
        """Overdispersion: the bootstrap's if there was one, or else the overall test's."""
        table = self.tables.get("bootstrap", self.tables.get("tests"))
        return None if table is None or np.isnan(table["c_hat"].iloc[-1]) else float(table["c_hat"].iloc[-1])

    def _title(self) -> str:
        animals, occasions = (
            counted(self.data["animals"], "animal"),
            counted(self.data["occasions"], "occasion"),
        )
        return f"Checks of {self.model['model']}: {animals}, {occasions}"

    def _shown(self) -> dict[str, pd.DataFrame]:
        tables = {heading: self.tables[name] for name, heading in _HEADINGS.items() if name in self.tables}
        return {heading: table for heading, table in tables.items() if table.shape[1] <= _WIDEST}

    def _text(self) -> str:
        return "\n\n".join([self._title(), *(f"{name}\n{as_text(x)}" for name, x in self._shown().items())])

    def __repr__(self) -> str:
        return "\n".join([self._text(), *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        *earlier, (heading, last) = self._shown().items()
        tables = "".join(f"<p><strong>{html.escape(name)}</strong></p>{as_html(x)}" for name, x in earlier)
        title = f"<p><strong>{html.escape(self._title())}</strong></p>"
        return title + tables + as_card(heading, last, self.warnings)
