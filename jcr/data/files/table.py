"""Named columns of text, which remember where each row came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jcr.data.files.grid import Grid
from jcr.data.options import Options
from jcr.data.text import also_rows, nearest, quoted

MISSING = frozenset({"", "na", "n/a", "nan", "<na>", "nat", "null"})
SHEET_ERRORS = frozenset({"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"})


class Code(str):
    """Text such as NA that is a value, although it is spelled like a blank."""


def is_missing(text: str) -> bool:
    """Whether a cell says that there is no value."""
    return (
        len(text) < 8 and (text.lower() in MISSING or text.lower() in SHEET_ERRORS) and type(text) is not Code
    )


@dataclass(frozen=True)
class Column:
    """One column, as its distinct texts in order of first appearance and each row's index into them."""

    name: str
    codes: np.ndarray
    values: list[str]
    table: "Table"
    kind: str = ""  # of a joined column: "date" for months, or "sequence" for numbers within numbers

    @cached_property
    def blank(self) -> np.ndarray:
        """Whether each distinct text says that there is no value."""
        return np.fromiter(map(is_missing, self.values), dtype=bool, count=len(self.values))

    def each(self, function: Callable[[str], Any], dtype: Any = bool) -> np.ndarray:
        """`function` of every row, computed once for each distinct text."""
        return np.array([function(value) for value in self.values], dtype=dtype)[self.codes]

    def first(self, wrong: Sequence[bool] | np.ndarray) -> int | None:
        """The first row whose text is wrong, given the verdict on each distinct text."""
        return int(np.argmax(self.codes == np.argmax(wrong))) if np.any(wrong) else None

    def text(self, row: int) -> str:
        """The cell in one row."""
        return self.values[self.codes[row]]

    def at(self, row: int) -> str:
        """A cell as a message should name it."""
        return f"Row {self.table.lines[row]}, column '{self.name}',"

    def quiet(self) -> "Column":
        """The same column, for a trial whose notes nobody needs."""
        return replace(self, table=replace(self.table, options=self.table.options.unheard()))

    def lacks(self, option: str, text: str) -> str:
        """Say that an option names a value which the column does not hold."""
        hint = nearest(text, self.values)
        return f"{option} names {quoted(text)}, which is not in column '{self.name}'.{hint}"

    def also(self, wrong: Sequence[bool] | np.ndarray) -> str:
        """A sentence that names the wrong rows after the first, if there are any."""
        rows = np.flatnonzero(np.asarray(wrong)[self.codes])[1:].tolist()
        return also_rows(rows, lambda row: f"{self.table.lines[row]} ({quoted(self.text(row)[:20])})")


@dataclass(frozen=True)
class Table:
    """The rows under a header."""

    positions: dict[str, int]  # name -> column of the grid
    grid: Grid  # without the header
    options: Options

    @property
    def names(self) -> list[str]:
        """The columns' names, in the file's order."""
        return list(self.positions)

    @property
    def lines(self) -> np.ndarray:
        """The number that the user sees beside each row."""
        return self.grid.lines

    def __len__(self) -> int:
        return len(self.grid.lines)

    def __getitem__(self, name: str) -> Column:
        codes, used = pd.factorize(self.grid.cells[:, self.positions[name]])
        return Column(name, codes.astype(np.int32), self.grid.texts[used].tolist(), self)

    def rows(self, keep: np.ndarray) -> "Table":
        """Some of the rows, which keep their numbers."""
        if keep.all():
            return self
        return replace(self, grid=replace(self.grid, cells=self.grid.cells[keep], lines=self.lines[keep]))

    def sample(self, name: str) -> list[str]:
        """The first cells of a column, enough to tell what kind it is."""
        return self.grid.texts[self.grid.cells[:500, self.positions[name]]].tolist()
