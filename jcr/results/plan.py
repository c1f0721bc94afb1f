"""The result of planning a field study."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from jcr.results.display import as_card, as_text, number
from jcr.results.result import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(Result):
    """Field designs and their chances of meeting a target, as `jcr.plan` returns them.

    Attributes:
        target: In words.
        power: The chance with which it must be met.
        guess: The values that were simulated, at an effort of 1.
        design: The grid as a `Design` for `jcr.study`. Its scenarios are those of `table`.
    """

    _kind: ClassVar[str] = "plan"

    target: str
    power: float
    guess: Mapping[str, Any]
    design: Any
    _table: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """Every design tried, cheapest first, with its chance of success and the fits that `failed`."""
        table = self._table.copy()
        table.insert(0, "scenario", table.index + 1)
        return table.sort_values(
            ["cost", "chance"], ascending=[True, False], kind="stable", ignore_index=True
        )

    def cheapest(self) -> pd.DataFrame:
        """The designs that meet the target, cheapest first. It is empty if none does."""
        table = self.table()
        return table[table["meets"]].reset_index(drop=True)

    @property
    def warnings(self) -> list[str]:  # type: ignore[override]
        """That no design meets the target, or that a cheaper one might."""
        table, found = self.table(), []
        unsure = table[~table["meets"] & (table["chance"] >= self.power)]
        if not table["meets"].any():
            best = table.loc[table["chance"].idxmax()]
            found.append(
                f"No design tried meets the target. The best, {_words(best)}, has a chance of "
                f"{best['chance']:.0%}. "
                "Try more occasions, effort or sites, or a looser target."
            )
        else:
            unsure = unsure[unsure["cost"] < self.cheapest()["cost"].iloc[0]]
        if len(unsure):
            found.append(
                f"{_words(unsure.iloc[0])} may be enough, but it is too close to call. "
                "More replicates would settle it."
            )
        return found

    def _title(self) -> str:
        guesses = ", ".join(f"{name} {number(value)}" for name, value in self.guess.items())
        return f"Target: {self.target}, with a chance of {100 * self.power:g}%. Guesses: {guesses}."

    def _verdict(self) -> str:
        cheapest = self.cheapest()
        return (
            "No design tried meets it."
            if cheapest.empty
            else f"The cheapest design that meets it: {_words(cheapest.iloc[0])}."
        )

    def _text(self) -> str:
        return "\n\n".join([self._title(), as_text(self.table()), self._verdict()])

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"designs": self.table()}

    def _repr_html_(self) -> str:
        return as_card(self._title(), self._verdict(), self.warnings, {"": self.table()})


def _words(row: pd.Series) -> str:
    sites = f" and {row['sites']} sites" if "sites" in row else ""
    if "trap_spacing" in row:
        sites = f" and {row['sites']} traps {row['trap_spacing']:g} m apart"
    return f"{row['occasions']} occasions at effort {row['effort']:g}{sites}"
