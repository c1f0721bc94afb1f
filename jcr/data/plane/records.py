"""Records of detections: who, when, and at which detector."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.doubts.fates import doubt_deaths
from jcr.data.doubts.identity import name_placeholders, placeholders
from jcr.data.files.grid import Grid
from jcr.data.files.table import Column, Table
from jcr.data.forms.animals import check_ids
from jcr.data.forms.occasions import Listed
from jcr.data.forms.record_traits import with_columns
from jcr.data.forms.roles import Roles, candidates, key, named
from jcr.data.forms.values import flags, note_lookalikes, require, whole
from jcr.data.options import Options
from jcr.data.plane.coordinates import PLACES, read_positions
from jcr.data.plane.survey import SESSION, Detections, Mask, Outline, Survey, Traps, nearest
from jcr.data.plane.tables import Bare, by_own_names, has_roles, table_or_bare
from jcr.data.plane.timetable import Timetable, pooled_usage, read_timetable
from jcr.data.plane.traps import TrapList
from jcr.data.problems import Problems
from jcr.data.text import also_rows, counted, listing, quoted, shown
from jcr.data.tidying.cells import respelled, with_blanks
from jcr.data.tidying.per_animal import about_animals, selected_animals
from jcr.data.tidying.rows import column_of, selected
from jcr.data.tidying.unmarked import unmarked_rows
from jcr.errors import InputError

NOBODY = "NONE"  # secr's name for the animal of a row that only shows that a session took place
_SAME_PLACE = 0.5  # metres
_MOST_REPEATS = 10_000
_NEEDS = (("id",), ("occasion", "date"))


def read_detections(
    opened: Grid | str,
    options: Options,
    listed: Listed | None,
    traps: TrapList,
    habitat: Mask | Outline | None,
) -> Captures:
    """Captures that also hold every detection. Animals are sorted by session and id."""
    table = _table(opened, options, traps.traps)
    options.findings.columns += table.names
    later = about_animals(table)
    # Sessions and occasions are counted before any animal is left out, since they took place all the same.
    clocks = {x for role in ("session", "occasion", "date") for x in candidates(role, table.names, options)}
    early = [c for c in options.where if c not in later and column_of(c, table).name in clocks]
    table = selected(table, early)
    timetable, lines = read_timetable(table, listed, traps), table.lines

    ids = candidates("id", table.names, options)
    Roles(table).need("id")
    table = table.rows(~table[ids[-1]].each(lambda text: text == NOBODY))
    if not len(table):
        raise InputError("No animal was detected.")
    table = selected(table, [c for c in options.where if c not in (*early, *later)], ids)
    table = table.rows(~unmarked_rows(table, ids, blanks=True))
    table = table.rows(_repeats(Roles(table)) > 0)
    if not len(table):
        raise InputError("No row says that its animal was detected.")
    data = _captures(table, timetable.of(np.searchsorted(lines, table.lines)), traps, habitat)
    data = selected_animals(data, later, options)
    return pooled_usage(data, options) if options.pool else data


def _table(opened: Grid | str, options: Options, traps: Traps) -> Table:
    table = table_or_bare(opened, options, has_roles(options, *_NEEDS), (2,))
    if not isinstance(table, Bare):
        if options.covariates:
            raise InputError(
                "--covariates names columns in secr's files. This file has a header that does so."
            )
        return respelled(with_blanks(by_own_names(table, PLACES)))
    width = max(len(row) for _, row in table.rows[:1000])
    if width < 4:
        raise InputError(
            "A file with no header must be as secr has it: session, animal, occasion and detector. Add a row "
            "of column names, such as id, occasion and trap."
        )
    rows = [
        (line, row + ["NA"] * (width - len(row)) if row[1:2] == [NOBODY] else row) for line, row in table.rows
    ]
    place = (
        ["trap"]
        if not _by_position(rows, traps)
        else ["longitude", "latitude"]
        if traps.projection
        else ["x", "y"]
    )
    names = [SESSION, "id", "occasion", *place]
    if clash := [name for name in options.covariates if key(name) in names]:
        raise InputError(f"--covariates names the columns after the detector, and none may be {clash[0]}.")
    spare = width - len(names) - len(options.covariates)
    if spare < 0:
        raise InputError(
            f"--covariates has {counted(len(options.covariates), 'name')}, and the file has "
            f"{counted(width - len(names), 'column')} after the detector."
        )
    if spare:
        options.note(
            f"The last {counted(spare, 'column')} of the file {'was' if spare == 1 else 'were'} left unused. "
            "--covariates gives names to those after the detector, as in --covariates sex,mass."
        )
    own = replace(options, columns={r: x for r, x in options.columns.items() if r in (SESSION, "lost")})
    return respelled(with_blanks(table._replace(rows=rows).table([*names, *options.covariates], own)))


def _by_position(rows: Sequence[tuple[int, list[str]]], traps: Traps) -> bool:
    """Whether rows give the detector's x and y in place of its name."""
    some = pd.DataFrame([row[3:5] for _, row in rows[:200] if row[1:2] != [NOBODY]])
    if some.shape[1] < 2:
        return False
    xy = some.apply(lambda x: pd.to_numeric(x.str.replace(",", "."), errors="coerce")).to_numpy(float)
    if not np.isfinite(xy).all():
        return False
    if traps.projection is not None:
        return not some[0].isin(traps.names).any()
    return float(np.mean(nearest(traps.xy, xy)[0] <= _SAME_PLACE)) > max(
        0.5, some[0].isin(traps.names).mean() - 0.01
    )


