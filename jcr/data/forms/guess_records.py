"""The animal and the time, in records whose columns lack the usual names."""

import re

import numpy as np

from jcr.data import words
from jcr.data.doubts.identity import like_a_tag, repeats
from jcr.data.files.table import Column, Table, is_missing
from jcr.data.forms.dates import MONTHS, readings
from jcr.data.forms.guessing import Guess, free_columns
from jcr.data.forms.joined import joined
from jcr.data.forms.roles import candidates
from jcr.data.forms.values import whole_or_none
from jcr.data.text import listing, role_flag
from jcr.errors import InputError

_YEAR = r"(1[89]|20)[0-9]{2}([.,]0+)?"
_NOT_A_TAG = words.FAMILIAR | words.DATE | words.Words("type status old previous")


def _mostly(table: Table, name: str, pattern: str) -> bool:
    cells = [cell for cell in table.sample(name) if not is_missing(cell)]
    return bool(cells) and sum(re.fullmatch(pattern, cell) is not None for cell in cells) >= 0.8 * len(cells)


def guess_records(table: Table, sure: bool) -> Guess | None:
    """An animal and a time, if the table has both. With `sure`, only an animal whose name says so will do."""
    options, guess = table.options, Guess("records")
    named = {role: candidates(role, table.names, options) for role in ("id", "occasion", "date")}
    role, when = next(((r, named[r]) for r in ("occasion", "date") if named[r]), None) or _time(
        table, guess, named["id"]
    )
    if not when:
        return None
    if not named["id"]:
        if "id" in options.columns:
            return None
        occasion = joined(role, [table[name] for name in when]).codes
        if not (
            tags := _tags(
                table, [name for name in free_columns(table) if name not in when], occasion, guess, sure
            )
        ):
            return None
        guess.columns["id"] = (tags,)
    if not named[role]:
        guess.columns[role] = tuple(when)
    return guess


def _time(table: Table, guess: Guess, ids: list[str]) -> tuple[str, list[str]]:
    names = [name for name in free_columns(table) if name not in ids]
    may = {role: role not in table.options.columns for role in ("date", "occasion")}
    if may["date"] and (found := _date(table, names) or _day_month_year(table, names, guess)):
        return "date", found
    years = [name for name in names if _mostly(table, name, _YEAR) and not words.ORDINARY.within(name)]
    years = [name for name in years if words.YEAR.within(name)] or [
        n for n in years if not words.TAG.within(n)
    ]
    varied = [name for name in names if name not in years and len(table[name].values) > 1]
    numbered = [name for name in varied if _mostly(table, name, r"\D{0,12}[0-9]{1,4}([.,]0+)?")]
    hinted = [name for name in varied if words.OCCASION.within(name) and not words.MEASURE.within(name)]
    months = [name for name in varied if words.MONTH.within(name) and not words.MEASURE.within(name)]
    months += [name for name in varied if name in ("mm", "MM") and years]
    if may["occasion"] and (found := [name for name in hinted if name in numbered] or hinted * (not years)):
        if len(found) > 1:
            raise InputError(
                f"The occasion could be {listing(found)}. Choose one, as in "
                f"{role_flag('occasion', found[0])} or, if one is numbered afresh within the "
                f"other, {role_flag('occasion', *found[:2])}"
            )
        return "occasion", found
    if may["date"] and years:
        years = [name for name in years if len(table[name].values) > 1] or years
        if len(years) > 1:
            raise InputError(
                f"The year of capture could be {listing(years)}. Choose one, as in "
                f"{role_flag('occasion', years[0])}"
            )
        guess.by_shape |= not words.YEAR.within(years[0])
        days = [n for n in varied if words.DATE.within(n) and readings(f"{table.sample(n)[0]} 2000")]
        if days:  # as '28 March' beside the year
            return "date", [days[0], *years]
        return "date", years + months[:1]
    plain = [
        name for name in numbered if not (words.ORDINARY | words.TAG | words.PLACE | words.COUNT).within(name)
    ]
    found = [name for name in plain if _counts_occasions(table[name])]
    guess.by_shape = True
    return "occasion", found if may["occasion"] and len(found) == 1 else []


