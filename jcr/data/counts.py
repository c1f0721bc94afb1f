"""Counts by occasion, as in a Schnabel table."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jcr.data.contents import CountTables
from jcr.data.groups import By, split
from jcr.data.text import counted, listing
from jcr.data.writing import counts_frame, write_counts


@dataclass(frozen=True, eq=False, repr=False)
class Counts(CountTables):
    """One table of counts for each row of `traits`, all on the same occasions."""

    def describe(self, by: By = None) -> dict[str, Any]:
        """Totals and counts by occasion, ready for JSON, with the same for each group under `by_group`.

        Without `by`, each table is a group. `losses` counts animals not released with a mark.
        """
        if by is None:
            by = [name for name in self.traits.columns if self.traits[name].notna().all()]
        index, table, labels = split(self, by)

        def totals(tables: np.ndarray | slice) -> dict[str, Any]:
            caught, recaptured = self.caught[tables], self.recaptured[tables]
            return {
                "animals": int((caught - recaptured).sum()),
                "losses": int((caught - self.released[tables]).sum()),
                "caught": caught.sum(0).tolist(),
                "recaptured": recaptured.sum(0).tolist(),
            }

        groups = list(labels) if len(table.columns) else []
        return {
            "form": "counts" if self._study == "live" else self._study,
            **totals(slice(None)),
            "occasions": len(self.occasions),
            "labels": self.occasions["label"].tolist(),
            "sampled": self.occasions["sampled"].tolist(),
            "times_caught": None,
            "sites": None,
            "columns": list(self.traits.columns),
            "occasion_columns": list(self.occasions.columns.drop(["label", "sampled"])),
            "unusable_columns": dict(self._unusable),
            "column_uses": self._account.uses(self.traits, self.occasions, None, self._unusable),
            "reading": dict(self._account.options),
            "by": list(table.columns),
            "groups": groups,
            "by_group": [{"group": name, **totals(index == g)} for g, name in enumerate(groups)],
            "notes": list(self.notes),
            "credit": self.credit or None,
        }

    def to_frame(self) -> pd.DataFrame:
        """The data as a table, with one row for each occasion of each table."""
        return counts_frame(self)

    def write(self, path: str | os.PathLike[str]) -> dict[str, Any]:
        """Save as `.csv`, and return the options that `read` needs to get it back."""
        return write_counts(self, path)

    def __repr__(self) -> str:
        animals = int((self.caught - self.recaptured).sum())
        text = f"{counted(animals, 'animal')}, {counted(len(self.occasions), 'occasion')}"
        if len(self.traits.columns):
            text += f"; {counted(len(self.caught), 'table')} by {listing(self.traits.columns)}"
        return f"<Counts: {text}>" + (f"\n{self.credit}" if self.credit else "")
