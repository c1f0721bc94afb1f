"""Numbers, yes and no, and categories, as people type them."""

import re

import numpy as np
import pandas as pd

from jcr.data import limits
from jcr.data.files.table import MISSING, Column, is_missing
from jcr.data.options import Options
from jcr.data.text import shown
from jcr.errors import InputError

YES_NO = {
    **dict.fromkeys(("1", "1.0", "1,0", "1.00", "1,00", "true", "yes", "y", "t"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "0.00", "0,00", "false", "no", "n", "f"), False),
}
_SPACES = " \u00a0\u202f\u2009'’"  # all of them group thousands somewhere
_NUMBER = {
    mark: re.compile(
        rf"[+\-−]?(([1-9][0-9]{{0,2}}([{other}{_SPACES}][0-9]{{3}})+|[0-9]+)([{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"([eE][+-]?[0-9]{1,2})?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: str.maketrans(mark + "−", ".-", other + _SPACES) for mark, other in (".,", ",.")}


def quoted(text: str) -> str:
    """A cell for a message."""
    return f"'{shown(text)}'" if text else "no value"


def numbers(column: Column) -> np.ndarray:
    """A number for each row, NaN where it is missing."""
    values, wrong = _parse(column)
    if (row := column.first(wrong)) is not None:
        raise InputError(f"{column.at(row)} has {quoted(column.text(row))}, which is not a number.")
    return values[column.codes]


def whole(column: Column, *, signed: bool = False, blanks: bool = False) -> np.ndarray:
    """A count for each row, as a float so that an allowed blank can be NaN."""
    values, wrong = _parse(column, counting=True)
    wrong |= np.where(
        np.isnan(values), not blanks, (values != np.trunc(values)) | ((values < 0) & ~np.array(signed))
    )
    if (row := column.first(wrong)) is not None:
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}. It must be a whole number"
            f"{'' if signed else ', 0 or more'}."
        )
    if (row := column.first(np.abs(values) > limits.COUNT)) is not None:
        raise InputError(f"{column.at(row)} has {quoted(column.text(row))}. The limit is {limits.COUNT:,}.")
    return values[column.codes]


def flags(column: Column, role: str = "", *, blank_is_no: bool = False) -> np.ndarray:
    """True or False for each row."""
    answers = [
        False if blank_is_no and v.lower() in MISSING else YES_NO.get(v.lower()) for v in column.values
    ]
    if (row := column.first([answer is None for answer in answers])) is not None:
        hint = f" If the column means something else, give --columns {role}=" if role else ""
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}. It must be 1 (yes) or 0 (no).{hint}"
        )
    return np.array(answers, dtype=bool)[column.codes]


def require(column: Column, hint: str = "") -> None:
    """Refuse a column with a missing value."""
    if (row := column.first([is_missing(value) for value in column.values])) is not None:
        raise InputError(f"{column.at(row)} has {quoted(column.text(row))}. Every row needs one.{hint}")


def covariate(column: Column) -> np.ndarray:
    """Numbers if every value is one, and text otherwise. Codes such as 007 stay text."""
    values, wrong = _parse(column)
    codes = any(re.fullmatch(r"0[0-9]+|[0-9]{16,}", value) for value in column.values)
    if not wrong.any() and not codes:
        exact = np.all(values == np.trunc(values)) and np.all(np.abs(values) < 2**53)
        return (values.astype(np.int64) if exact else values)[column.codes]
    row = column.first(wrong)
    if row is not None and not codes and np.isfinite(values).sum() > wrong.sum():
        column.table.options.note(
            f"{column.at(row)} has {quoted(column.text(row))} among numbers, so that column was read as "
            "categories."
        )
    note_lookalikes(column)
    return column.each(lambda value: None if is_missing(value) else value, object)


def covariates(columns: list[Column], rows: int) -> tuple[pd.DataFrame, dict[str, str]]:
    """A table of the columns that can be read, and the reason for each that cannot."""
    found, unusable = {}, {}
    for column in columns:
        try:
            found[column.name] = covariate(column)
        except InputError as error:  # a column that nobody uses must not block the file
            unusable[column.name] = str(error)
    return pd.DataFrame(found, index=range(rows)), unusable


def note_lookalikes(column: Column) -> None:
    """Point out values that differ only in case or in leading zeros. They may well be distinct."""
    seen: dict[str, str] = {}
    for value in column.values:
        other = seen.setdefault(value.casefold().lstrip("0"), value)
        if other != value and not is_missing(value) and not is_missing(other):
            column.table.options.note(
                f"Column '{column.name}' has both {quoted(other)} and {quoted(value)}, which were kept "
                "apart. If they are the same, spell them alike."
            )
            return


def _parse(column: Column, counting: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The number in each distinct text, and which texts are neither numbers nor missing."""
    options: Options = column.table.options
    semicolons = column.table.grid.separator == ";"
    blank = np.array([is_missing(value) for value in column.values], dtype=bool)
    point = _read(column.values, options.decimal or ".")
    if options.decimal or not any("," in value or (semicolons and "." in value) for value in column.values):
        return point, np.isnan(point) & ~blank
    comma = _read(column.values, ",")
    unread = np.isnan(point).sum() - np.isnan(comma).sum()
    values = comma if unread > 0 else point
    differ = np.nan_to_num(point) != np.nan_to_num(comma)
    if not unread and differ.any() and not (np.isnan(point) & ~blank).any():
        # Only values such as 1,234 and 1.234 are left, which are numbers under both conventions.
        fits = [reading for reading in (point, comma) if not np.any(reading % 1 > 0)]
        if counting and len(fits) == 1:
            values = fits[0]
        elif semicolons and not counting and not any("." in value for value in column.values):
            values = comma
        else:
            at, row = np.argmax(differ), column.first(differ) or 0
            raise InputError(
                f"{column.at(row)} has {quoted(column.text(row))}, which could be {point[at]:g} or "
                f"{comma[at]:g}. Give the decimal mark, with --decimal . or --decimal ,"
            )
    return values, np.isnan(values) & ~blank


def _read(texts: list[str], mark: str) -> np.ndarray:
    match, plain = _NUMBER[mark].fullmatch, _PLAIN[mark]
    return np.array([float(t.translate(plain)) if len(t) < 60 and match(t) else np.nan for t in texts])
