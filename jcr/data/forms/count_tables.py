"""Telling apart several tables of counts in one file."""

import numpy as np
import pandas as pd

from jcr.data import words
from jcr.data.files.table import Column, Table
from jcr.data.forms.roles import Roles, candidates
from jcr.data.forms.values import require
from jcr.data.text import natural_key, role_flag, shown
from jcr.errors import InputError


def key_columns(roles: Roles, occasion: np.ndarray | None, recaptured: np.ndarray) -> list[str]:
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
        elif not keys and _in_blocks(column, recaptured) and _could_be_key(column, occasion is not None):
            raise InputError(
                f"Each value of column '{name}' starts again without recaptures. If each has a table of its "
                f"own, give {role_flag('group', name)} to say so. If all rows are one table, "
                "give --columns group="
            )
    return keys


def _could_be_key(column: Column, ordered: bool) -> bool:
    """Observers take turns by chance. Tables on occasions of their own follow one another."""
    in_runs = np.count_nonzero(np.diff(column.codes)) == len(column.values) - 1
    return not (words.HANDLING | words.MEASURE).within(column.name) and (in_runs or not ordered)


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


def tables_of(keys: list[Column], rows: int) -> tuple[np.ndarray, list[str]]:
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


def arranged(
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


def study_column(roles: Roles) -> list[str]:
    """A column of text that names each row, where each row is a study of two samples."""
    table = roles.table
    if len(table) == 1 or "group" in table.options.columns:
        return []
    named = [
        name
        for name in roles.rest
        if len(table[name].values) == len(table) and not words.OCCASION.within(name)
    ]
    return [name for name in named if all(value[:1].isalpha() for value in table[name].values)][:1]
