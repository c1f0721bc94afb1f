"""What every result can do."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import pandas as pd


class Result(ABC):
    """Plots, reports and files know a result by its `_kind`, since it is the result that imports them."""

    _kind: ClassVar[str]
    warnings: Sequence[str]

    def plot(self, kind: str | None = None, **options: Any) -> Any:
        """Draw the result, and return the matplotlib figure. The options are those of `jcr.plot`."""
        from jcr.results.plots import plot

        return plot(self, kind, **options)

    def export(
        self, path: str | os.PathLike[str], table: str | None = None, *, overwrite: bool = False
    ) -> None:
        """Write its tables to a .xlsx, .md, .tex or .csv file, as `jcr.export` does."""
        from jcr.results.export import export

        export(self, path, table, overwrite=overwrite)

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """By name, the main one first."""

    @abstractmethod
    def _text(self) -> str:
        """As a terminal shows it, but for the warnings."""

    def __repr__(self) -> str:
        return "\n".join([self._text(), *(f"Warning: {text}" for text in self.warnings)])
