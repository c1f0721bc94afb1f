"""Records: one row for each capture, as on a field sheet."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.checks import capture_name, moves, repeats, without
from jcr.data.doubts.identity import doubt_yearly_tags
from jcr.data.doubts.records import doubt_records
from jcr.data.files.table import Column, Table
from jcr.data.forms.animals import check_ids
from jcr.data.forms.dates import leave_out
from jcr.data.forms.occasions import Listed
from jcr.data.forms.record_times import check_not_nested, middle_dates, occasions_of, time_column
from jcr.data.forms.record_traits import with_columns
from jcr.data.forms.roles import NAMES, Roles, candidates, key, named
from jcr.data.forms.sites import locate
from jcr.data.forms.values import flags, note_lookalikes, require
from jcr.data.problems import Problems
from jcr.data.sites import Sites
from jcr.data.text import also_rows, counted, flag, role_flag, shown
from jcr.data.tidying.unmarked import tag_of, unmarked_rows
from jcr.errors import InputError

_SEEN = ("detected", "seen", "observed", "capture")


def read_records(table: Table, listed: Listed | None, sites: Sites | None) -> Captures:
    """The records form. Animals are sorted by id, so the order of the rows does not matter."""
    options, problems = table.options, Problems()
    _check_one_id(Roles(table))
    id_names = candidates("id", table.names, options)
    nobody = unmarked_rows(table, id_names, blanks=True)
    with problems.step():
        occasion, occasions = occasions_of(table, nobody, listed, sites)
    table = table.rows(~nobody)
    roles = Roles(table)
    tags, (when, dated) = roles.need("id"), time_column(roles)
    id_parts = [tags] if len(id_names) == 1 else [table[name] for name in id_names]
    for part in id_parts:
        with problems.step():
            if part.blank.any():
                require(part, f" Fill it in, or {leave_out(part, part.blank)}")
            check_ids(part)
    where = roles.need("site") if sites else roles.take("site")
    if where and where.blank.any():
        with problems.step():
            require(where, " To read the file without its sites, give --columns site=")
    lost, caught = np.zeros(len(table), dtype=bool), np.ones(len(table), dtype=bool)
    if loss := roles.take("lost"):
        with problems.step():
            lost = flags(loss, "lost", blank_is_no=True)
    # A table with a row for every animal and occasion says in one more column whether it was caught.
    if seen := roles.take("caught", also=_SEEN):
        with problems.step():
            caught = flags(seen, "caught")
    problems.refuse()

    animal, ids = _animals(tags)
    rows = np.flatnonzero(caught)
    rows = rows[np.argsort(animal[rows] * len(occasions) + occasion[rows], kind="stable")]
    rest = [table[name] for name in roles.rest]
    if named("freq", roles.rest):
        options.note("Each record is one capture of one animal: column 'freq' was not used as a count.")
    real = doubt_records(tags, tag_of(id_parts), where, rest, animal, occasion, rows)
    if dated:
        doubt_yearly_tags(tags, when, occasions["label"], occasion, real)
    site = None
    if where:
        site, sites = locate(where, sites, occasions)
    data = Captures(
        row=animal[rows],
        occasion=occasion[rows],
        freq=np.ones(len(ids), dtype=np.int64),
        lost=np.bincount(animal[lost], minlength=len(ids)) > 0,
        traits=pd.DataFrame(index=range(len(ids))),
        occasions=occasions,
        ids=ids,
        site=None if site is None else site[rows],
        sites=sites,
    )
    data = with_columns(data, rest, where, site, animal, occasion, caught, table)
    if not dated:
        varying = [column for column in rest if column.name in data._unusable]
        if not options.chose("occasion"):
            check_not_nested(when, varying, occasion)
        data = replace(data, _days=middle_dates(varying, occasion, len(occasions)))
    loss_at = np.full(len(ids), len(occasions))
    np.minimum.at(loss_at, animal[lost], occasion[lost])
    with problems.step():
        _check_losses(data, loss_at, table.lines[rows], tags)
    with problems.step():
        data = _without_repeats(data, table, table.lines[rows])
    problems.refuse()
    return data


def _check_one_id(roles: Roles) -> None:
    """`id` may only number the rows beside a `tag`, and `animal` may be the species."""
    table = roles.table
    if len(found := candidates("id", table.names, table.options)) == 1 and not any(
        key(name) in NAMES["id"] for name in table.names if name not in found
    ):
        return
    column = roles.need("id")
    rivals = [] if "id" in table.options.columns else [n for n in roles.rest if key(n) in NAMES["id"]]
    doubtful = not key(column.name).endswith("id") or len(column.values) == len(table)
    for name in rivals:
        if (
            doubtful
            and name not in candidates("date", table.names, table.options)
            and not np.array_equal(table[name].codes, column.codes)
        ):
            raise InputError(
                f"Either '{column.name}' or '{name}' could identify the animals. Choose one, as in "
                f"{role_flag('id', name)}"
            )


def _animals(column: Column) -> tuple[np.ndarray, np.ndarray]:
    note_lookalikes(column)
    # Shorter first puts 9 before 10, at a fraction of the cost of a natural sort of millions of tags.
    ids = sorted(column.values)
    ids.sort(key=len)
    return pd.Index(ids, dtype=object).get_indexer(column.values)[column.codes], np.array(ids, dtype=object)


def _check_losses(data: Captures, loss_at: np.ndarray, lines: np.ndarray, tags: Column) -> None:
    labels, problems = data.occasions["label"], Problems()
    if len(late := np.flatnonzero(data.occasion > loss_at[data.row])):
        at, names = late[0], np.asarray(data.ids)[np.unique(data.row[late])]
        problems.found.append(
            f"Row {lines[at]} is a capture of {capture_name(data, at)}, after it was lost on occasion "
            f"{shown(labels[loss_at[data.row[at]]])}.{also_rows(lines[late[1:]].tolist())} Correct one of "
            f"the two records, or give {flag('--where', names[:30], f'{tags.name}!=')} to leave out such "
            "animals."
        )
    last = np.full(len(loss_at), -1)
    np.maximum.at(last, data.row, data.occasion)
    problems.found += [
        f"There is a loss of {data._name_of(row)} on occasion {shown(labels[loss_at[row]])}, when it was "
        "not caught. Only losses on capture belong in the data."
        for row in np.flatnonzero(data.lost & (last < loss_at))[:100]
    ]
    problems.refuse()


def _without_repeats(data: Captures, table: Table, lines: np.ndarray) -> Captures:
    again = repeats(data)
    if not len(again):
        return data
    if len(moved := moves(data, again)):
        at, more = moved[0], also_rows(lines[moved[1:]].tolist())
        raise InputError(
            f"Row {lines[at - 1]} has {capture_name(data, at - 1)}, and row {lines[at]} has "
            f"{capture_name(data, at)}.{more} Keep one of the two, or read the file without its sites, with "
            "--columns site="
        )
    at = again[0]
    table.options.note(
        f"Merged {counted(len(again), 'repeated record')}, since an animal counts once on an occasion. The "
        f"first is {capture_name(data, at)}, in rows {lines[at - 1]} and {lines[at]}."
    )
    return without(data, again)
