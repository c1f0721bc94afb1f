"""Covariates of individuals that change over time, from numbered columns or from records."""

import re

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.text import flag, shown
from jcr.errors import InputError
from jcr.parameters.cells import find_column


def _numbered(data: Captures, name: str) -> dict[int, str]:
    """Columns such as mass1 and mass2, or mass_2021 and mass_2022, by occasion."""
    pattern = re.compile(rf"{re.escape(name)}[ ._]?([0-9]{{1,8}})", re.IGNORECASE)
    found = {column: match[1] for column in data.traits if (match := pattern.fullmatch(column))}
    labels = {label: t for t, label in enumerate(data.occasions["label"])}
    by_label, placed = set(found.values()) <= set(labels), dict[int, str]()
    for column, number in found.items():
        t = labels[number] if by_label else int(number) - 1
        if not 0 <= t < len(labels) or t in placed:
            raise InputError(
                f"The columns of {name} are numbered by occasion, one for each from 1 to {len(labels)}, and "
                f"'{shown(column)}' does not fit."
            )
        placed[t] = column
    return placed


def is_changing(data: Captures, name: str) -> bool:
    """Whether a name that no column of animals has stands for numbers that change."""
    if find_column(data.traits, name):
        return False
    if data._changing is not None and (column := find_column(data._changing, name)):
        return data._changing[column].dtype.kind in "iuf"
    return bool(_numbered(data, name))


def changing_values(data: Captures, name: str, needed: np.ndarray) -> np.ndarray:
    """(rows, occasions) values, refusing a blank among those needed. The others are NaN."""
    values, columns = np.full(needed.shape, np.nan), _numbered(data, name)
    if data._changing is not None and (column := find_column(data._changing, name)):
        means = data._changing[column].groupby(level=[0, 1]).mean()
        values[means.index.get_level_values(0), means.index.get_level_values(1)] = means
        ways = (
            f"Give {flag('--per-animal', [], f'{column}=first')} for one value each (last and mean work "
            "too), or add a record of each such occasion, with a column caught that says no"
        )
    else:
        for t, column in columns.items():
            values[:, t] = pd.to_numeric(data.traits[column], errors="coerce")
        first = columns[min(columns)]
        ways = f"Fill it in, as by carrying the last value forward, or use one column, such as {first}"
    blank = needed & ~np.isfinite(values)
    for row, t in np.argwhere(blank)[:1]:
        more = f" ({blank.sum():,} cells lack one)" * int(blank.sum() > 1)
        raise InputError(
            f"The model needs a number for {name} of {data._name_of(row)} on occasion "
            f"{shown(data.occasions['label'][t])}, whether or not it was caught then{more}. {ways}. Or cut "
            f"{name} into classes, and use multistate, which needs it only at captures."
        )
    return np.where(needed, values, np.nan)
