"""Splitting data into groups by the values of their columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jcr.data.contents import CaptureList, CountTables
from jcr.data.text import flag, label, listing, natural_key, nearest
from jcr.errors import InputError

By = str | Sequence[str] | None


def trait(data: CaptureList | CountTables, name: str) -> pd.Series:
    """One column of `data.traits`, in any letter case, with a value for every row."""
    known = [*data.traits.columns, *data._unusable]
    alike = [column for column in known if column.casefold() == name.casefold()]
    if name not in known and len(alike) == 1:
        name = alike[0]
    if name in data.traits.columns:
        values = data.traits[name]
        missing = np.flatnonzero(values.isna())
        if len(missing):
            more = f" ({len(missing)} rows lack it)" if len(missing) > 1 else ""
            raise InputError(
                f"'{name}' is missing for {data._name_of(missing[0])}{more}. Fill it in, or give "
                f"{flag('--where', [], f'{name}!=')} to leave such rows out. To make them a group of their "
                "own, write a word such as 'unknown'."
            )
        return values
    if name in data._unusable:
        raise InputError(data._unusable[name])
    if name in data.occasions.columns.drop(["label", "sampled"]):
        raise InputError(f"'{name}' describes occasions, not animals, so it cannot tell animals apart.")
    there = f"The columns are {listing(known, 20)}." if known else "They hold captures only."
    terms = [*known, *data.occasions.columns.drop(["label", "sampled"]), "time", "trend"]
    raise InputError(f"The data have no column '{name}'.{nearest(name, terms)} {there}")


def split(
    data: CaptureList | CountTables, columns: By = ()
) -> tuple[np.ndarray, pd.DataFrame, tuple[str, ...]]:
    """The group of each row, a table with one row of values for each group, and the groups' labels.

    Groups are the combinations that occur, sorted by value, with labels such as "male/adult".
    With no columns there is one group, "all".
    """
    names = [columns] if isinstance(columns, str) else list(columns or ())
    chosen = {values.name: values for values in (trait(data, name) for name in names)}
    index = np.zeros(len(data.traits), dtype=np.int64)
    if not chosen:
        return index, pd.DataFrame(index=range(1)), ("all",)
    for values in chosen.values():
        codes, levels = pd.factorize(values)
        order = sorted(range(len(levels)), key=[_sort_key(level) for level in levels].__getitem__)
        _, first, index = np.unique(
            index * len(levels) + np.argsort(order)[codes], return_index=True, return_inverse=True
        )
    table = pd.DataFrame(chosen).iloc[first].reset_index(drop=True)
    parts = [[label(value) for value in row] for row in table.itertuples(index=False)]
    labels = tuple("/".join(row) for row in parts)
    if len(set(labels)) < len(labels):  # ("a/b", "c") and ("a", "b/c") must stay apart
        labels = tuple("/".join(map(repr, row)) for row in parts)
    return index, table, labels


def obvious_grouping(data: CaptureList | CountTables) -> list[str]:
    """What a summary is split by when nobody says: `group`, or else the only column of categories."""
    traits = data.traits
    complete = [name for name in traits.columns if traits[name].notna().all()]
    named = [name for name in complete if name.casefold() == "group"]
    categories = [
        name
        for name in complete
        if not pd.api.types.is_numeric_dtype(traits[name]) and traits[name].nunique() <= 20
    ]
    return named or (categories if len(categories) == 1 else [])


def _sort_key(value: Any) -> tuple[Any, ...]:
    if isinstance(value, int | float | np.number):
        return 0, value
    return 1, natural_key(label(value))
