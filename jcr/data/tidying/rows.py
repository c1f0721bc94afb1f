"""`--where`: keeping the rows that meet conditions. A condition is compared with cells, and never run."""

import operator
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jcr.data.files.table import Column, Table, is_missing
from jcr.data.forms.constants import constant_within
from jcr.data.forms.dates import dates, readings
from jcr.data.forms.joined import joined
from jcr.data.forms.roles import candidates, column_named, named
from jcr.data.forms.values import number_in, numbers
from jcr.data.options import ROLES, Condition
from jcr.data.text import counted, listing, nearest, quoted
from jcr.data.tidying.matching import matching
from jcr.errors import InputError

_ORDER = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
_START_OF_DATE = re.compile(r"[0-9]{4}(-[0-9]{2})?")


def selected(table: Table, conditions: Sequence[Condition], ids: Sequence[str] = ()) -> Table:
    """The rows that meet every condition. `ids` are the columns that name the animal, in records."""
    for condition in conditions:
        column = column_of(condition, table)
        keep, lent = meets(condition, column), 0
        animals = joined("id", [table[name] for name in ids]) if ids else None
        if animals and column.blank.any() and (condition.sign != "!=" or "" in condition.values):
            keep, lent = _with_blanks_of_kept_animals(keep, column, animals)
        refuse_none(condition, column, keep)
        if not keep.all() or lent:
            table.options.note(
                f"{condition} left out {np.sum(~keep):,} of {counted(len(keep), 'row')}."
                + _split(keep, animals)
                + f" It kept {counted(lent, 'blank row')}, by the animal's other rows." * bool(lent)
            )
            table = table.rows(keep)
    return table


def column_of(condition: Condition, table: Table) -> Column:
    """The column that a condition is about: named outright, by its role, or as the parts of a date."""
    name, names = condition.column, table.names
    if not named(name, names):
        if name in ROLES and (found := candidates(name, names, table.options)):
            return joined(name, [table[part] for part in found])
        if "+" in name:
            parts = [column_named(part, names, "--where") for part in name.split("+")]
            role = next(
                (r for r in ("id", "occasion") if candidates(r, names, table.options) == parts), "date"
            )
            return joined(role, [table[part] for part in parts])
    return table[column_named(name, names, "--where")]


def meets(condition: Condition, column: Column) -> np.ndarray:
    """Whether each row meets a condition. A blank is neither above nor below anything."""
    if condition.sign in _ORDER:
        return _compared(condition, column)
    found, absent = matching(column.values, condition.values)
    for text in condition.values:
        if is_missing(text) and (not text or text in absent):
            found |= column.blank
        elif readings(text) and (text in absent or any(":" in value for value in column.values)):
            day = _day(text, condition, column, text in absent)
            alike = np.array(dates(column.quiet(), lenient=True)) == day if day else False
            found |= alike
            if np.any(alike) and text in absent:
                absent.remove(text)
    for text in absent:
        # A numbered occasion without records can be named too.
        if not is_missing(text) and (
            not text[-1].isdigit() or bool(readings(text)) if condition.sign == "!=" else found.any()
        ):
            column.table.options.note(column.lacks("--where", text))
    return (found == (condition.sign == "="))[column.codes]


def refuse_none(condition: Condition, column: Column, keep: np.ndarray) -> None:
    """Refuse a condition that no row meets."""
    if not keep.any():
        hint = nearest(condition.values[0], column.values) * (condition.sign == "=")
        raise InputError(
            f"{condition} leaves no rows.{hint} Column '{column.name}' holds "
            f"{listing(map(quoted, column.values), 8)}."
        )


def struck(labels: Sequence[str], when: Column) -> np.ndarray:
    """Which occasions the conditions on the column of occasions rule out, with or without records."""
    table, out = when.quiet().table, np.zeros(len(labels), dtype=bool)
    column = Column(when.name, np.arange(len(labels)), list(labels), table)
    for condition in table.options.where:
        about = named(condition.column, [when.name]) or (
            condition.column in ("occasion", "date") and not named(condition.column, table.names)
        )
        if about:
            out |= ~meets(condition, column)
    return out


def _day(text: str, condition: Condition, column: Column, needed: bool = True) -> str:
    """A date in a condition, as YYYY-MM-DD."""
    found, given = readings(text), column.table.options.date_order
    days = {day for order, day in found.items() if order in ("", *([given] if given else ["dmy", "mdy"]))}
    if len(days) != 1 and needed:
        raise InputError(f"The date in {condition} could mean two things. Write it like 2024-03-28.")
    return days.pop().isoformat() if len(days) == 1 else ""


def _compared(condition: Condition, column: Column) -> np.ndarray:
    compare, (text,) = _ORDER[condition.sign], condition.values
    dated = any(readings(value) for value in column.values[:100])
    if readings(text) or (_START_OF_DATE.fullmatch(text) and (dated or "-" in text)):
        bound = text if _START_OF_DATE.fullmatch(text) else _day(text, condition, column)
        days = column.values if column.kind == "date" else dates(column.quiet(), lenient=True)
        if (row := column.first(np.array([not day for day in days]) & ~column.blank)) is not None:
            raise InputError(f"{column.at(row)} has {quoted(column.text(row))}, and {condition} needs dates.")
        return np.array([bool(day) and compare(day[: len(bound)], bound) for day in days])[column.codes]
    # T3 is compared with T1 and T10 by its number.
    prefix = re.match(r"[^\W\d]*", text)[0]  # type: ignore[index]
    limit = number_in(text.removeprefix(prefix), column.table.options.decimal)
    if np.isnan(limit):
        raise InputError(f"{condition} needs a number or a date after {condition.sign}.")
    if prefix:
        column = replace(column, values=[value.removeprefix(prefix) for value in column.values])
    return compare(numbers(column), limit)


def _with_blanks_of_kept_animals(keep: np.ndarray, column: Column, animals: Column) -> tuple[np.ndarray, int]:
    """A trait is often written at the first capture alone, and the later rows must go with that one."""
    blank = column.blank[column.codes] & ~animals.blank[animals.codes]
    known = ~column.blank[column.codes] & ~animals.blank[animals.codes]
    codes = pd.Series(column.codes).where(known)
    if constant_within(codes, animals.codes, len(animals.values))[1]:
        return keep, 0
    kept = np.bincount(animals.codes[known & keep], minlength=len(animals.values)) > 0
    has_value = np.bincount(animals.codes[known], minlength=len(animals.values)) > 0
    result = np.where(blank & has_value[animals.codes], kept[animals.codes], keep)
    return result, int(np.sum(result & ~keep))


def _split(keep: np.ndarray, animals: Column | None) -> str:
    if animals is None:
        return ""
    kept, left = (
        np.bincount(animals.codes[rows], minlength=len(animals.values)) > 0 for rows in (keep, ~keep)
    )
    both = int(np.sum(kept & left & ~animals.blank))
    return f" Some rows were kept and others left out for {counted(both, 'tag')}." * bool(both)
