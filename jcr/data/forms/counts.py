"""Counts: one row for each occasion of a Schnabel table, or of several."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jcr.data import words
from jcr.data.counts import Counts
from jcr.data.files.table import Column, Table
from jcr.data.forms.constants import sort_columns
from jcr.data.forms.count_tables import arranged, key_columns, study_column, tables_of
from jcr.data.forms.marked import (
    at_large,
    doubt_other_counts,
    marked_column,
    releases_from,
    with_marking_sample,
)
from jcr.data.forms.occasions import Listed, in_order, labels_of, numbered, plain, with_listed
from jcr.data.forms.roles import Roles
from jcr.data.forms.values import covariates, whole
from jcr.data.problems import Problems
from jcr.data.text import quoted, shown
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
    marked, m = found.get("marked"), found.get("recaptured", np.zeros(len(table)))
    # Marks at large before the first row mean a sample of marking that has no row of its own.
    premarked = (
        marked is not None and marked[0] > 0 and (m[0] > 0 or len(table) == 1 or options.chose("marked"))
    )
    keys = [
        table[name]
        for name in (premarked and not when and study_column(roles)) or key_columns(roles, occasion, m)
    ]
    which, names = tables_of(keys, len(table))
    if occasion is None:
        occasion = pd.Series(which).groupby(which).cumcount().to_numpy()
        labels = numbered(occasion.max() + 1)
    rows = arranged(which, names, occasion, labels, table)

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
    for name in list(traits) if removal and len(names) == 1 else ():
        if words.MEASURE.within(name) and name not in occasions:
            occasions[name] = traits.pop(name)[0]  # an effort that never changes still describes the passes
    c, m, r = _filled(found, columns, rows, premarked, where)
    if marked is not None:
        marked = marked[rows]
        if premarked:
            c, m, r, marked = with_marking_sample(c, m, r, marked)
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
    options = roles.table.options
    recaptured = roles.need("recaptured", letters=True)
    found = {"recaptured": recaptured, "released": roles.take("released", letters=True)}
    if found["released"] and found["released"].name == "r" and "released" not in options.columns:
        options.note("Column 'r' was read as the number released. If it is not, give --columns released=")
    if options.columns.get("lost"):
        if found["released"]:
            raise InputError("Counts take the number released or the number lost, but not both.")
        found["lost"] = roles.take("lost")
    found["marked"] = marked_column(roles, recaptured)
    return {role: column for role, column in found.items() if column}


def _filled(
    found: dict[str, np.ndarray],
    columns: dict[str, Column],
    rows: np.ndarray,
    premarked: bool,
    where: Callable[[int], str],
) -> tuple[np.ndarray, ...]:
    """Caught, recaptured and released by table and occasion, with the blanks that cannot matter filled."""
    c, problems = found["caught"][rows], Problems()
    m = found["recaptured"][rows] if "recaptured" in found else 0 * c
    lost = np.nan_to_num(found["lost"][rows]) if "lost" in found else 0 if "recaptured" in found else c
    r = found["released"][rows] if "released" in found else c - lost
    # Nothing is marked at first, and nothing follows the last release.
    occasion = np.arange(c.shape[1])
    m = np.where(np.isnan(m) & ((occasion + premarked == 0) | (c == 0)), 0, m)
    r = np.where(np.isnan(r) & ((occasion == occasion[-1]) | (c == 0)), c, r)
    for role, counts in (("recaptured", m), ("released", r)):
        for row in rows[np.isnan(counts)]:
            column = columns[role]
            problems.found.append(
                f"{column.at(row)} has {quoted(column.text(row))}. A count is needed on {where(row)}."
            )
    problems.refuse()
    return tuple(counts.astype(np.int64) for counts in (c, m, r))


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
