"""Counts: one row for each occasion of a Schnabel table, or of several."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from jcr.data import words
from jcr.data.counts import Counts
from jcr.data.files.table import Column, Table
from jcr.data.forms.constants import sort_columns
from jcr.data.forms.marked import at_large, doubt_other_counts, releases_from
from jcr.data.forms.occasions import Listed, in_order, labels_of, numbered, plain, with_listed
from jcr.data.forms.roles import Roles, candidates
from jcr.data.forms.values import covariates, require, whole, whole_or_none
from jcr.data.problems import Problems
from jcr.data.text import natural_key, quoted, role_flag, shown
from jcr.errors import InputError


def read_counts(table: Table, listed: Listed | None, removal: bool = False) -> Counts:
    """The counts form, or the catches of a removal study. Several tables are sorted by their keys."""
    options, roles = table.options, Roles(table)
    columns = {"caught": roles.need("caught", letters=True)}
    if not removal:
        columns |= _count_columns(roles)
    numbering = roles.take(
        "occasion", also=("sample", *[n for n in roles.rest if removal and n in words.PASS])
    )
    when = numbering or roles.take("date")
    found, problems = {}, Problems()
    for role, column in columns.items():
        with problems.step():
            found[role] = whole(column, blanks=role != "caught")
    with problems.step():
        occasion, labels = _occasions(when, numbering is None) if when else (None, [])
    problems.refuse()
    c = found["caught"]
    m = found.get("recaptured", 0 * c)
    r = found.get("released", 0 * c if removal else c - np.nan_to_num(found.get("lost", 0)))
    marked = found.get("marked")
    # Marks at large before the first row mean a sample of marking that has no row of its own.
    premarked = (
        marked is not None and marked[0] > 0 and (m[0] > 0 or len(table) == 1 or options.chose("marked"))
    )
    keys = [table[name] for name in (premarked and not when and _studies(roles)) or _keys(roles, occasion, m)]
    which, names = _tables(keys, len(table))
    if occasion is None:
        occasion = pd.Series(which).groupby(which).cumcount().to_numpy()
        labels = numbered(occasion.max() + 1)
    rows = _arrange(which, names, occasion, labels, table)

    def where(row: int) -> str:
        group = f" of {names[which[row]]}" if keys else ""
        return f"occasion {shown(labels[occasion[row] + premarked])}{group} (row {table.lines[row]})"

    if premarked:
        labels = ["marking", *labels] if when else numbered(len(labels) + 1)
    rest = [table[name] for name in roles.rest if not (premarked and name == columns["marked"].name)]
    others, unusable = covariates(rest, len(table))
    traits, occasions, varying = sort_columns(
        others,
        which,
        len(names),
        occasion + premarked,
        with_listed(plain(labels), listed),
        names.__getitem__,
        table.lines,
    )
    if removal and len(names) == 1:  # an effort that never changes still describes the passes
        occasions = occasions.assign(
            **{
                name: traits.pop(name)[0]
                for name in list(traits)
                if words.MEASURE.within(name) and name not in occasions
            }
        )
    c, m, r = c[rows], m[rows], r[rows]
    # These blanks cannot matter: nothing is marked at first, and nothing follows the last release.
    first, last = np.arange(c.shape[1]) == -int(premarked), np.arange(c.shape[1]) == c.shape[1] - 1
    m = np.where(np.isnan(m) & (first | (c == 0)), 0, m)
    r = np.where(np.isnan(r) & (last | (c == 0)), c, r)
    for role, counts in (("recaptured", m), ("released", r)):
        for row in rows[np.isnan(counts)]:
            column = columns[role]
            problems.found.append(
                f"{column.at(row)} has {quoted(column.text(row))}. A count is needed on {where(row)}."
            )
    problems.refuse()
    c, m, r = (counts.astype(np.int64) for counts in (c, m, r))
    if marked is not None:
        marked = marked[rows]
        if premarked:
            start = np.nan_to_num(marked[:, :1]).astype(np.int64)
            c, m, r, marked = (
                np.hstack([new, x])
                for new, x in ((start, c), (0 * start, m), (start, r), (0 * start, marked))
            )
            rows = np.hstack([rows[:, :1], rows])
        r = releases_from(
            columns["marked"], marked, c, m, r, stated="released" in columns or "lost" in columns
        )
    _check_counts(c, m, r, occasions["sampled"].to_numpy(), lambda at: where(rows[at]))
    if not when and len(labels) > 3 and all(x[0, -1] == x[0, :-1].sum() > 0 for x in (c, m)):
        options.note(
            f"Row {table.lines[rows[0, -1]]} is the sum of the rows above. If it is a total, remove it."
        )
    if not removal and marked is None:
        doubt_other_counts(rest, rows, c, m, r)
    options.findings.roles.update({column.name: "group" for column in keys})
    study = "removal" if removal else "live"
    return Counts(c, m, r, traits, occasions, _unusable=unusable | varying, _study=study)


def _count_columns(roles: Roles) -> dict[str, Column]:
    """The columns beside `caught`, by role."""
    table, options = roles.table, roles.table.options
    found = {
        "recaptured": roles.need("recaptured", letters=True),
        "released": roles.take("released", letters=True),
    }
    if found["released"] and found["released"].name == "r" and "released" not in options.columns:
        options.note("Column 'r' was read as the number released. If it is not, give --columns released=")
    if options.columns.get("lost"):
        if found["released"]:
            raise InputError("Counts take the number released or the number lost, but not both.")
        found["lost"] = roles.take("lost")
    # With one row there can be no running total. M stays among the rest, for formulas.
    hinted = [
        name for name in roles.rest if name in words.MARKED or (len(table) == 1 and words.MARKED.within(name))
    ]
    if "marked" not in options.columns:
        hinted = [
            name
            for name in hinted
            if len(table) == 1 or words.plain(name) == "mt" or _starts_marked(found["recaptured"])
        ]
    names = candidates("marked", roles.rest, options, letters=True) or hinted * (
        "marked" not in options.columns
    )
    if names and (options.chose("marked") or whole_or_none(table[names[0]]) is not None):
        found["marked"] = table[names[0]]
        options.findings.roles[names[0]] = "marked"
    return {role: column for role, column in found.items() if column}


def _starts_marked(recaptured: Column | None) -> bool:
    return recaptured is not None and re.fullmatch("[1-9][0-9]*", recaptured.text(0)) is not None


def _studies(roles: Roles) -> list[str]:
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


def _check_counts(
    c: np.ndarray, m: np.ndarray, r: np.ndarray, sampled: np.ndarray, where: Callable[[tuple[int, ...]], str]
) -> None:
    marked, problems = at_large(m, r), Problems()
    # A wrong count upsets the running total from there on, so only the first excess over it is a fault.
    excess = (m > marked) & (np.cumsum((m > c) | (m > marked), axis=1) == 1) & (m <= c)
    for wrong, message in (
        (m > c, "{m:,} were recaptured but only {c:,} caught. The number caught includes the recaptures."),
        (r > c, "{r:,} were released but only {c:,} caught."),
        (r < 0, "more were lost than the {c:,} caught."),
        (excess, "{m:,} were recaptured but only {marked:,} had been marked and released before."),
        ((c > 0) & ~sampled, "{c:,} were caught, but it is marked as not sampled."),
    ):
        for at in map(tuple, np.argwhere(wrong)[:20]):
            problems.found.append(
                f"On {where(at)}, " + message.format(c=c[at], m=m[at], r=r[at], marked=marked[at])
            )
    problems.refuse()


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
                f"own, give {role_flag('group', name)} to say so. If all rows are one table, "
                "give --columns group="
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
