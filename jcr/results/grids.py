"""The table of values to predict for, when a user names only some of a formula's variables."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from jcr.data.text import label, listing, nearest
from jcr.errors import InputError

Predictor = Mapping[str, Any]  # see `prediction`
MOST_ROWS = 100_000


def is_over_time(predictor: Predictor) -> bool:
    """Whether it is of shares that add up to 1 over the occasions, so that none can be predicted alone."""
    return predictor["link"] == "multinomial" and "moves" not in predictor


def numbers(predictors: Sequence[Predictor]) -> dict[str, tuple[float, float]]:
    """The variables that have slopes, and the range of each in the data."""
    return {name: tuple(span) for x in predictors for name, span in x["spans"].items() if span}


def grid(predictors: Sequence[Predictor], given: Mapping[str, Any], parameter: str) -> pd.DataFrame:
    """Every combination of the values given. Any other factor takes each level, and a number its mean.

    An occasion brings its own covariates with it, unless they are given.
    """
    usual: dict[str, list] = {}
    for x in predictors:
        for name, span in x["spans"].items():
            usual[name] = [x.get("centres", {}).get(name, np.mean(span or 0))]
        for name, levels in x["levels"].items():
            usual[name] = [level for level in usual.get(name, levels) if level in levels]
    clocks = list(dict.fromkeys(name for x in predictors for name in x.get("clocks", ())))
    for name in given.keys() - {*usual, *clocks}:
        has = f"It depends on {listing(usual, 12)}." if usual else "It is constant."
        raise InputError(f"{parameter} does not depend on {name}.{nearest(name, usual)} {has}")
    chosen = usual | {name: list(x) if pd.api.types.is_list_like(x) else [x] for name, x in given.items()}
    for name in (name for name in given if not chosen[name]):
        raise InputError(f"Give {name} at least one value.")

    parts = []
    shares = any(map(is_over_time, predictors))
    if clocks and (shares or chosen.keys() & set(clocks)):
        parts.append(_occasions(predictors, clocks, chosen, given, parameter))
    placed = {name for part in parts for name in part}
    parts += [pd.DataFrame({name: values}) for name, values in chosen.items() if name not in placed]
    if (rows := math.prod(map(len, parts))) > MOST_ROWS:
        raise InputError(f"Those values make {rows:,} combinations, and the limit is {MOST_ROWS:,}.")
    table = reduce(lambda x, y: x.merge(y, how="cross"), parts, pd.DataFrame(index=[0]))
    for x in (x for x in predictors if x["link"] == "cells" and x["levels"]):
        # A combination that no animal had is left out. One that the user asked for is refused, later.
        cells, own = {tuple(cell.values()) for cell in x["columns"]}, table[list(x["columns"][0])].map(label)
        known = np.array([row in cells for row in own.itertuples(index=False, name=None)], bool)
        strange = any(
            not set(own[name]) <= set(levels) for name, levels in x["levels"].items() if name in given
        )
        table = table[known] if known.any() and not strange else table
    return table.reset_index(drop=True)


def _occasions(
    predictors: Sequence[Predictor],
    clocks: list[str],
    chosen: Mapping[str, list],
    given: Mapping[str, Any],
    parameter: str,
) -> pd.DataFrame:
    table = reduce(pd.merge, (pd.DataFrame(x["timetable"]) for x in predictors if x.get("clocks")))
    for name in (name for name in clocks if name in given):
        wanted, known = [label(x) for x in chosen[name]], list(table[name].unique())
        for value in (x for x in wanted if x not in known):
            raise InputError(f"{parameter} has no {name} '{value}'. It has {listing(known, 12)}.")
        table = table[table[name].isin(wanted)]
    kept = [name for name in clocks if name in chosen] or clocks
    kept += [name for name in table if name in chosen and name not in (*clocks, *given)]
    return table[kept].drop_duplicates()
