"""Counts: one row for each occasion of a Schnabel table, or of several."""

import numpy as np
import pandas as pd

from jcr.data.counts import Counts
from jcr.data.files.table import Column, Table
from jcr.data.forms.constants import sort_columns
from jcr.data.forms.occasions import Listed, in_order, labels_of, numbered, plain, with_listed
from jcr.data.forms.roles import Roles, candidates
from jcr.data.forms.values import covariates, quoted, require, whole
from jcr.data.text import natural_key, shown
from jcr.errors import InputError


def read_counts(table: Table, listed: Listed | None) -> Counts:
    """The counts form. Several tables are sorted by the columns that tell them apart."""
    roles = Roles(table)
    caught, recaptured = roles.need("caught", letters=True), roles.need("recaptured", letters=True)
    released = roles.take("released", letters=True)
    if released and released.name == "r" and "released" not in table.options.columns:
        table.options.note(
            "Column 'r' was read as the number released. If it is not, give --columns released="
        )
    c, m = whole(caught), whole(recaptured, blanks=True)
    r = whole(released, blanks=True) if released else c
    numbering = roles.take("occasion", also=("sample",))
    when = numbering or roles.take("date")
    occasion, labels = _occasions(when, numbering is None) if when else (None, [])
    keys = [table[name] for name in _keys(roles, occasion, m)]
    which, names = _tables(keys, len(table))
    if occasion is None:
        occasion = pd.Series(which).groupby(which).cumcount().to_numpy()
        labels = numbered(occasion.max() + 1)
    rows = _arrange(which, names, occasion, labels, table)

    others, unusable = covariates([table[name] for name in roles.rest], len(table))
    traits, occasions, varying = sort_columns(
        others,
        which,
        len(names),
        occasion,
        with_listed(plain(labels), listed),
        names.__getitem__,
        table.lines,
    )

    def where(row: int) -> str:
        group = f" of {names[which[row]]}" if keys else ""
        return f"occasion {shown(labels[occasion[row]])}{group} (row {table.lines[row]})"

    c, m, r = c[rows], m[rows], r[rows]
    # These blanks cannot matter: nothing is marked at first, and nothing follows the last release.
    first, last = np.arange(len(labels)) == 0, np.arange(len(labels)) == len(labels) - 1
    m = np.where(np.isnan(m) & (first | (c == 0)), 0, m)
    r = np.where(np.isnan(r) & (last | (c == 0)), c, r)
    for column, counts in ((recaptured, m), (released, r)):
        if column and np.isnan(counts).any():
            row = rows[np.isnan(counts)][0]
            raise InputError(
                f"{column.at(row)} has {quoted(column.text(row))}. A count is needed on {where(row)}."
            )
    c, m, r = (counts.astype(np.int64) for counts in (c, m, r))
    marked = np.cumsum(r - m, axis=1) - (r - m)
    for wrong, message in (
        (m > c, "{m:,} were recaptured but only {c:,} caught. The number caught includes the recaptures."),
        (r > c, "{r:,} were released but only {c:,} caught."),
        (m > marked, "{m:,} were recaptured but only {marked:,} had been marked and released before."),
        ((c > 0) & ~occasions["sampled"].to_numpy(), "{c:,} were caught, but it is marked as not sampled."),
    ):
        for at in map(tuple, np.argwhere(wrong)[:1]):
            raise InputError(
                f"On {where(rows[at])}, " + message.format(c=c[at], m=m[at], r=r[at], marked=marked[at])
            )
    if not when and len(labels) > 3 and all(x[0, -1] == x[0, :-1].sum() > 0 for x in (c, m)):
        table.options.note(
            f"Row {table.lines[rows[0, -1]]} is the sum of the rows above. If it is a total, remove it."
        )
    return Counts(c, m, r, traits, occasions, _unusable=unusable | varying)


