"""Dates in the spellings of field sheets. A spelling with two meanings is never guessed."""

import datetime
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from jcr.data.files.table import Column, is_missing
from jcr.data.text import flag, quoted
from jcr.errors import InputError

# English, Portuguese, Spanish, French and German, without accents. Any three or more first letters do.
_MONTH_NAMES = (
    "january janeiro enero janvier januar",
    "february fevereiro febrero fevrier februar",
    "march marco marzo mars marz mrz",
    "april abril avril",
    "may maio mayo mai",
    "june junho junio juin juni",
    "july julho julio juillet juli",
    "august agosto aout",
    "september setembro septiembre septembre",
    "october outubro octubre octobre oktober",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_TIME = re.compile(
    r"(?:,? ?(?:at )?|T)(?<![0-9])([0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?)"
    r"\s?(?:[ap]\.?m\.?)? ?(?:Z|UTC|GMT|[+-][0-9]{2}(?::?[0-9]{2})?)?$",
    re.IGNORECASE,
)
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=[0-9])(st|nd|rd|th)\b|\b(of|de)\b")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)

Readings = dict[str, datetime.date]  # order -> date; the key "" when the spelling leaves no doubt


def readings(text: str) -> Readings:
    """Every date that a text could mean."""
    if len(text) > 60:
        return {}
    plain = unicodedata.normalize("NFKD", _TIME.sub("", text)).lower()
    plain = _FILLER.sub(" ", re.sub("[\u0300-\u036f]", "", plain))
    parts = re.findall(r"[0-9]+|[^\W0-9_]+", plain)
    if len(parts) == 1 and re.fullmatch(r"(19|20)[0-9]{6}", parts[0]):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    words = [i for i, part in enumerate(parts) if not (part.isascii() and part.isdigit())]
    if len(parts) != 3 or words not in ([], [0], [1]) or (words and parts[words[0]] not in MONTHS):
        return {}
    if words:
        parts[words[0]] = str(MONTHS[parts[words[0]]])
    if len(parts[0]) == 4:
        orders = {"": "ymd"}
    elif words:
        orders = {"": "mdy" if words == [0] else "dmy"}
    else:
        orders = {order: order for order in ("dmy", "mdy", "ymd")}
    found = {}
    for name, order in orders.items():
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
            century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
            try:
                found[name] = datetime.date(century + int(year), int(month), int(day))
            except ValueError:
                continue
    return found


def dates(column: Column, lenient: bool = False) -> list[str]:
    """Each distinct text of a column as YYYY-MM-DD, under the one order that fits them all.

    A text that is no date is refused, or if `lenient`, becomes "".
    """
    options = column.table.options
    days = [_TIME.sub("", text) if ":" in text else text for text in column.values]
    known = {day: readings(day) for day in set(days)}
    serials = [day for day in known if re.fullmatch(r"[2-6][0-9]{4}([.,][0-9]+)?", day)]
    if serials and len(serials) == sum(not (lenient and is_missing(day)) for day in known):
        known |= {day: {"": _EXCEL_EPOCH + datetime.timedelta(int(day[:5]))} for day in serials}
        options.note(
            f"Column '{column.name}' was read as a spreadsheet's day numbers: {min(serials)} is "
            f"{known[min(serials)]['']}."
        )
    wrong = [not known[day] for day in days]
    if not lenient and (row := column.first(wrong)) is not None:
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}, which is not a date with a day, a month and "
            f"a year.{column.also(wrong)} Write dates like 2024-03-28, or {leave_out(column, wrong)}"
        )
    order = _order(column, [known[day] for day in days])
    result = [(known[day].get("") or known[day][order]).isoformat() if known[day] else "" for day in days]
    if len(set(days)) < len(days):
        options.note(f"Times of day in column '{column.name}' were ignored: each date is one occasion.")
    return result


def leave_out(column: Column, wrong: Sequence[bool] | np.ndarray) -> str:
    """The end of a sentence, with the option that leaves out the rows with wrong values."""
    texts = dict.fromkeys("" if column.blank[at] else column.values[at] for at in np.flatnonzero(wrong)[:8])
    return f"give {flag('--where', sorted(texts), f'{column.name}!=')} to leave such rows out."


def _order(column: Column, found: list[Readings]) -> str:
    given = column.table.options.date_order
    # Year-first with a two-digit year is rare, and is suspected only where dashes imitate ISO dates.
    dashes = any(re.match(r"[0-9]{2}-[0-9]{2}-[0-9]{2}\b", text) for text in column.values)
    orders = [given] if given else ["dmy", "mdy", "ymd"] if dashes else ["dmy", "mdy"]
    misfit = {
        order: column.first([bool(r) and not ("" in r or order in r) for r in found]) for order in orders
    }
    fitting = [order for order in orders if misfit[order] is None]
    if not fitting:
        faults = (f"{quoted(column.text(row or 0))} in row {column.table.lines[row]} is not {order}"
                  for order, row in misfit.items())  # fmt: skip
        raise InputError(
            f"The dates in column '{column.name}' fit no one --date-order: {', and '.join(faults)}. "
            "Write dates like 2024-03-28."
        )
    doubtful = [len({r[order] for order in fitting}) > 1 if r and "" not in r else False for r in found]
    if (row := column.first(doubtful)) is not None:
        meanings = found[column.codes[row]]
        choices = " or ".join(f"--date-order {order} for {meanings[order]:%d %B %Y}" for order in fitting)
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}, which is ambiguous. Give {choices}."
        )
    sure = [r[""] for r in found if "" in r]
    if 0 < len(sure) < sum(map(bool, found)) and all(date.day <= 12 for date in sure):
        column.table.options.note(
            f"Column '{column.name}' spells dates in two ways. A spreadsheet does that when it swaps the day "
            f"and month of some: check that {sure[0]:%d %B %Y} is right."
        )
    return fitting[0]