def _repeats(roles: Roles) -> np.ndarray:
    """The detections that each row stands for."""
    times = np.ones(len(roles.table), int)
    if column := roles.take("freq", also=("count", "detections")):
        times = whole(column).astype(np.int64)
        for row in np.flatnonzero(times > _MOST_REPEATS)[:1]:
            raise InputError(
                f"{column.at(row)} has {times[row]:,} detections. The limit is {_MOST_REPEATS:,}."
            )
        if (times != 1).any():
            roles.table.options.note(f"Column '{column.name}' was read as the number of detections in a row.")
    if column := roles.take("caught", also=("detected", "seen")):
        times = times * flags(column, "caught")
    return times


def _captures(table: Table, when: Timetable, listed: TrapList, habitat: Mask | Outline | None) -> Captures:
    roles, problems, options = Roles(table), Problems(), table.options
    roles.give(when.columns, "occasion")
    roles.give(when.session_columns, SESSION)
    tags, times, lost = roles.need("id"), _repeats(roles), when.lost
    with problems.step():
        require(tags)
        check_ids(tags)
        note_lookalikes(tags)
    if loss := roles.take("lost"):
        with problems.step():
            lost = lost | flags(loss, "lost", blank_is_no=True)
    with problems.step():
        trap = _locate(roles, when, listed)
        _check_set(table, tags, when, trap, listed.traps)
    problems.refuse()
    name_placeholders(tags, placeholders(tags.values))  # by their form alone: a camera may see one very often

    order = sorted(range(len(tags.values)), key=lambda i: (len(tags.values[i]), tags.values[i]))
    _, first, animal = np.unique(
        when.session * len(order) + np.argsort(order)[tags.codes], return_index=True, return_inverse=True
    )
    rows = np.lexsort([trap, when.occasion, animal])
    _check_losses(table, tags, when, animal, lost)
    each = np.repeat(rows, times[rows])
    survey = Survey(listed.traps, when.usage, when.sessions, habitat)
    found = Detections(
        animal[each], when.occasion[each], trap[each], when.session[first], survey, table.lines[each]
    )
    row, occasion = np.unique([found.row, found.occasion], axis=1)
    data = Captures(
        row=row,
        occasion=occasion,
        freq=np.ones(len(first), np.int64),
        lost=np.bincount(animal, lost) > 0,
        traits=pd.DataFrame(index=range(len(first))),
        occasions=when.occasions,
        ids=np.array(tags.values, object)[tags.codes[first]],
        _detections=found,
    )
    rest = [table[name] for name in roles.rest if not named(name, listed.traps.covariates.columns)]
    if not loss and "lost" not in options.columns:
        doubt_deaths(rest, animal, when.occasion, rows)
    data = with_columns(data, rest, None, None, animal, when.occasion, np.ones(len(table), bool), table)
    if len(when.sessions) > 1:
        data.traits[SESSION] = np.array(
            when.sessions, None if not isinstance(when.sessions[0], str) else object
        )[found.session]
    return data


