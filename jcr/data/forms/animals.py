"""What histories and matrices share: a row for each animal, or for `freq` animals that are alike."""

import re

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.files.header import ROW_NAMES
from jcr.data.files.table import Column, is_missing
from jcr.data.forms.occasions import Listed, with_listed
from jcr.data.forms.roles import Roles, key
from jcr.data.forms.sites import locate
from jcr.data.forms.values import covariates, flags, quoted, require, whole
from jcr.data.sites import Sites
from jcr.data.text import shown
from jcr.errors import InputError

PERHAPS_FREQ = ("count", "counts", "n", "number", "animals", "individuals", "nanimals", "total")


def check_ids(column: Column) -> None:
    """Refuse ids that are missing, or that a spreadsheet has rounded into one another."""
    require(column)
    rounded = [
        "+" in v and re.fullmatch(r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+", v) is not None for v in column.values
    ]
    if (row := column.first(rounded)) is not None:
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}: a spreadsheet took the tag for a number and "
            "lost its digits. Format the column as text and enter it again from the original."
        )


class Animals:
    """The columns beside the captures. Build it first, so that errors in the captures can name the animal."""

    def __init__(self, roles: Roles) -> None:
        self.roles, self.table = roles, roles.table
        self.id, self.freq, self.lost = (roles.take(role) for role in ("id", "freq", "lost"))
        if self.id is None and ROW_NAMES in self.table.names and "id" not in self.table.options.columns:
            names = self.table[ROW_NAMES]
            self.id = None if all(value.isdigit() for value in names.values) else names
        if self.id:
            check_ids(self.id)
            self._check_distinct(self.id)

    def who(self, row: int) -> str:
        """'animal B (row 3)', or 'row 3'."""
        line = f"row {self.table.lines[row]}"
        return f"animal {shown(self.id.text(row))} ({line})" if self.id else line

    def captures(
        self,
        row: np.ndarray,
        occasion: np.ndarray,
        occasions: pd.DataFrame,
        listed: Listed | None,
        sites: Sites | None,
    ) -> Captures:
        """The data, given the captures of each row."""
        table = self.table
        self._check_no_other_freq()
        column = self.freq
        freq = whole(column, signed=True).astype(np.int64) if column else np.ones(len(table), dtype=np.int64)
        lost = (freq < 0) | (flags(self.lost, "lost", blank_is_no=True) if self.lost else False)
        traits, unusable = covariates([table[name] for name in self.roles.rest], len(table))
        occasions, site = with_listed(occasions, listed), None
        # The site stays among the traits too, since it can serve as a group.
        home = self.roles.need("site") if sites else self.roles.take("site")
        if home and (sites or not any(map(is_missing, home.values))):
            index, sites = locate(home, sites, occasions)
            site = index[row]
        return Captures(
            row=row,
            occasion=occasion,
            freq=np.abs(freq),
            lost=lost,
            traits=traits,
            occasions=occasions,
            ids=self.id.each(str, object) if self.id else None,
            site=site,
            sites=sites,
            _lines=table.lines,
            _unusable=unusable,
        )

    def _check_distinct(self, column: Column) -> None:
        if len(column.values) < len(self.table):
            again = int(np.argmax(column.codes != np.arange(len(self.table))))
            first, lines = column.codes[again], self.table.lines
            raise InputError(
                f"Animal {shown(column.text(again))} has two histories, in rows {lines[first]} and "
                f"{lines[again]}. Merge them. If column '{column.name}' does not identify animals, "
                "give --columns id="
            )

    def _check_no_other_freq(self) -> None:
        """A column such as `count` may hold animals or captures, and either guess could be far out."""
        if self.id or self.freq or "freq" in self.table.options.columns:
            return
        for name in self.roles.rest:
            numeric = all(re.fullmatch(r"-?[0-9][0-9., ]*|", cell) for cell in self.table.sample(name))
            if key(name) in PERHAPS_FREQ and numeric:
                raise InputError(
                    f"Is column '{name}' the number of animals with each history? If so, give "
                    f"--columns freq={name}. If each row is one animal, give --columns freq="
                )
