"""What histories and matrices share: a row for each animal, or for `freq` animals that are alike."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from jcr.data import words
from jcr.data.captures import Captures
from jcr.data.doubts.fates import doubt_fates
from jcr.data.doubts.histories import doubt_counts
from jcr.data.doubts.identity import placeholders
from jcr.data.files.header import ROW_NAMES
from jcr.data.files.table import Column, is_missing
from jcr.data.forms.live_dead import paired_occasions, with_deaths
from jcr.data.forms.occasions import Listed, with_listed
from jcr.data.forms.roles import Roles, key
from jcr.data.forms.sites import locate
from jcr.data.forms.values import covariates, flags, require, whole
from jcr.data.problems import Problems
from jcr.data.sites import Sites
from jcr.data.text import listing, quoted, role_flag, shown
from jcr.errors import InputError

PERHAPS_FREQ = ("count", "counts", "n", "number", "animals", "individuals", "nanimals", "total")


def check_ids(column: Column) -> None:
    """Refuse ids that a spreadsheet has rounded into one another."""
    rounded = [
        "+" in v and re.fullmatch(r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+", v) is not None for v in column.values
    ]
    if (row := column.first(rounded)) is not None:
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}: a spreadsheet took the tag for a number and "
            "lost its digits. Format the column as text and enter it again from the "
            f"original.{column.also(rounded)}"
        )


class Animals:
    """The columns beside the captures. Build it first, so that errors in the captures can name the animal.

    Faults wait in `problems`, to which those of the captures are added before any is raised.
    """

    def __init__(self, roles: Roles) -> None:
        self.roles, self.table, self.problems = roles, roles.table, Problems()
        self.id, self.freq, self.lost = (roles.take(role) for role in ("id", "freq", "lost"))
        if self.id is None and ROW_NAMES in self.table.names and "id" not in self.table.options.columns:
            names = self.table[ROW_NAMES]
            self.id = None if all(value.isdigit() for value in names.values) else names
            roles.give([ROW_NAMES] * bool(self.id), "id")
        self.counts, self.losses = (
            np.ones(len(self.table), dtype=np.int64),
            np.zeros(len(self.table), dtype=bool),
        )
        if self.id:
            with self.problems.step():
                require(self.id, " To read the file without ids, give --columns id=")
                check_ids(self.id)
                self._check_distinct(self.id)
        if self.freq:
            with self.problems.step():
                self.counts = whole(self.freq, signed=True).astype(np.int64)
        if self.lost:
            with self.problems.step():
                self.losses = flags(self.lost, "lost", blank_is_no=True)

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
        table, options = self.table, self.table.options
        with self.problems.step():
            self._check_no_other_freq()
        self.problems.refuse()
        others = [table[name] for name in self.roles.rest]
        traits, unusable = covariates(others, len(table))
        pairs = options.form == "live-dead"
        places = occasions
        occasions, site = with_listed(paired_occasions(occasions) if pairs else occasions, listed), None
        # The site stays among the traits too, since it can serve as a group.
        home = self.roles.need("site") if sites else self.roles.take("site")
        if home and (sites or not any(map(is_missing, home.values))):
            index, sites = locate(home, sites, occasions)
            site = index[row]
        data = Captures(
            row=row,
            occasion=occasion,
            freq=np.abs(self.counts),
            lost=self.losses | (self.counts < 0),
            traits=traits,
            occasions=occasions,
            ids=self.id.each(str, object) if self.id else None,
            site=site,
            sites=sites,
            _lines=table.lines,
            _unusable=unusable,
        )
        if not self.freq and "freq" not in options.columns:  # while deaths still tell histories apart
            doubt_counts(replace(data, occasions=places), others)
        if pairs:
            data = with_deaths(data, self.who)
        if not self.lost and "lost" not in options.columns and not pairs and not data.lost.any():
            doubt_fates(others)
        return data

    def _check_distinct(self, column: Column) -> None:
        if len(column.values) < len(self.table):
            again = int(np.argmax(column.codes != np.arange(len(self.table))))
            first, lines = column.codes[again], self.table.lines
            raise InputError(
                f"Animal {shown(column.text(again))} has two histories, in rows {lines[first]} and "
                f"{lines[again]}. {self._why_twice(column)}"
            )

    def _why_twice(self, ids: Column) -> str:
        twice = np.bincount(ids.codes) > 1
        tags = [ids.values[at] for at in np.flatnonzero(twice)]
        more = f"So {'does' if len(tags) == 2 else 'do'} {listing(tags[1:])}. " * (len(tags) > 1)
        if not np.any(twice & ~placeholders(ids.values)):
            return (
                f"{more}If those rows are different animals without a tag, give --columns id= to keep them."
            )
        for name in self.roles.rest:
            column = self.table[name]
            apart = len(pd.unique(ids.codes.astype(np.int64) * len(column.values) + column.codes)) == len(
                self.table
            )
            if (
                apart
                and len(column.values) * 2 <= len(self.table)
                and not (words.MEASURE | words.HANDLING).within(name)
            ):
                both = role_flag("id", name, ids.name)
                return f"{more}If each '{name}' has tags of its own, give {both} to tell the animals apart."
        return f"{more}Merge them. If column '{ids.name}' does not identify animals, give --columns id="

    def _check_no_other_freq(self) -> None:
        """A column such as `count` may hold animals or captures, and either guess could be far out."""
        if self.id or self.freq or "freq" in self.table.options.columns:
            return
        for name in self.roles.rest:
            numeric = all(re.fullmatch(r"-?[0-9][0-9., ]*|", cell) for cell in self.table.sample(name))
            if key(name) in PERHAPS_FREQ and numeric:
                raise InputError(
                    f"Is column '{name}' the number of animals with each history? If so, give "
                    f"{role_flag('freq', name)} to use it. If each row is one animal, give "
                    "--columns freq="
                )
