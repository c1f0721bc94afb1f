"""Intervals and primary periods from the occasions' dates."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jcr.data.contents import CaptureList, CountTables
from jcr.data.text import listing, nearest, shown
from jcr.data.timeline import DAYS_IN, middles, timeline, timelines
from jcr.errors import InputError

_UNEVEN = 1.25  # the longest gap over the shortest. Monthly visits, four or five weeks apart, are even


def check_unit(text: str) -> str:
    """The unit of `intervals`, as one of `DAYS_IN`."""
    unit = text.strip().casefold().removesuffix("s") + "s"
    if unit not in DAYS_IN:
        raise InputError(
            f"intervals must list the times between occasions, or be days, weeks, months or years, not "
            f"'{shown(text)}'.{nearest(text, DAYS_IN)}"
        )
    return unit


def check_rule(text: str, option: str = "periods") -> str:
    """A way to pool dates: week, month, year or gap=DAYS."""
    rule = "".join(text.casefold().split()).removesuffix("s")
    if rule not in ("week", "month", "year") and not re.fullmatch(r"gap=[0-9]{1,5}", rule):
        raise InputError(
            f"{option} takes week, month, year, or gap=3 for a new one after more than 3 days, not "
            f"'{shown(text)}'.{nearest(text, ('week', 'month', 'year'))}"
        )
    return rule


def from_dates(
    data: CaptureList | CountTables,
    intervals: str | Sequence[float] | None,
    periods: str | Sequence[int] | None,
) -> dict[str, Any]:
    """Those of the two options that are words, as the numbers that they mean for these data."""
    found: dict[str, Any] = {}
    order = data._account.options.get("date_order")
    if isinstance(periods, str):
        pool, _ = timeline(data, order, f"--periods {periods}").pools(periods)
        if pool[-1] == 0 or pool[-1] == len(pool) - 1:
            raise InputError(
                f"--periods {periods} puts the occasions ({listing(data.occasions['label'])}) "
                f"{'each in a period of its own' if pool[-1] else 'all in one period'}. A robust design "
                "needs two or more periods, and one of them with two or more occasions."
            )
        periods = found["periods"] = tuple(np.bincount(pool).tolist())
    if isinstance(intervals, str):
        gaps = _gaps(timeline(data, order, f"--intervals {intervals}", intervals).days, data, periods)
        if not gaps.all():
            raise InputError(
                f"Two of the occasions have one date, so --intervals {intervals} would make an interval of "
                "0. Give the intervals as numbers, or merge those occasions with --pool gap=0 instead."
            )
        found["intervals"] = tuple(np.round(gaps / DAYS_IN[intervals], 10).tolist())
    return found


def uneven_caution(data: CaptureList | CountTables, periods: Sequence[int] | None) -> str:
    """What to tell an open model that has no intervals, if the occasions are not evenly spaced."""
    found = timelines(data, data._account.options.get("date_order"), "years")
    each = [_gaps(times.days, data, periods) for times in found]
    if not each or any(
        len(gaps) < 2 or not gaps.all() or gaps.max() <= _UNEVEN * gaps.min() for gaps in each
    ):
        return ""
    unit = "years" if each[0].min() > 300 else found[0].grain
    gaps = [f"{gap:.4g}" for gap in each[0] / DAYS_IN[unit]]
    spread = (
        listing(gaps, 12) if len(gaps) <= 12 else f"from {min(gaps, key=float)} to {max(gaps, key=float)}"
    )
    return (
        f"The gaps between {'occasions' if periods is None else 'periods'} are uneven ({spread} {unit}), but "
        f"each counts as one step, so phi is survival from one to the next. Give --intervals {unit} for "
        f"survival over one {unit.removesuffix('s')}."
    )


def _gaps(days: np.ndarray, data: CaptureList | CountTables, periods: Sequence[int] | None) -> np.ndarray:
    """The days between occasions, or between the middles of periods."""
    if periods is None:
        return np.diff(days)
    if sum(periods) != len(days):
        raise InputError(
            f"The periods {','.join(map(str, periods))} add up to {sum(periods)} occasions, and the data "
            f"have {len(days)}."
        )
    period = np.repeat(np.arange(len(periods)), periods)
    return np.diff(middles(days, period, data.occasions["sampled"].to_numpy()))
