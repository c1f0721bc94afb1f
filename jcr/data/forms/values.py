"""Numbers, yes and no, and categories, as people type them."""

import re

import numpy as np
import pandas as pd

from jcr.data import limits, words
from jcr.data.doubts.values import label_caution
from jcr.data.files.table import MISSING, Column, is_missing
from jcr.data.options import Options
from jcr.data.text import flag, quoted
from jcr.data.tidying.matching import matching
from jcr.errors import InputError

YES_NO = {
    **dict.fromkeys(("1", "1.0", "1,0", "1.00", "1,00", "true", "yes", "y", "t"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "0.00", "0,00", "false", "no", "n", "f"), False),
}
_MOST_CATEGORIES = 50  # more are free text or names, in which a second spelling is no news
_SPACES = " \u00a0\u202f\u2009'’"  # all of them group thousands somewhere
_NUMBER = {
    mark: re.compile(
        rf"[+\-−]?(([1-9][0-9]{{0,2}}([{other}{_SPACES}][0-9]{{3}})+|[0-9]+)([{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"([eE][+-]?[0-9]{1,2})?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: str.maketrans(mark + "−", ".-", other + _SPACES) for mark, other in (".,", ",.")}


def numbers(column: Column) -> np.ndarray:
    """A number for each row, NaN where it is missing."""
    values, wrong = _parse(column)
    if (row := column.first(wrong)) is not None:
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}, which is not a number.{column.also(wrong)}"
        )
    return values[column.codes]


def number_in(text: str, decimal: str | None) -> float:
    """The number that an option spells with either decimal mark, or NaN."""
    return float(_read([text], decimal or ("," if "," in text and "." not in text else "."))[0])


def whole_or_none(column: Column, signed: bool = False) -> np.ndarray | None:
    """A count for each row, with 0 for a blank, if the column holds nothing else."""
    if column.blank.all() or column.values[np.argmin(column.blank)][0].isalpha():
        return None
    try:
        return np.nan_to_num(whole(column, signed=signed, blanks=True)).astype(np.int64)
    except InputError:
        return None


def whole(column: Column, *, signed: bool = False, blanks: bool = False) -> np.ndarray:
    """A count for each row, as a float so that an allowed blank can be NaN."""
    values, wrong = _parse(column, counting=True)
    wrong |= np.where(
        np.isnan(values), not blanks, (values != np.trunc(values)) | ((values < 0) & ~np.array(signed))
    )
    if (row := column.first(wrong)) is not None:
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}. It must be a whole number"
            f"{'' if signed else ', 0 or more'}.{column.also(wrong)}"
        )
    if (row := column.first(np.abs(values) > limits.COUNT)) is not None:
        raise InputError(f"{column.at(row)} has {quoted(column.text(row))}. The limit is {limits.COUNT:,}.")
    return values[column.codes]


def answer(text: str) -> bool | None:
    """Whether a cell says yes or no."""
    found = YES_NO.get(text.lower())
    return found if found is not None else True if text in words.YES else False if text in words.NO else None


def flags(column: Column, role: str = "", *, blank_is_no: bool = False) -> np.ndarray:
    """True or False for each row. The `values` option may say which are yes for a role."""
    options = column.table.options
    if role in options.values:
        yes, absent = matching(column.values, [text for listed in options.values[role] for text in listed])
        for text in absent:
            options.doubt(column.lacks(f"--values {role}", text))
        return yes[column.codes]
    answers = [False if blank_is_no and v.lower() in MISSING else answer(v) for v in column.values]
    wrong = [said is None for said in answers]
    if (row := column.first(wrong)) is not None:
        hint = ""
        if role:
            hint = (
                " To name the values that mean yes, give "
                f"{flag('--values', _likely_yes(column, role), f'{role}=')} or the like. If the column means "
                f"something else, give --columns {role}="
            )
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}. It must be 1 (yes) or 0 "
            f"(no).{column.also(wrong)}{hint}"
        )
    return np.array(answers, dtype=bool)[column.codes]


def _likely_yes(column: Column, role: str) -> list[str]:
    sizes = np.bincount(column.codes)
    rest = [column.values[at] for at in np.argsort(sizes, kind="stable") if not column.blank[at]]
    rest = [text for text in rest if answer(text) is not False and not words.NEGATION.within(text)]
    telling = words.DEAD | words.KEPT if role == "lost" else words.DETECTED | words.Words("x s")
    counts = role == "caught" and all(map(str.isdigit, rest))
    return [text for text in rest if counts or answer(text) or telling.within(text)][:10] or rest[:1] or ["1"]


def require(column: Column, hint: str = "") -> None:
    """Refuse a column with a missing value."""
    if (row := column.first(column.blank)) is not None:
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}. Every row needs "
            f"one.{column.also(column.blank)}{hint}"
        )


def covariate(column: Column) -> np.ndarray:
    """Numbers if every value is one, and text otherwise. Codes such as 007 stay text."""
    values, wrong = _parse(column)
    codes = any(re.fullmatch(r"0[0-9]+|[0-9]{16,}", value) for value in column.values)
    if not wrong.any() and not codes:
        exact = np.all(values == np.trunc(values)) and np.all(np.abs(values) < 2**53)
        return (values.astype(np.int64) if exact else values)[column.codes]
    row = column.first(wrong)
    remarks = words.HANDLING.within(column.name)  # free text matters only if a fit uses it
    if row is not None and not codes and not remarks and np.isfinite(values).sum() > wrong.sum():
        odd = [
            *(column.table.options.missing or ()),
            *(column.values[at] for at in np.flatnonzero(wrong)[:6]),
        ]
        column.table.options.note(
            f"{column.at(row)} has {quoted(column.text(row))} among numbers, so that column was read as "
            f"categories. If it means a blank, give {flag('--missing', odd)} to say so."
        )
    texts = column.each(lambda value: None if is_missing(value) else str(value), object)
    categories = len(column.values) <= _MOST_CATEGORIES and column.blank[column.codes].mean() < 0.5
    if categories and not remarks and _lookalikes(column):
        column.table.options.note(label_caution(pd.Series(texts, name=column.name)))
    return texts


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
    if pair := _lookalikes(column):
        column.table.options.note(
            f"Column '{column.name}' has both {quoted(pair[0])} and {quoted(pair[1])}, which were kept "
            f"apart. If they are the same, give {flag('--values', pair, f'{column.name}=')} to merge them."
        )


def _lookalikes(column: Column) -> tuple[str, str] | None:
    seen: dict[str, str] = {}
    for value in column.values:
        other = seen.setdefault(value.casefold().lstrip("0"), value)
        if other != value and not is_missing(value) and not is_missing(other):
            return other, value
    return None


def _parse(column: Column, counting: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The number in each distinct text, and which texts are neither numbers nor missing."""
    options: Options = column.table.options
    semicolons = column.table.grid.separator == ";"
    blank = column.blank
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
