"""Histories: a column `ch` of strings such as 0110."""

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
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
        caught, occasions = parse_histories(column, animals.who)
    animals.problems.refuse()
    row, occasion = np.nonzero(caught[column.codes])
    return animals.captures(row, occasion, occasions, listed, sites)


def parse_histories(column: Column, who: Namer) -> tuple[np.ndarray, pd.DataFrame]:
    """The captures of each distinct history, (histories, occasions), and the occasions."""
    marks = mark_matrix(column, who)
    dots = marks == ord(".")
    skipped = dots.all(axis=0)
    for t in np.flatnonzero(dots.any(axis=0) & ~skipped):
        raise uneven_dots(who(column.first(dots[:, t]) or 0), who(column.first(~dots[:, t]) or 0), str(t + 1))
    return marks == ord("1"), plain(numbered(marks.shape[1])).assign(sampled=~skipped)
