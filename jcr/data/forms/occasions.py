"""The occasions: their order, their labels, and the table that describes them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcr.data import limits
from jcr.data.files.table import Column, Table
from jcr.data.forms.dates import dates, readings
from jcr.data.forms.roles import Roles
from jcr.data.forms.values import covariate, flags, quoted, require
from jcr.data.text import counted, listing
from jcr.errors import InputError

_INTEGER = re.compile(r"([0-9]{1,9})(?:[.,]0{1,2})?(?:[eE]\+00?)?")
_NUMBERED = re.compile(r"([^\W\d]\D*)([0-9]{1,4})")


@dataclass(frozen=True)
class Listed:
    """The occasions file, in order."""

    frame: pd.DataFrame  # `label`, `sampled` and covariates
    labelled: bool  # False when its rows are simply the occasions in turn
    dates: Column | None  # beside the labels, for records that have only dates
    order: np.ndarray  # the file's row for each occasion


def plain(labels: list[str]) -> pd.DataFrame:
    """Occasions that were all sampled and have no covariates."""
    limits.within(len(labels), limits.OCCASIONS, "occasions")
    return pd.DataFrame({"label": labels, "sampled": True})


def numbered(count: int) -> list[str]:
    """The labels 1 to `count`."""
    limits.within(count, limits.OCCASIONS, "occasions")
    return [str(number + 1) for number in range(count)]


def labels_of(column: Column, dated: bool = False) -> tuple[str, list[str]]:
    """Whether a column holds a "number", a "date" or "text", and the label of each distinct cell."""
    require(column)
    matches = [_INTEGER.fullmatch(value) for value in column.values]
    integers = [int(match[1]) for match in matches if match]
    serial = dated and all(re.fullmatch(r"[2-6][0-9]{4}([.,][0-9]+)?", value) for value in column.values)
    start = column.values[:100]
    if serial or sum(bool(readings(value)) for value in start) * 2 >= len(start):
        return "date", dates(column)
    if len(integers) == len(matches):
        return "number", [str(number) for number in integers]
    return "text", column.values


def in_order(kind: str, labels: list[str]) -> list[str]:
    """Distinct labels: numbers and dates sorted, and text as it came unless it is numbered (T1, T2)."""
    distinct = list(dict.fromkeys(labels))
    if kind == "text":
        series = _series(distinct)
        return distinct if series is None else sorted(distinct, key=series.__getitem__)
    return sorted(distinct, key=int) if kind == "number" else sorted(distinct)


def read_occasions(table: Table) -> Listed:
    """The occasions file."""
    limits.within(len(table), limits.OCCASIONS, "occasions")
    roles = Roles(table)
    column = roles.take("occasion", also=("label",))
    date = Roles(table).take("date") if column else roles.take("date")
    naming = column or date
    order, labels = np.arange(len(table)), numbered(len(table))
    if naming:
        kind, distinct = labels_of(naming, dated=column is None)
        rows = pd.Index(np.array(distinct, dtype=object)[naming.codes])
        if rows.has_duplicates:
            row = int(np.argmax(rows.duplicated()))
            raise InputError(f"{naming.at(row)} repeats {quoted(rows[row])}. Give each occasion one row.")
        labels = list(rows) if kind == "text" else in_order(kind, distinct)
        order = rows.get_indexer(labels)
    frame = plain(labels)
    if sampled := roles.take("sampled"):
        frame["sampled"] = flags(sampled)[order]
    for name in roles.rest:
        if name in frame:
            raise InputError(f"Rename the column '{name}': jcr uses that name for occasions itself.")
        frame[name] = covariate(table[name])[order]
    return Listed(frame, naming is not None, date if column else None, order)


def with_listed(occasions: pd.DataFrame, listed: Listed | None) -> pd.DataFrame:
    """The occasions that the data imply, joined with the occasions file by label, or else in turn."""
    if listed is None:
        return occasions
    frame = listed.frame
    if len(frame) != len(occasions):
        raise InputError(
            f"The data have {counted(len(occasions), 'occasion')}, but --occasions lists {len(frame):,}."
        )
    mine, theirs = occasions["label"].str.casefold(), pd.Index(frame["label"].str.casefold())
    if listed.labelled and theirs.is_unique and set(mine) == set(theirs):
        frame = frame.iloc[theirs.get_indexer(mine)].reset_index(drop=True)
    joined = frame.assign(sampled=frame["sampled"] & occasions["sampled"])
    if not listed.labelled or list(frame["label"]) == numbered(len(frame)):
        joined["label"] = occasions["label"]
    for name in occasions.columns.difference(frame.columns, sort=False):
        joined[name] = occasions[name]
    return joined


def place(
    column: Column, dated: bool, listed: Listed | None, at_least: int
) -> tuple[np.ndarray, pd.DataFrame]:
    """The occasion of each record, and all the occasions, with those on which nothing was caught."""
    kind, distinct = labels_of(column, dated)
    if listed and listed.labelled:
        labels = list(listed.frame["label"])
        if kind == "date" and listed.dates:
            labels = list(np.array(dates(listed.dates))[listed.dates.codes][listed.order])
            if len(set(labels)) < len(labels):
                raise InputError(
                    "Two occasions in --occasions have one date. Give the records an occasion column."
                )
        occasions = listed.frame.copy()
    else:
        labels = _implied(column, kind, distinct, len(listed.frame) if listed else at_least)
        occasions = with_listed(plain(labels), listed)
    position = {label.casefold(): t for t, label in enumerate(labels)} | {x: t for t, x in enumerate(labels)}
    index = np.array([position.get(label, position.get(label.casefold(), -1)) for label in distinct])
    if (row := column.first(index < 0)) is not None:
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}, which --occasions does not list. "
            f"It lists {listing(labels)}."
        )
    return index[column.codes], occasions


def _implied(column: Column, kind: str, distinct: list[str], at_least: int) -> list[str]:
    if kind == "date":
        return in_order(kind, distinct)
    series = {label: int(label) for label in distinct} if kind == "number" else _series(distinct)
    if series is None:
        row = column.first([not _INTEGER.fullmatch(value) for value in column.values]) or 0
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}, which is neither a whole number nor a date "
            "with its year, so the order of the occasions is unknown. Correct it, or list the occasions in "
            "order in a file given with --occasions."
        )
    low, high = min(series.values()), max(series.values())
    first = low if low == 0 or low >= 1000 else 1  # years do not start at 1
    if high - first >= limits.OCCASIONS:
        raise InputError(
            f"Column '{column.name}' runs from {low} to {high}, and jcr reads at most {limits.OCCASIONS:,} "
            "occasions. If these are codes, list them in a file given with --occasions."
        )
    known = {number: label for label, number in series.items()}
    prefix = distinct[0].rstrip("0123456789")
    return [
        known.get(number, f"{prefix}{number}") for number in range(first, max(high + 1, first + at_least))
    ]


def _series(labels: list[str]) -> dict[str, int] | None:
    """The numbers of labels such as T1, T2 and T3, if they are all of that kind."""
    matches = [match for match in map(_NUMBERED.fullmatch, labels) if match]
    if len(matches) < len(labels) or len({match[1].casefold() for match in matches}) != 1:
        return None
    numbers = {match[0]: int(match[2]) for match in matches}
    return numbers if len(set(numbers.values())) == len({label.casefold() for label in labels}) else None
