"""The sessions and occasions of a survey, and the usage of each detector on them."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jcr.data import limits
from jcr.data.captures import Captures
from jcr.data.files.table import Table
from jcr.data.forms.occasions import Listed, labels_of, place
from jcr.data.forms.record_times import time_column
from jcr.data.forms.roles import Roles, candidates
from jcr.data.forms.values import require
from jcr.data.options import Options
from jcr.data.plane.survey import SESSION, Detections
from jcr.data.plane.traps import TrapList
from jcr.data.text import counted, label, listing, natural_key, quoted, shown
from jcr.data.tidying.pooling import pooled
from jcr.data.timeline import timeline
from jcr.errors import InputError


class Timetable(NamedTuple):
    """The first three have an entry for each record."""

    session: np.ndarray
    occasion: np.ndarray
    lost: np.ndarray  # secr marks a loss by a negative occasion
    sessions: tuple[Any, ...]
    occasions: pd.DataFrame
    usage: np.ndarray  # (sessions, occasions, traps)
    listed: list[np.ndarray]  # the traps of each session
    columns: list[str]  # those that gave the occasion
    session_columns: list[str]

    def of(self, rows: np.ndarray) -> "Timetable":
        return self._replace(session=self.session[rows], occasion=self.occasion[rows], lost=self.lost[rows])


def read_timetable(table: Table, listed: Listed | None, traps: TrapList) -> Timetable:
    roles, options = Roles(table), table.options
    column, dated = time_column(roles)
    negative = np.array([re.fullmatch(r"-[0-9]+", text) is not None for text in column.values])
    column = replace(
        column, values=[x[int(minus) :] for x, minus in zip(column.values, negative, strict=True)]
    )
    occasion, occasions = place(column, dated, listed, traps.occasions)
    if traps.occasions and traps.occasions != len(occasions):
        raise InputError(
            f"The data have {counted(len(occasions), 'occasion')}, but the usage in --traps describes "
            f"{traps.occasions:,}. It needs a value for each. --occasions can list those without detections."
        )
    by_date = labels_of(column.quiet(), dated)[0] == "date"
    if by_date and listed is None and not traps.occasions:
        options.note(
            f"The occasions are the {len(occasions):,} dates that have a record. If the detectors also "
            "worked on others, list them all in a file given with --occasions."
        )
    columns = [name for name in table.names if name not in roles.rest]
    session, labels, session_columns = _sessions(roles, traps)
    limits.within(len(labels) * len(occasions) * len(traps.traps.names), limits.USAGE, "values of usage")

    own = [np.ones(len(traps.trap), bool) if traps.session is None else traps.session == x for x in labels]
    usage = np.zeros((len(labels), len(occasions), len(traps.traps.names)))
    for j, rows in enumerate(own):
        usage[j][:, traps.trap[rows]] = traps.usage[rows].T
    stated = bool(traps.occasions) or listed is not None
    usage *= (
        _under_way(session, occasion, usage.shape[:2], by_date, stated) & occasions["sampled"].to_numpy()
    )[..., None]
    occasions["sampled"] = usage.any(axis=(0, 2))
    numbers = all(re.fullmatch(r"0|[1-9][0-9]{0,8}", x) for x in labels)
    sessions, known = tuple(map(int, labels) if numbers else labels), [traps.trap[rows] for rows in own]
    return Timetable(
        session, occasion, negative[column.codes], sessions, occasions, usage, known, columns, session_columns
    )


def _sessions(roles: Roles, traps: TrapList) -> tuple[np.ndarray, list[str], list[str]]:
    """Each record's session, the sessions' labels, and the column that they came from, if any."""
    table = roles.table
    joined = set(candidates("occasion", table.names, table.options))  # as in occasion=session+night
    column = None if joined & set(candidates(SESSION, table.names, table.options)) else roles.take(SESSION)
    known = [] if traps.session is None else list(dict.fromkeys(traps.session))
    if column is None:
        if len(known) > 1:
            raise InputError(
                "--traps lists detectors by session, and the records have no column of sessions."
            )
        return np.zeros(len(table), int), known or ["1"], []
    require(column)
    wrong = [bool(known) and value not in known for value in column.values]
    if (row := column.first(wrong)) is not None:
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}, and --traps has only the sessions "
            f"{listing(known)}."
        )
    labels = sorted(known or column.values, key=natural_key)
    return pd.Index(labels).get_indexer(column.values)[column.codes], labels, [column.name]


def _under_way(
    session: np.ndarray, occasion: np.ndarray, shape: tuple[int, ...], by_date: bool, stated: bool
) -> np.ndarray:
    """(sessions, occasions): when each session ran, as far as its records must show that.

    One with dates runs from its first record to its last. Numbered occasions start at 1 in each, unless the
    numbers run on from one session to the next. They end at the last record, unless a file `stated` them.
    """
    time = np.arange(shape[1])
    ends = pd.Series(occasion).groupby(session).agg(["min", "max"]).reindex(range(shape[0]))
    first, last = np.array(ends.fillna({"min": 0, "max": time[-1]})).T
    order = np.argsort(first)
    if shape[0] == 1:
        return np.ones(shape, bool)
    if (first[order][1:] > last[order][:-1]).all():
        last[order[-1]] = time[-1]
        first[order] = first[order] if by_date else np.append(0, last[order][:-1] + 1)
    elif stated:
        return np.ones(shape, bool)
    elif not by_date:
        first = 0 * first
    return (time >= first[:, None]) & (time <= last[:, None])


def pooled_usage(data: Captures, options: Options) -> Captures:
    """`--pool`. The usage of an occasion is the sum over its dates, and every detection is kept."""
    found, rule = data._detections, str(options.pool)
    assert found is not None
    pool, labels = timeline(data, options.date_order, f"--pool {rule}").pools(rule)
    usage = np.add.reduceat(found.survey.usage, np.flatnonzero(np.diff(pool, prepend=-1)), axis=1)
    options.note(
        f"--pool {rule} made {counted(len(labels), 'occasion')} of {counted(len(pool), 'date')}. Their usage "
        "is added up, so the chance of detection is still that for one date."
    )
    found = _sorted(replace(found, occasion=pool[found.occasion], survey=replace(found.survey, usage=usage)))
    return replace(pooled(data, rule, options.unheard()), _detections=found)


def _sorted(found: Detections) -> Detections:
    order = np.lexsort([found.trap, found.occasion, found.row])
    lines = None if found.lines is None else found.lines[order]
    return replace(
        found, row=found.row[order], occasion=found.occasion[order], trap=found.trap[order], lines=lines
    )


def end_to_end(data: Captures) -> Captures:
    """The sessions as one run of occasions, whose covariate they become. An id is one animal throughout."""
    found = data._detections
    if found is None or len(found.survey.sessions) == 1 or data.ids is None:
        return data
    survey = found.survey
    session, occasion = np.nonzero(survey.usage.any(axis=2))
    position = np.zeros(survey.usage.shape[:2], int)
    position[session, occasion] = np.arange(len(session))
    occasions = data.occasions.iloc[occasion].reset_index(drop=True)
    names = [survey.sessions[j] for j in session]
    if occasions["label"].duplicated().any():
        occasions["label"] = [f"{label(x)}:{t}" for x, t in zip(names, occasions["label"], strict=True)]
    elif (np.diff(occasion) < 0).any():
        raise InputError(
            f"The sessions {listing(survey.sessions)} do not sort into their order in time. Number them."
        )
    occasions[SESSION] = names

    animal, ids = pd.factorize(data.ids)
    last = pd.Series(found.session).groupby(animal).transform("max").to_numpy()
    for row in np.flatnonzero(data.lost & (found.session < last))[:1]:
        raise InputError(
            f"Animal {shown(data.ids[row])} was lost in session "
            f"{shown(survey.sessions[found.session[row]])}, and detected in session "
            f"{shown(survey.sessions[last[row]])}. Give each animal an id of its own."
        )
    by_animal = data.traits.drop(columns=SESSION).groupby(animal)
    changing = {
        name: f"'{name}' changes between sessions for animal {shown(ids[np.argmax(counts > 1)])}. Correct it."
        for name, counts in by_animal.nunique().items()
        if (counts > 1).any()
    }
    one = replace(survey, usage=survey.usage[session, occasion][None], sessions=(1,))
    when = position[found.session[found.row], found.occasion]
    joined = _sorted(
        Detections(animal[found.row], when, found.trap, np.zeros(len(ids), int), one, found.lines)
    )
    row, when = np.unique([joined.row, joined.occasion], axis=1)
    return replace(
        data,
        row=row,
        occasion=when,
        freq=np.ones(len(ids), np.int64),
        lost=np.bincount(animal, data.lost) > 0,
        traits=by_animal.first().drop(columns=list(changing)).reindex(range(len(ids))),
        occasions=occasions,
        ids=ids,
        _unusable={**data._unusable, **changing},
        _lines=None,
        _days=None,
        _detections=joined,
    )