def _counts_occasions(column: Column) -> bool:
    """Whether a column has a few numbers in a run, each in several rows."""
    numbers = whole_or_none(column)
    levels = len(column.values)
    if numbers is None or not numbers.min() or levels * 2 > len(numbers):
        return False
    return bool(np.ptp(numbers) + 1 <= 1.5 * levels and levels <= np.bincount(column.codes).max() * 2)


def _date(table: Table, names: list[str]) -> list[str]:
    def dated(name: str) -> bool:
        cells = [cell for cell in table.sample(name)[:50] if not is_missing(cell)]
        serial = words.DATE.within(name) and _mostly(table, name, r"[2-6][0-9]{4}([.,][0-9]+)?")
        digits = _mostly(table, name, "[0-9]+") and words.TAG.within(name)
        return serial or (not digits and sum(bool(readings(cell)) for cell in cells) * 2 > len(cells))

    found = [name for name in names if dated(name)]
    other = words.Words(
        "birth* born hatch* nasc* nacim* naissance geburt* releas* process* enter* modif* updat*"
    )
    capture = words.Words("captur* caught event survey sampl* collect* observ* encounter* fang* colet*")
    found = [name for name in found if not other.within(name)]
    found = [name for name in found if capture.within(name) or name in words.DATE] or found
    if len(found) > 1:
        raise InputError(
            f"The date of capture could be {listing(found)}. Choose one, as in {role_flag('date', found[0])}"
        )
    return found


def _day_month_year(table: Table, names: list[str], guess: Guess) -> list[str]:
    month_names = "|".join(MONTHS)
    day, month = (
        r"0?([1-9]|[12][0-9]|3[01])([.,]0+)?",
        rf"0?([1-9]|1[0-2])([.,]0+)?|(?i:{month_names})\.?|[^\W\d]{{3,9}}",
    )
    hinted = [
        [name for name in names if name in kind or (kind.within(name) and _mostly(table, name, pattern))][:1]
        for kind, pattern in ((words.DAY, day), (words.MONTH, month), (words.YEAR, f"{_YEAR}|[0-9]{{2}}"))
    ]
    if all(hinted) and len({each[0] for each in hinted}) == 3:
        return [each[0] for each in hinted]
    by_letter = {name.casefold(): name for name in names}
    for letters in ("dmy", "dma", "jma", "tmj"):
        if by_letter.keys() >= set(letters):
            return [by_letter[letter] for letter in letters]
    month = month.rpartition("|")[0]
    for three in zip(names, names[1:], names[2:], strict=False):
        for a, b, year in (three, three[::-1]):
            if _mostly(table, year, _YEAR) and not any(words.ORDINARY.within(name) for name in three):
                fits = [
                    (d, m) for d, m in ((a, b), (b, a)) if _mostly(table, d, day) and _mostly(table, m, month)
                ]
                if (
                    len(fits) == 1
                    and len(table[fits[0][0]].values) * 2 <= len(table)
                    and not words.TAG.within(fits[0][0])
                ):
                    guess.by_shape = True
                    return [*fits[0], year]
    return []


def _tags(table: Table, names: list[str], occasion: np.ndarray, guess: Guess, sure: bool) -> str:
    """The column that names the animal."""
    hinted = []
    for name in names:
        if words.TAG.within(name) and not _NOT_A_TAG.within(name):
            column = table[name]
            rows = ~column.blank[column.codes]
            across, within = repeats(column.codes[rows], occasion[rows])
            if (
                rows.any()
                and within <= (across if sure else 0.75 * rows.sum())
                and (len(column.values) > 2 or len(table) < 6)
            ):
                hinted.append((name, across))
    found = [name for name, across in hinted if across] or [name for name, _ in hinted] * (not sure)
    if not found and not sure:
        rows = np.arange(len(table))
        found = [
            name
            for name in names
            if like_a_tag(table[name], occasion, rows) and not words.CAUGHT.within(name)
        ]
        found = [name for name in found if words.CODE.within(name)] or found
        found = [name for name in found if not _mostly(table, name, "[0-9]+")] or found
        guess.by_shape |= not all(words.CODE.within(name) for name in found)
    if any(not np.array_equal(table[name].codes, table[found[0]].codes) for name in found[1:]):
        raise InputError(
            f"The columns {listing(found)} could each identify the animals. Choose one, as in "
            f"{role_flag('id', found[0])}"
        )
    return found[0] if found else ""
