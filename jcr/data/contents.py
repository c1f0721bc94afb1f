"""What the two kinds of data hold. Checking and writing build on these, and the public classes on those."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jcr.data.account import Account
from jcr.data.plane.survey import Detections
from jcr.data.sites import Sites
from jcr.data.text import shown
from jcr.errors import InputError


def indexed(values: pd.DataFrame, row: np.ndarray, occasion: np.ndarray) -> pd.DataFrame:
    """Values by row and occasion, as `CaptureList` holds those that change."""
    levels = [pd.RangeIndex(x.max(initial=0) + 1) for x in (row, occasion)]
    return values.set_axis(pd.MultiIndex(levels, [row, occasion], verify_integrity=False))


@dataclass(frozen=True, eq=False, repr=False)
class CaptureList:
    """Captures as a list, so that memory is linear in the file."""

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
    _account: Account = field(default_factory=Account)
    _days: np.ndarray | None = None  # (occasions,) the middle of each, where one spans several dates
    _died: np.ndarray | None = None  # (rows,) in live-dead data, the occasion after which; -1 if never
    _detections: Detections | None = None  # at detectors in the plane
    _changing: pd.DataFrame | None = None  # columns that differ within animals, indexed by row and occasion
    _lettered: bool = False  # the histories have states, which are the column `state` of those

    @property
    def _study(self) -> str:
        return "multistate" if self._lettered else "live" if self._died is None else "live-dead"

    @property
    def histories(self) -> np.ndarray:
        """The (rows, occasions) matrix of captures."""
        caught = np.zeros((len(self.freq), len(self.occasions)), dtype=bool)
        caught[self.row, self.occasion] = True
        return caught

    def _columns(self) -> list[str]:
        """The names of those that differ within animals, and then of the traits."""
        return list(dict.fromkeys([*(() if self._changing is None else self._changing), *self.traits]))

    def _name_of(self, row: int) -> str:
        """A row as a message should name it: 'animal J3', or 'row 7 (history 0110)'."""
        if self.ids is not None:
            return f"animal {shown(self.ids[row])}"
        marks = np.where(self.occasions["sampled"], "0", ".")
        marks[self.occasion[self.row == row]] = "1"
        if self._died is not None:
            marks = np.char.add(marks, np.where(np.arange(len(marks)) == self._died[row], "1", "0"))
        return f"row {row + 1 if self._lines is None else self._lines[row]} (history {shown(''.join(marks))})"

    def select(self, mask: ArrayLike) -> Self:
        """The rows where `mask` is true, on the same occasions and sites."""
        keep = np.asarray(mask)
        if keep.dtype != bool or keep.shape != self.freq.shape:
            raise InputError(f"select needs one True or False for each of the {len(self.freq):,} rows.")
        kept, changing = keep[self.row], self._changing
        if changing is not None:
            row, occasion = (changing.index.get_level_values(level).to_numpy() for level in (0, 1))
            changing = indexed(
                changing[keep[row]], (np.cumsum(keep) - 1)[row[keep[row]]], occasion[keep[row]]
            )
        return replace(
            self,
            row=(np.cumsum(keep) - 1)[self.row[kept]],
            occasion=self.occasion[kept],
            site=None if self.site is None else self.site[kept],
            freq=self.freq[keep],
            lost=self.lost[keep],
            traits=self.traits[keep].reset_index(drop=True),
            ids=None if self.ids is None else self.ids[keep],
            _died=None if self._died is None else self._died[keep],
            _changing=changing,
            _detections=self._detections and self._detections.select(keep),
            _lines=np.flatnonzero(keep) + 1 if self._lines is None else self._lines[keep],
            _account=replace(self._account, source=None),
        )


@dataclass(frozen=True, eq=False, repr=False)
class CountTables:
    """Counts by occasion."""

    caught: np.ndarray  # (tables, occasions)
    recaptured: np.ndarray  # (tables, occasions) of those caught, already marked
    released: np.ndarray  # (tables, occasions) of those caught, released with marks
    traits: pd.DataFrame  # (tables, ...) the columns that tell the tables apart
    occasions: pd.DataFrame  # (occasions, ...) `label`, `sampled`, and covariates
    notes: tuple[str, ...] = ()
    credit: str = ""
    _unusable: Mapping[str, str] = field(default_factory=dict)  # column -> why it is not a trait
    _account: Account = field(default_factory=Account)
    _days: np.ndarray | None = None
    _study: str = "live"  # or "removal", where nothing is released

    def _name_of(self, table: int) -> str:
        """A table as a message should name it: 'group cars_morning'."""
        values = self.traits.iloc[table].dropna()
        return ", ".join(f"{name} {shown(value)}" for name, value in values.items()) or f"table {table + 1}"

    def select(self, mask: ArrayLike) -> Self:
        """The tables where `mask` is true."""
        keep = np.asarray(mask)
        if keep.dtype != bool or keep.shape != (len(self.caught),):
            raise InputError(f"select needs one True or False for each of the {len(self.caught):,} tables.")
        return replace(
            self,
            caught=self.caught[keep],
            recaptured=self.recaptured[keep],
            released=self.released[keep],
            _account=replace(self._account, source=None),
            traits=self.traits[keep].reset_index(drop=True),
        )