def _locate(roles: Roles, when: Timetable, listed: TrapList) -> np.ndarray:
    """Each row's detector, among those of its session."""
    traps, table = listed.traps, roles.table
    column = roles.take("trap")
    positions = read_positions(roles, traps.projection is not None) if column is None else None
    if column is None and positions is None:
        raise InputError(
            f"There is no column for the detector among {listing(table.names, 12)}. Say which it is with "
            "--columns trap=NAME."
        )
    trap = np.full(len(table), -1)
    for session, own in enumerate(when.listed):
        rows = np.flatnonzero(when.session == session)
        if column is not None:
            require(column)
            trap[rows] = np.append(own, -1)[_index(column, [traps.names[k] for k in own])][column.codes[rows]]
        elif positions is not None:
            gap, index = nearest(traps.xy[own], positions.in_metres(traps.projection)[rows])
            trap[rows] = np.where(gap <= _SAME_PLACE, own[index], -1)
    if len(wrong := np.flatnonzero(trap < 0)):
        row, more = wrong[0], also_rows(table.lines[wrong[1:]].tolist())
        if positions is not None:
            x, y = positions.xy[row]
            raise InputError(
                f"Row {table.lines[row]} is at {x:.10g}, {y:.10g}, where --traps has no detector.{more}"
            )
        assert column is not None
        where = "" if listed.session is None else f" in session {shown(when.sessions[when.session[row]])}"
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}, which --traps does not list{where}. It lists "
            f"{listing(traps.names[k] for k in when.listed[when.session[row]])}.{more}"
        )
    return trap


def _index(column: Column, names: list[str]) -> list[int]:
    """A spreadsheet may have turned detector 01 into 1, or 1 into 1.0, in one of the two files."""

    def plain(name: str) -> str:
        return re.sub(r"^0+|(?<=\d)[.,]0$", "", name.casefold())

    exact = {name: k for k, name in enumerate(names)}
    loose = {plain(name): k for name, k in exact.items()}
    loose = loose if len(loose) == len(exact) else {}
    return [exact.get(name, loose.get(plain(name), -1)) for name in column.values]


def _check_set(table: Table, tags: Column, when: Timetable, trap: np.ndarray, traps: Traps) -> None:
    if len(idle := np.flatnonzero(when.usage[when.session, when.occasion, trap] == 0)):
        row = idle[0]
        raise InputError(
            f"Row {table.lines[row]} has animal {shown(tags.text(row))} at detector "
            f"{shown(traps.names[trap[row]])} on occasion "
            f"{shown(when.occasions['label'][when.occasion[row]])}, when that detector was not in "
            f"use.{also_rows(table.lines[idle[1:]].tolist())} Correct the record, or the usage."
        )


def _check_losses(table: Table, tags: Column, when: Timetable, animal: np.ndarray, lost: np.ndarray) -> None:
    end = np.full(animal.max() + 1, len(when.occasions))
    np.minimum.at(end, animal[lost], when.occasion[lost])
    if len(late := np.flatnonzero(when.occasion > end[animal])):
        row, labels = late[0], when.occasions["label"]
        raise InputError(
            f"Row {table.lines[row]} has animal {shown(tags.text(row))} on occasion "
            f"{shown(labels[when.occasion[row]])}, after it was lost on occasion "
            f"{shown(labels[end[animal[row]]])}.{also_rows(table.lines[late[1:]].tolist())} Correct one of "
            "the two records."
        )
