"""`--per-animal`: one value for an animal whose records differ."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jcr.data import words
from jcr.data.captures import Captures
from jcr.data.doubts.values import sentinel_caution
from jcr.data.files.grid import from_frame
from jcr.data.files.table import Table
from jcr.data.forms.roles import named
from jcr.data.options import Condition, Options
from jcr.data.text import counted, flag, label, quoted
from jcr.data.tidying.rows import meets, refuse_none
from jcr.errors import InputError


def one_value(
    values: pd.Series, rule: str, animal: np.ndarray, animals: int, occasion: np.ndarray, options: Options
) -> pd.Series:
    """The first, last, mean or commonest value of each animal, in the order of time. Blanks are skipped."""
    name = str(values.name)
    numeric = pd.api.types.is_numeric_dtype(values)
    if rule == "mean" and not numeric:
        word = next((x for x in values.dropna() if not str(x)[-1:].isdigit()), values.dropna().iloc[0])
        raise InputError(
            f"'{name}' holds text, such as {quoted(word)}, so it has no mean. Use first, last or most, or "
            f"give {flag('--missing', [word])} if that means a blank."
        )
    if rule == "mean" and (caution := sentinel_caution(values)):  # a mean would hide it
        options.doubt(caution)
    rows = (
        pd.DataFrame({"animal": animal, "value": values}).iloc[np.argsort(occasion, kind="stable")].dropna()
    )
    by_animal, tied = rows.groupby("animal")["value"], 0
    if rule == "most":
        votes = rows.groupby(["animal", "value"], sort=False).size().rename("votes").reset_index()
        best = votes[votes["votes"] == votes.groupby("animal")["votes"].transform("max")].groupby("animal")
        result, tied = best["value"].first(), int((best.size() > 1).sum())
    else:
        result = by_animal.agg(rule)
    if differing := int((by_animal.nunique() > 1).sum()):
        options.note(
            f"{flag('--per-animal', [rule], f'{name}=')} gave one value to {counted(differing, 'animal')} "
            "whose rows "
            f"differ.{f' For {tied:,} it was a tie, and the earliest value was taken.' * bool(tied)}"
        )
    return result.reindex(range(animals)).rename(name).reset_index(drop=True)


def remedy(values: pd.Series) -> str:
    """What to do about a column that changes within an animal."""
    name, distinct = values.name, values.dropna().unique()
    if values.dtype.kind in "iuf" and len(distinct) > 3:
        return f"Give {flag('--per-animal', [], f'{name}=first')} for one value each; last and mean work too."
    unknown = [text for text in map(label, distinct[:50]) if text in words.UNKNOWN or not text.strip("?-")]
    blanks = f" {flag('--missing', unknown)}" * bool(unknown)
    most = flag("--per-animal", [], f"{name}=most")
    return f"Correct it, or give {most}{blanks} for each animal's commonest value."


def about_animals(table: Table) -> list[Condition]:
    """The conditions that wait until each animal has its one value."""
    return [c for c in table.options.where if named(c.column, table.options.per_animal)]


def selected_animals(data: Captures, conditions: Sequence[Condition], options: Options) -> Captures:
    """The animals whose one value meets every condition."""
    for condition in conditions:
        name = named(condition.column, data.traits.columns)[0]
        grid = from_frame(data.traits[[name]].assign(_="row"), options.decimal)  # no row may be empty
        column = Table({name: 0}, replace(grid, cells=grid.cells[1:], lines=grid.lines[1:]), options)[name]
        keep = meets(condition, column)
        refuse_none(condition, column, keep)
        if not keep.all():
            options.note(
                f"{condition} left out {np.sum(~keep):,} of {counted(len(keep), 'animal')}, with their "
                f"{counted(int(np.sum(~keep[data.row])), 'capture')}."
            )
            data = data.select(keep)
    return data
