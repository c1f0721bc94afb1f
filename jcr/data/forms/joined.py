"""One role made of several columns: an id from species and tag, a date from day, month and year."""

import datetime
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from jcr.data import words
from jcr.data.files.table import Column, is_missing
from jcr.data.forms.dates import MONTHS
from jcr.data.forms.values import require
from jcr.data.text import listing, quoted
from jcr.errors import InputError

_NUMBER = re.compile(r"([0-9]{1,4})(?:[.,]0+)?")


def joined(role: str, parts: list[Column]) -> Column:
    """The column for a role, from its one or more parts."""
    if len(parts) == 1:
        return parts[0]
    name = "+".join(part.name for part in parts)
    if role == "date":
        return _date(name, parts)
    if role == "id":
        return _combined(name, parts, lambda texts: "/".join(repr(t) if "/" in t else t for t in texts))
    for part in parts:
        require(part)
        stems = [re.sub("[0-9]+", "#", text.casefold()) for text in part.values]
        if (
            row := part.first([stem != stems[0] or not re.fullmatch(r"[^#]*#|#-#-#", stem) for stem in stems])
        ) is not None:
            raise InputError(
                f"{part.at(row)} has {quoted(part.text(row))}. The parts of an occasion must be numbered, so "
                "that their order is known."
            )
    return _combined(name, parts, " ".join, "sequence")


def _combined(
    name: str, parts: list[Column], spell: Callable[[Sequence[str]], str], kind: str = ""
) -> Column:
    codes = np.zeros(len(parts[0].codes), dtype=np.int64)
    for part in parts:
        codes, _ = pd.factorize(codes * len(part.values) + part.codes)
    _, rows = np.unique(codes, return_index=True)
    cells = zip(*(np.array(part.values, dtype=object)[part.codes[rows]] for part in parts), strict=True)
    merged, texts = pd.factorize(np.array([spell(each) for each in cells], dtype=object))
    return Column(name, merged[codes].astype(np.int32), texts.tolist(), parts[0].table, kind)


def _date(name: str, parts: list[Column]) -> Column:
    def holds(part: Column, fits: Callable[[str], object]) -> bool:
        start = [text for text in part.values[:50] if not is_missing(text)]
        return sum(bool(fits(text)) for text in start) * 2 > len(start)

    def pick(among: list[Column], *tests: Callable[[Column], bool]) -> Column | None:
        return next((part for test in tests for part in among if test(part)), None)

    if len(parts) > 3:
        raise InputError(
            f"A date is made of a day, a month and a year, not of {listing(p.name for p in parts)}."
        )
    if not all(holds(part, lambda text: _number(text) is not None) for part in parts):
        # '28 March' and 2024, or a date and a time
        return _combined(name, parts, lambda texts: "" if is_missing(texts[0]) else " ".join(texts).strip())
    year = pick(
        parts, lambda p: words.YEAR.within(p.name), lambda p: holds(p, lambda t: (_number(t) or 0) > 366)
    )
    year = year or parts[-1]
    rest = [part for part in parts if part is not year]
    month = pick(rest, lambda p: words.MONTH.within(p.name), lambda p: holds(p, lambda t: t[0].isalpha()))
    if month is None:
        days = [p for p in rest if words.DAY.within(p.name) or max(_number(t) or 0 for t in p.values) > 12]
        months = [part for part in rest if not any(part is day for day in days)]
        month = months[0 if year is parts[0] else -1] if months else rest[-1] if len(rest) > 1 else None
    order = [year, *([month] if month else []), *(part for part in rest if part is not month)]
    if len(order) == 2 and month is None:
        return _combined(name, order, _day_of_year)
    return _combined(name, order, _spelled, "date" if len(order) == 2 else "")


def _number(text: str) -> int | None:
    match = _NUMBER.fullmatch(text)
    return int(match[1]) if match else MONTHS.get(words.plain(text))


def _spelled(texts: Sequence[str]) -> str:
    """Year, month and perhaps day as YYYY-MM-DD. What is no date is kept, to be refused by its row."""
    numbers = [number for number in map(_number, texts) if number is not None]
    if len(numbers) < len(texts):
        return "" if all(map(is_missing, texts)) else "-".join(text or "?" for text in texts)
    year = numbers[0] + (0 if numbers[0] > 99 else 2000 if numbers[0] < 69 else 1900)
    return "-".join([f"{year:04d}", *(f"{number:02d}" for number in numbers[1:])])


def _day_of_year(texts: Sequence[str]) -> str:
    year, day = _spelled(texts[:1]), _number(texts[1])
    if not year.isdigit() or not day or day > 366 or int(year) > 9000:
        return _spelled(texts)
    return (datetime.date(int(year), 1, 1) + datetime.timedelta(day - 1)).isoformat()
