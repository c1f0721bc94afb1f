"""The occasions: their order, their labels, and the table that describes them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcr.data import limits
from jcr.data.doubts.strays import doubt_strays
from jcr.data.files.table import Column, Table
from jcr.data.forms.dates import dates, leave_out, readings
from jcr.data.forms.roles import Roles
from jcr.data.forms.series import ORDINALS
from jcr.data.forms.values import covariate, flags, require
from jcr.data.text import counted, listing, natural_key, quoted
from jcr.errors import InputError

_INTEGER = re.compile(r"([0-9]{1,9})(?:[.,]0{1,2})?(?:[eE]\+00?)?")
_LATE = 10  # so many empty occasions at the start mean that the numbers began before the study
_NUMBERED = re.compile(r"([^\W\d]\D*)([0-9]{1,4})")


@dataclass(frozen=True)
class Listed:
    """The occasions file, in order."""

    frame: pd.DataFrame  # `label`, `sampled` and covariates
    labelled: bool  # False when its rows are simply the occasions in turn
    dates: Column | None  # beside the labels, for records that have only dates
    order: np.ndarray  # the file's row for each occasion


def plain(labels: list[str], pooling: bool = False) -> pd.DataFrame:
    """Occasions that were all sampled and have no covariates. There may be more if they are to be pooled."""
    limits.within(
        len(labels), *((limits.DATES, "dates to pool") if pooling else (limits.OCCASIONS, "occasions"))
    )
    return pd.DataFrame({"label": labels, "sampled": True})


def numbered(count: int) -> list[str]:
    """The labels 1 to `count`."""
    limits.within(count, limits.OCCASIONS, "occasions")
    return [str(number + 1) for number in range(count)]


def labels_of(column: Column, dated: bool = False) -> tuple[str, list[str]]:
    """Whether a column holds a "number", a "date", a "sequence" or "text", and each distinct cell's label."""
    if column.kind == "sequence":
        return column.kind, column.values
    matches = [_INTEGER.fullmatch(value) for value in column.values]
    integers = [int(match[1]) for match in matches if match]
    # Years and months that stand for dates are those that occur, as dates are.
    if column.kind == "date" or (
        dated and "date" in column.table.options.guessed and _are_years(integers, matches)
    ):
        labels = [
            str(int(match[1])) if match else text for match, text in zip(matches, column.values, strict=True)
        ]
        wrong = [not re.fullmatch(r"[1-9][0-9]{3}(-(0[1-9]|1[0-2]))?", text) for text in labels]
        if (row := column.first(wrong)) is not None:
            raise InputError(
                f"{column.at(row)} has {quoted(column.text(row))}, which is not a "
                f"{'month' if column.kind else 'year'}.{column.also(wrong)} Correct it, or "
                f"{leave_out(column, wrong)}"
            )
        return "date", labels
    serial = dated and all(re.fullmatch(r"[2-6][0-9]{4}([.,][0-9]+)?", value) for value in column.values)
    start = column.values[:100]
    if serial or sum(bool(readings(value)) for value in start) * 2 >= len(start):
        return "date", dates(column)
    if column.blank.any():
        require(column, f" Fill it in, or {leave_out(column, column.blank)}")
    if len(integers) == len(matches):
        return "number", [str(number) for number in integers]
    return "text", column.values


def _are_years(integers: list[int], matches: list[re.Match[str] | None]) -> bool:
    return sum(1000 <= number <= 9999 for number in integers) * 2 >= len(matches)


def in_order(kind: str, labels: list[str]) -> list[str]:
    """Distinct labels: numbers and dates sorted, and text as it came unless it is numbered (T1, T2)."""
    distinct = list(dict.fromkeys(labels))
    if kind == "text":
        series = _series(distinct)
        return distinct if series is None else sorted(distinct, key=series.__getitem__)
    return sorted(distinct, key=natural_key)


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
        occasions = with_listed(plain(labels, column.table.options.pool is not None), listed)
        if kind == "date" and not listed:
            doubt_strays(column, labels, pd.Index(labels).get_indexer(distinct)[column.codes])
    position = {label.casefold(): t for t, label in enumerate(labels)} | {x: t for t, x in enumerate(labels)}
    index = np.array([position.get(label, position.get(label.casefold(), -1)) for label in distinct])
    if (row := column.first(index < 0)) is not None:
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}, which --occasions does not list. "
            f"It lists {listing(labels)}.{column.also(index < 0)}"
        )
    return index[column.codes], occasions


def _implied(column: Column, kind: str, distinct: list[str], at_least: int) -> list[str]:
    if kind in ("date", "sequence"):
        return in_order(kind, distinct)
    series = {label: int(label) for label in distinct} if kind == "number" else _series(distinct)
    if series is None:
        wrong = [not _INTEGER.fullmatch(value) for value in column.values]
        row = column.first(wrong) or 0
        way_on = f"{column.also(wrong)} Correct it, or {leave_out(column, wrong)}"
        if sum(wrong) * 2 > len(wrong):
            way_on = " Correct it, or list the occasions in order in a file given with --occasions."
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}, which is neither a whole number nor a date "
            f"with its year, so the order of the occasions is unknown.{way_on}"
        )
    low, high = min(series.values()), max(series.values())
    first = low if low == 0 or low >= 1000 else 1  # years do not start at 1
    if low - first >= _LATE and at_least < high:
        first = low
        column.table.options.note(
            f"Column '{column.name}' starts at {low}, and so does the study. If earlier occasions were "
            "sampled without a capture, list them all in a file given with --occasions."
        )
    if high - first >= limits.OCCASIONS:
        raise InputError(
            f"Column '{column.name}' runs from {low} to {high}, and jcr reads at most {limits.OCCASIONS:,} "
            "occasions. If these are codes, list them in a file given with --occasions."
        )
    known = {number: label for label, number in series.items()}
    prefix = distinct[0].rstrip("0123456789") * distinct[0][-1].isdigit()
    return [
        known.get(number, f"{prefix}{number}") for number in range(first, max(high + 1, first + at_least))
    ]


def _series(labels: list[str]) -> dict[str, int] | None:
    """The numbers of labels such as T1 and T2, or first and second, if they are all of that kind."""
    if all(label.casefold() in ORDINALS for label in labels):
        return {label: ORDINALS.index(label.casefold()) + 1 for label in labels}
    matches = [match for match in map(_NUMBERED.fullmatch, labels) if match]
    if len(matches) < len(labels) or len({match[1].casefold() for match in matches}) != 1:
        return None
    numbers = {match[0]: int(match[2]) for match in matches}
    return numbers if len(set(numbers.values())) == len({label.casefold() for label in labels}) else None
