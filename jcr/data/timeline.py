"""When the occasions were, as far as their labels or a column of dates can tell."""

import datetime
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcr.data import words
from jcr.data.contents import CaptureList, CountTables
from jcr.data.forms.dates import MONTHS, readings
from jcr.data.text import label
from jcr.errors import InputError

DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
_YEAR = r"(?<![0-9])((?:1[89]|20)[0-9]{2})"
_NO_YEAR = 2001  # stands in for the year of labels such as '28 Mar'


@dataclass(frozen=True)
class Timeline:
    """The time of each occasion."""

    days: np.ndarray  # for dates, their ordinals; whole months and years count at their mean lengths
    grain: str = "days"  # or "months" or "years", when the labels say no more

    def pools(self, rule: str) -> tuple[np.ndarray, list[str]]:
        """The pool of each occasion under a rule such as month or gap=3, and the pools' labels."""
        if self.grain == "days":
            dates = [datetime.date.fromordinal(int(day)) for day in self.days]
            names = [date.isoformat() for date in dates]
        elif rule.startswith("gap=") or DAYS_IN[f"{rule}s"] >= DAYS_IN[self.grain]:
            months = np.rint(self.days / DAYS_IN["months"]).astype(int)
            names = [f"{m // 12}-{m % 12 + 1:02d}"[: 4 if self.grain == "years" else 7] for m in months]
        else:
            raise InputError(f"The occasions are whole {self.grain}, so they cannot be pooled by {rule}.")
        if rule in ("month", "year"):
            pool, labels = pd.factorize(
                np.array([name[: 4 if rule == "year" else 7] for name in names], object)
            )
            return pool, list(labels)
        if rule == "week":  # from Monday, as the first of the ordinals is
            starts = np.diff((self.days - 1) // 7, prepend=-1) > 0
        else:
            starts = np.diff(self.days, prepend=-np.inf) > int(rule.removeprefix("gap="))
        return np.cumsum(starts) - 1, [names[at] for at in np.flatnonzero(starts)]


def middles(days: np.ndarray, pool: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    """The time of each pool: halfway from its first sampled date to its last."""
    counts = sampled | (np.bincount(pool, sampled) == 0)[pool]
    ends = pd.Series(days[counts]).groupby(pool[counts])
    return ((ends.min() + ends.max()) / 2).to_numpy()


def timelines(data: CaptureList | CountTables, date_order: str | None, unit: str = "days") -> list[Timeline]:
    """Each timeline that the occasions could mean, in order of time. More than one needs a `date_order`.

    Labels that are whole months or years serve when the `unit` wanted is as long, or nothing else does.
    """
    labelled = _read(list(data.occasions["label"]), date_order, loosely=True)
    if labelled and labelled[0].grain != "days" and DAYS_IN[labelled[0].grain] <= DAYS_IN[unit]:
        return labelled
    if data._days is not None:
        return [Timeline(data._days)]
    found = [labelled] if labelled else []
    columns = data.occasions.drop(columns=["label", "sampled"])
    for name in sorted(columns, key=lambda name: not words.DATE.within(name)):
        timed = words.DATE.within(name) or words.YEAR.within(name)
        if timed or not pd.api.types.is_numeric_dtype(columns[name]):
            found += filter(
                None, [_read([label(value) for value in columns[name]], date_order, loosely=timed)]
            )
    return min(found, key=lambda each: DAYS_IN[each[0].grain], default=[])


def timeline(
    data: CaptureList | CountTables, date_order: str | None, option: str, unit: str = "days"
) -> Timeline:
    """The one timeline of the occasions, or the reason why an option cannot have it."""
    found = timelines(data, date_order, unit)
    if not found:
        raise InputError(
            f"{option} needs a date or a year for every occasion, in order, and these data have none. Give "
            "--occasions a file with a column of dates like 2024-03-28, or use numbers."
        )
    if len(found) > 1:
        raise InputError(
            f"{option} needs the occasions' dates, which fit more than one order. Give --date-order dmy or "
            "--date-order mdy to settle it."
        )
    return found[0]


def _read(texts: list[str], date_order: str | None, loosely: bool) -> list[Timeline]:
    found = {}
    for times in _meanings(texts, date_order, loosely):
        gaps = np.diff(times.days)
        if (gaps >= 0).all() and (gaps.any() or len(texts) == 1):
            found[times.days.tobytes()] = times
    return list(found.values())


def _meanings(texts: list[str], date_order: str | None, loosely: bool) -> Iterator[Timeline]:
    if not all(texts):
        return
    # A matrix's columns carry their dates after a prefix, as R's X2024.03.28 does.
    prefix = re.match(r"\D*", texts[0])[0]  # type: ignore[index]
    spellings = [texts]
    if loosely and prefix and all(text.startswith(prefix) for text in texts):
        spellings.append([text.removeprefix(prefix) for text in texts])
    for spelled in spellings:
        if readings(spelled[0]) and all(dated := [readings(text) for text in spelled]):
            for order in [date_order] if date_order else ["dmy", "mdy"]:
                if all(dates := [each.get("") or each.get(order) for each in dated]):
                    yield Timeline(np.array([date.toordinal() for date in dates if date], dtype=float))
            return
    if loosely and (times := _calendar(texts) or _yearless(spellings[-1]) or _yearless(texts)):
        yield times


def _calendar(texts: Sequence[str]) -> Timeline | None:
    """Years such as y2019 or 2019/20, and months such as 2019-03 or Mar 2019."""
    years, months, seasons = [], [], []
    for text in texts:
        if not (match := re.search(_YEAR + r"(?![0-9])", text)):
            return None
        year, rest = int(match[1]), words.plain(f"{text[: match.start()]} {text[match.end() :]}").split()
        numbers = [word for word in rest if word.isdigit()]
        named = [MONTHS[word] for word in rest if word in MONTHS]
        years.append(year)
        seasons.append(not named and numbers in ([], [str(year + 1)], [str(year + 1)[2:]]))
        month = named + [int(number) if len(number) == 2 else 0 for number in numbers]
        months.append(month[0] if len(month) == 1 and 1 <= month[0] <= 12 else 0)
    if all(seasons):
        return Timeline(np.array(years) * DAYS_IN["years"], "years")
    return (
        Timeline((np.array(years) * 12 + months - 1) * DAYS_IN["months"], "months") if all(months) else None
    )


def _yearless(texts: Sequence[str]) -> Timeline | None:
    """Labels such as 28 Mar or April, in which a step back in the calendar starts the next year."""
    months, days = [], []
    for text in texts:
        parts = [
            word for word in words.plain(text).split() if word not in ("st", "nd", "rd", "th", "de", "of")
        ]
        month, day = (
            [MONTHS[w] for w in parts if w in MONTHS],
            [int(w) for w in parts if re.fullmatch("[0-9]{1,2}", w)],
        )
        if len(month) != 1 or len(day) > 1 or len(parts) != 1 + len(day):
            return None
        months += month
        days += day
    if len(days) not in (0, len(months)):
        return None
    years = _NO_YEAR + np.cumsum(np.diff(np.array(months) * 100 + (days or 0), prepend=0) < 0)
    if not days:
        return Timeline((years * 12 + months - 1) * DAYS_IN["months"], "months")
    try:
        return Timeline(
            np.array(
                [datetime.date(*ymd).toordinal() for ymd in zip(years, months, days, strict=True)], float
            )
        )
    except ValueError:
        return None
