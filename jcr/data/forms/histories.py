"""Histories: a column `ch` of strings such as 0110."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.contents import indexed
from jcr.data.files.table import Column, Table
from jcr.data.forms.animals import Animals
from jcr.data.forms.marks import Namer, mark_matrix, uneven_dots
from jcr.data.forms.occasions import Listed, numbered, plain
from jcr.data.forms.roles import Roles
from jcr.data.sites import Sites


def read_histories(table: Table, listed: Listed | None, sites: Sites | None) -> Captures:
    """The histories form."""
    roles = Roles(table)
    column = roles.need("ch")
    animals = Animals(roles)
    with animals.problems.step():
        marks, occasions = parse_histories(column, animals.who)
    animals.problems.refuse()
    row, occasion = np.nonzero(is_capture(marks)[column.codes])
    return with_letters(animals.captures(row, occasion, occasions, listed, sites), marks, column.codes)


def is_capture(marks: np.ndarray) -> np.ndarray:
    return marks > ord("0")


def with_letters(data: Captures, marks: np.ndarray, history: np.ndarray) -> Captures:
    """Keep the states, if the marks have any. `history` is each row's among them."""
    if marks.max(initial=0) <= ord("1"):
        return data
    states = pd.DataFrame(
        {"state": marks[history[data.row], data.occasion].view("S1").astype(str).astype(object)}
    )
    return replace(data, _changing=indexed(states, data.row, data.occasion), _lettered=True)


def parse_histories(column: Column, who: Namer) -> tuple[np.ndarray, pd.DataFrame]:
    """The marks of each distinct history, (histories, occasions), and the occasions."""
    marks = mark_matrix(column, who)
    dots = marks == ord(".")
    skipped = dots.all(axis=0)
    for t in np.flatnonzero(dots.any(axis=0) & ~skipped):
        raise uneven_dots(who(column.first(dots[:, t]) or 0), who(column.first(~dots[:, t]) or 0), str(t + 1))
    return marks, plain(numbered(marks.shape[1])).assign(sampled=~skipped)