def _occasions(column: Column, dated: bool) -> tuple[np.ndarray, list[str]]:
    kind, distinct = labels_of(column, dated)
    odd = [not label.isdigit() for label in distinct]
    if kind == "text" and sum(odd) * 2 < len(odd) and (row := column.first(odd)) is not None:
        raise InputError(f"{column.at(row)} has {quoted(column.text(row))} among numbered occasions.")
    labels = in_order(kind, distinct)
    plain(labels)  # refuses too many, before anything is sized by them
    return pd.Index(labels).get_indexer(distinct)[column.codes], labels


def _keys(roles: Roles, occasion: np.ndarray | None, recaptured: np.ndarray) -> list[str]:
    """The columns that tell tables apart. They stay among the rest, and so become traits."""
    table = roles.table
    if "group" in table.options.columns:
        return Roles(table).several("group")
    keys = candidates("group", roles.rest, table.options)
    repeats = occasion is not None and occasion.max() + 1 < len(table)
    for name in roles.rest:
        column = table[name]
        levels = len(column.values)
        if name in keys or levels == 1 or levels * 2 > len(table):
            continue
        if occasion is not None and repeats:
            # Each value of a key is on every occasion equally often, give or take a forgotten row.
            pairs = np.unique(column.codes.astype(np.int64) * len(table) + occasion)
            balanced = len(pairs) == levels * (occasion.max() + 1)
            if (balanced or _in_blocks(column, recaptured)) and not _tell_apart(table, keys, occasion):
                keys.append(name)
        elif not keys and _in_blocks(column, recaptured):
            raise InputError(
                f"Each value of column '{name}' starts again without recaptures. If each has a table of its "
                f"own, give --columns group={name}. If all rows are one table, give --columns group="
            )
    return keys


def _tell_apart(table: Table, keys: list[str], occasion: np.ndarray) -> bool:
    return (
        not pd.DataFrame(np.column_stack([occasion, *(table[name].codes for name in keys)]))
        .duplicated()
        .any()
    )


def _in_blocks(column: Column, recaptured: np.ndarray) -> bool:
    """Whether each value has several rows, of which the first has no recaptures, as a table would."""
    _, starts, sizes = np.unique(column.codes, return_index=True, return_counts=True)
    restarts = not np.nan_to_num(recaptured[starts]).any()
    return bool(restarts and sizes.min() > 1 and np.nan_to_num(recaptured[: starts.max()]).any())


def _tables(keys: list[Column], rows: int) -> tuple[np.ndarray, list[str]]:
    """The table of each row, and a name for each table."""
    which = np.zeros(rows, dtype=np.int64)
    if not keys:
        return which, ["the table"]
    for column in keys:
        require(column)
        rank = pd.Index(sorted(column.values, key=natural_key)).get_indexer(column.values)
        _, first, which = np.unique(
            which * len(rank) + rank[column.codes], return_index=True, return_inverse=True
        )
    return which, [", ".join(f"{column.name} {shown(column.text(row))}" for column in keys) for row in first]


def _arrange(
    which: np.ndarray, names: list[str], occasion: np.ndarray, labels: list[str], table: Table
) -> np.ndarray:
    """The row of the file for each table and occasion."""
    cell = which * len(labels) + occasion
    order = np.argsort(cell, kind="stable")
    for at in np.flatnonzero(np.diff(cell[order]) == 0)[:1]:
        a, b = order[at], order[at + 1]
        raise InputError(
            f"Rows {table.lines[a]} and {table.lines[b]} both give occasion {shown(labels[occasion[a]])} of "
            f"{names[which[a]]}. If they belong to different tables, name the column that tells those apart "
            "with --columns group=NAME."
        )
    for short in np.flatnonzero(np.bincount(which) < len(labels))[:1]:
        missing = np.setdiff1d(np.arange(len(labels)), occasion[which == short])[0]
        raise InputError(
            f"There is no row for occasion {shown(labels[missing])} of {names[short]}. All tables in a file "
            "share their occasions: add a row of zeros if nothing was caught, or use separate files."
        )
    return order.reshape(len(names), len(labels))
