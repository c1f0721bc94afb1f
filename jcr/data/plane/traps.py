"""The file of detectors: their names, positions, usage and covariates."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcr.data import limits
from jcr.data.files.grid import Grid
from jcr.data.files.table import Column, Table
from jcr.data.forms.roles import NAMES, Roles, key, named
from jcr.data.forms.series import families
from jcr.data.forms.values import answer, covariate, flags, numbers, require
from jcr.data.options import Options
from jcr.data.plane.coordinates import AXES, PLACES, need_positions, projection_about
from jcr.data.plane.survey import Traps
from jcr.data.plane.tables import Bare, by_own_names, covariate_names, has_roles, table_or_bare
from jcr.data.text import listing, natural_key, quoted
from jcr.data.tidying.cells import with_blanks
from jcr.data.tidying.rows import meets, refuse_none
from jcr.errors import InputError

_USAGE = re.compile(r"(?:usage|effort|sampled|)([0-9]{1,4})")
_LEAST_SPACING = 3  # metres


class TrapList(NamedTuple):
    """The file's rows. A detector has several if the sessions each list their own."""

    traps: Traps
    trap: np.ndarray  # (rows,)
    session: np.ndarray | None  # (rows,) labels
    usage: np.ndarray  # (rows,) for every occasion, or (rows, occasions)

    @property
    def occasions(self) -> int:
        """As many as the file describes, or 0."""
        return self.usage.shape[1] if self.usage.ndim > 1 else 0


def read_traps(opened: Grid | str, options: Options) -> TrapList:
    """Any condition of `where` that names a column of this file holds for it too."""
    table = table_or_bare(opened, options, has_roles(options, *AXES), (1, 2))
    table = _from_secr(table, options) if isinstance(table, Bare) else table
    table = by_own_names(table, (*PLACES, "session"))
    table = with_blanks(table) if options.missing else table
    limits.within(len(table), limits.SITES, "detectors")
    of_records = {*NAMES["id"], *NAMES["date"]}  # in this file, such a column would mean something else
    for condition in (x for x in options.where if key(x.column) not in of_records):
        for name in named(condition.column, table.names)[:1]:
            keep = meets(condition, table[name].quiet())
            refuse_none(condition, table[name], keep)
            table = table.rows(keep)

    roles = Roles(table)
    positions, session = need_positions(roles), roles.take("session")
    names = roles.need("trap", also=("id", "name", "code", "label"))
    for column in filter(None, (names, session)):
        require(column)
    sessions = None if session is None else np.array(session.values, object)[session.codes]
    again = pd.DataFrame({"name": names.codes, "session": sessions}).duplicated()
    for row in np.flatnonzero(again)[:1]:
        raise InputError(f"{names.at(row)} repeats {quoted(names.text(row))}. Give each detector one row.")
    usage, projection = _usage(roles), projection_about(positions.xy) if positions.degrees else None
    xy, covariates = positions.in_metres(projection), {name: covariate(table[name]) for name in roles.rest}

    rank = np.argsort(sorted(range(len(names.values)), key=lambda i: natural_key(names.values[i])))
    keys = np.column_stack([xy, rank[names.codes], *(pd.factorize(x)[0] for x in covariates.values())])
    _, first, trap = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    own = pd.DataFrame({name: x[first] for name, x in covariates.items()})
    traps = Traps(tuple(map(names.text, first)), xy[first], own, projection)
    if not traps.spacing:
        raise InputError("All the detectors are in one place, so they cannot measure how far animals move.")
    if traps.spacing < _LEAST_SPACING and not options.chose("x"):
        options.doubt(
            f"The detectors are only {traps.spacing:.3g} m apart. If their positions are in kilometres or in "
            "steps of a grid, turn them into metres, or density will not be per hectare."
        )
    return TrapList(traps, trap.ravel(), sessions, usage)


def _from_secr(bare: Bare, options: Options) -> Table:
    """Rows of `id x y [usage] [/ covariates]`."""
    rows, width = [], 0
    for line, row in bare.rows:
        own, _, rest = "\0".join(row[1:]).partition("/")
        fields = [row[0], *filter(None, map(str.strip, own.split("\0")))]
        width = width or len(fields)
        rows.append((line, fields + list(filter(None, map(str.strip, re.split(r"\0|,(?!\d)", rest))))))
    usage = ["usage"] if width == 4 else [f"usage{t + 1}" for t in range(width - 3)]
    words = bare.heading[bare.heading.index("/") + 1 :] if "/" in bare.heading else []
    names = ["trap", "x", "y", *usage, *covariate_names(words, len(rows[0][1]) - width)]
    return bare._replace(rows=rows).table(names, options)


def _usage(roles: Roles) -> np.ndarray:
    """From numbered columns, from strings such as 1101, or from one number for every occasion."""
    table = roles.table
    if column := roles.take("usage", also=("sampled",)):
        require(column)
        lengths = column.each(len, int)
        if lengths.max() == 1 or any(value.strip("01") for value in column.values):
            return _effort(column)
        for row in np.flatnonzero(lengths < lengths.max())[:1]:
            raise InputError(
                f"{column.at(row)} has {quoted(column.text(row))}, and other rows have {lengths.max()} "
                "occasions. If a spreadsheet dropped zeros, give each occasion a column: usage1, usage2, ..."
            )
        return np.array([list(map(float, value)) for value in column.values])[column.codes]
    numbered = {name: int(found[1]) for name in roles.rest if (found := _USAGE.fullmatch(key(name)))}
    if not numbered:
        for family in families(table, roles.rest)[:1]:
            table.options.doubt(
                f"The detectors' columns {listing(family, 3)} were not read as usage. If they say when each "
                "detector was set, name them usage1, usage2, ..."
            )
        return np.ones(len(table))
    names = sorted(numbered, key=numbered.__getitem__)
    if sorted(numbered.values()) != list(range(1, len(names) + 1)):
        raise InputError(f"The columns of usage must be numbered 1, 2, 3, ... and are {listing(names, 12)}.")
    roles.give(names, "usage")
    return np.column_stack([_effort(table[name]) for name in names])


def _effort(column: Column) -> np.ndarray:
    require(column, " Write 0 for a detector that was not set.")
    values = 1.0 * flags(column) if all(answer(x) is not None for x in column.values) else numbers(column)
    for row in np.flatnonzero(values < 0)[:1]:
        raise InputError(f"{column.at(row)} has {quoted(column.text(row))}. Usage must be 0 or more.")
    return values
