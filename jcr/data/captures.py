"""Capture histories, held as a list of captures so that memory is linear in the file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jcr.data.groups import By, obvious_grouping, split
from jcr.data.sites import Sites
from jcr.data.text import counted, listing, shown
from jcr.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Captures:
    """Who was caught when, and where. A row stands for `freq` animals with one history.

    Every row has a capture. Captures are sorted by row and then by occasion; indices count from 0.
    """

    row: np.ndarray  # (captures,)
    occasion: np.ndarray  # (captures,)
    freq: np.ndarray  # (rows,) positive integers
    lost: np.ndarray  # (rows,) not released at the last capture
    traits: pd.DataFrame  # (rows, ...) the other columns, such as sex and mass
    occasions: pd.DataFrame  # (occasions, ...) `label`, `sampled`, and covariates such as effort
    ids: np.ndarray | None = None  # (rows,) text
    site: np.ndarray | None = None  # (captures,) index into `sites`
    sites: Sites | None = None
    notes: tuple[str, ...] = ()  # what reading left out or merged
    credit: str = ""
    _lines: np.ndarray | None = None  # (rows,) where each row stood in its file, from 1
    _unusable: Mapping[str, str] = field(default_factory=dict)  # column -> why it is not a trait

    @classmethod
    def from_histories(
        cls,
        histories: ArrayLike,
        *,
        freq: ArrayLike | None = None,
        lost: ArrayLike | None = None,
        traits: pd.DataFrame | Mapping[str, Any] | None = None,
        sampled: ArrayLike | None = None,
        occasions: pd.DataFrame | Mapping[str, Any] | None = None,
    ) -> "Captures":
        """Data from a (rows, occasions) array of 0 and 1. Rows never seen or with `freq` 0 are left out.

        `freq`, `lost` and `traits` have one entry for each row; `sampled` and `occasions` (`label` and
        covariates) one for each occasion. Data with sites come from `jcr.read`.
        """
        from jcr.data.arrays import from_arrays  # builds on this class

        return from_arrays(histories, freq, lost, traits, sampled, occasions)

    @property
    def histories(self) -> np.ndarray:
        """The (rows, occasions) matrix of captures."""
        caught = np.zeros((len(self.freq), len(self.occasions)), dtype=bool)
        caught[self.row, self.occasion] = True
        return caught

    def _name_of(self, row: int) -> str:
        """A row as a message should name it: 'animal J3', or 'row 7 (history 0110)'."""
        if self.ids is not None:
            return f"animal {shown(self.ids[row])}"
        marks = np.where(self.occasions["sampled"], "0", ".")
        marks[self.occasion[self.row == row]] = "1"
        return f"row {row + 1 if self._lines is None else self._lines[row]} (history {shown(''.join(marks))})"

    def select(self, mask: ArrayLike) -> "Captures":
        """The rows where `mask` is true, on the same occasions and sites."""
        keep = np.asarray(mask)
        if keep.dtype != bool or keep.shape != self.freq.shape:
            raise InputError(f"select needs one True or False for each of the {len(self.freq):,} rows.")
        kept = keep[self.row]
        return replace(
            self,
            row=(np.cumsum(keep) - 1)[self.row[kept]],
            occasion=self.occasion[kept],
            site=None if self.site is None else self.site[kept],
            freq=self.freq[keep],
            lost=self.lost[keep],
            traits=self.traits[keep].reset_index(drop=True),
            ids=None if self.ids is None else self.ids[keep],
            _lines=np.flatnonzero(keep) + 1 if self._lines is None else self._lines[keep],
        )

    def describe(self, by: By = None) -> dict[str, Any]:
        """Totals and counts by occasion, ready for JSON, with the same for each group under `by_group`.

        Without `by`, the groups are those of a column named `group`, or of the only column of categories.
        """
        index, table, labels = split(self, obvious_grouping(self) if by is None else by)
        first = np.diff(self.row, prepend=-1) != 0
        last = np.diff(self.row, append=len(self.freq)) != 0

        def tally(captures: np.ndarray) -> np.ndarray:
            counts = np.zeros((len(labels), len(self.occasions)), dtype=np.int64)
            rows = self.row[captures]
            np.add.at(counts, (index[rows], self.occasion[captures]), self.freq[rows])
            return counts

        new, recaptured, lost = tally(first), tally(~first), tally(last & self.lost[self.row])

        def totals(groups: slice) -> dict[str, Any]:
            return {
                "animals": int(new[groups].sum()),
                "losses": int(lost[groups].sum()),
                "caught": (new[groups] + recaptured[groups]).sum(0).tolist(),
                "recaptured": recaptured[groups].sum(0).tolist(),
            }

        groups = list(labels) if len(table.columns) else []
        times = np.bincount(self.row, minlength=len(self.freq))
        return {
            "form": "captures",
            **totals(slice(None)),
            "occasions": len(self.occasions),
            "labels": self.occasions["label"].tolist(),
            "sampled": self.occasions["sampled"].tolist(),
            "times_caught": np.bincount(times, self.freq)[1:].astype(np.int64).tolist(),
            "sites": None if self.sites is None else len(self.sites.names),
            "columns": list(self.traits.columns),
            "occasion_columns": list(self.occasions.columns.drop(["label", "sampled"])),
            "unusable_columns": dict(self._unusable),
            "by": list(table.columns),
            "groups": groups,
            "by_group": [{"group": name, **totals(slice(g, g + 1))} for g, name in enumerate(groups)],
            "notes": list(self.notes),
            "credit": self.credit or None,
        }

    def to_frame(self) -> pd.DataFrame:
        """The data as a table: histories in RMark's `ch` form, or records when there are sites."""
        from jcr.data.writing import captures_frame  # builds on this class

        return captures_frame(self)

    def write(self, path: str | os.PathLike[str]) -> dict[str, Any]:
        """Save as `.csv` or as MARK's `.inp`, and return the options that `read` needs to get it back.

        Sites go to NAME_sites.csv, and what the main file cannot say of occasions to NAME_occasions.csv.
        """
        from jcr.data.writing import write_captures  # builds on this class

        return write_captures(self, path)

    def __repr__(self) -> str:
        parts = [counted(int(self.freq.sum()), "animal"), counted(len(self.occasions), "occasion")]
        if self.sites is not None:
            parts.append(counted(len(self.sites.names), "site"))
        if self.lost.any():
            parts.append(f"{self.freq[self.lost].sum():,} lost on capture")
        columns = f"; columns {listing(self.traits.columns)}" if len(self.traits.columns) else ""
        return f"<Captures: {', '.join(parts)}{columns}>" + (f"\n{self.credit}" if self.credit else "")
