"""The sites file, and matching captures to it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jcr.data import limits
from jcr.data.files.table import Column, Table
from jcr.data.forms.marks import mark_matrix
from jcr.data.forms.roles import Roles, key
from jcr.data.forms.series import families, in_time_order
from jcr.data.forms.values import covariate, flags, note_lookalikes, numbers, require
from jcr.data.sites import Sites
from jcr.data.text import counted, listing, natural_key, quoted, shown
from jcr.errors import InputError


def read_sites(table: Table) -> Sites:
    """The sites file. `sampled` has no columns if the file does not say."""
    limits.within(len(table), limits.SITES, "sites")
    roles = Roles(table)
    column = roles.need("site")
    require(column)
    if len(column.values) < len(table):
        row = int(np.argmax(column.codes != np.arange(len(table))))
        raise InputError(f"{column.at(row)} repeats {quoted(column.text(row))}. Give each site one row.")
    names = tuple(column.values)
    start, end, area = (_measure(roles.take(role)) for role in ("start", "end", "area"))
    if (start is None) != (end is None):
        raise InputError("Give both 'start' and 'end' for the sites, or neither.")
    if start is not None and end is not None and (end <= start).any():
        s = np.argmax(end <= start)
        raise InputError(
            f"Site {shown(names[s])} ends at {end[s]:g}, which is not after its start, {start[s]:g}."
        )
    if area is not None and (area <= 0).any():
        s = np.argmax(area <= 0)
        raise InputError(f"Site {shown(names[s])} has an area of {area[s]:g}. An area must be above 0.")
    sampled = _sampled(roles, names)
    covariates = pd.DataFrame({name: covariate(table[name]) for name in roles.rest}) if roles.rest else None
    return Sites(names, sampled, start, end, area, covariates)


def locate(column: Column, listed: Sites | None, occasions: pd.DataFrame) -> tuple[np.ndarray, Sites]:
    """The site of each row, and all the sites. An occasion on which no site was sampled is marked so."""
    require(column, " To read the file without its sites, give --columns site=")
    if listed is None:
        limits.within(len(column.values), limits.SITES, "sites")
        note_lookalikes(column)
        listed = Sites(tuple(sorted(column.values, key=natural_key)), np.ones((0, 0), bool), listed=False)
    exact = {name: s for s, name in enumerate(listed.names)}
    loose = {_loose(name): s for name, s in exact.items()}
    loose = loose if len(loose) == len(exact) else {}
    index = np.array([exact.get(name, loose.get(_loose(name), -1)) for name in column.values])
    if (row := column.first(index < 0)) is not None:
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}, which --sites does not list. "
            f"It lists {listing(listed.names)}.{column.also(index < 0)}"
        )
    sampled = listed.sampled if listed.sampled.size else np.ones((len(exact), len(occasions)), dtype=bool)
    if sampled.shape[1] != len(occasions):
        raise InputError(
            f"The data have {counted(len(occasions), 'occasion')}, but 'sampled' in --sites describes "
            f"{sampled.shape[1]:,}. It needs a 0 or 1 for each occasion. --occasions can list occasions "
            "without captures, and --pad restores leading zeros."
        )
    occasions["sampled"] &= sampled.any(axis=0)
    return index[column.codes], replace(listed, sampled=sampled & occasions["sampled"].to_numpy())


def _loose(name: str) -> str:
    """A spreadsheet may have turned site 01 into 1 in one of the two files."""
    return name.casefold().lstrip("0")


def _measure(column: Column | None) -> np.ndarray | None:
    if column is None:
        return None
    require(column)
    return numbers(column)


def _sampled(roles: Roles, names: tuple[str, ...]) -> np.ndarray:
    """From one column of strings such as 1101, or from a numbered column for each occasion."""
    table = roles.table
    if column := roles.take("sampled"):
        marks = mark_matrix(
            column, lambda row: f"site {shown(names[row])}", "1 (sampled) and 0 (not sampled)"
        )
        return (marks == ord("1"))[column.codes]
    found = [] if "sampled" in table.options.columns else families(table, roles.rest)
    chosen = [family for family in found if key(family[0]).startswith("sampled")] or found
    if not chosen:
        return np.ones((len(names), 0), dtype=bool)
    if len(chosen) > 1:
        raise InputError("Several sets of columns hold 0 and 1. Name the right ones sampled1, sampled2, ...")
    columns = in_time_order(chosen[0], table)
    if not key(columns[0]).startswith("sampled"):
        table.options.note(f"The columns {listing(columns)} were read as whether each site was sampled.")
    roles.give(columns, "sampled")
    return np.column_stack([flags(table[name]) for name in columns])
