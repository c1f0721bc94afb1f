"""Intervals and primary periods from the occasions' dates."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jcr.data.text import nearest, shown
from jcr.errors import InputError

DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}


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
    data: Any, intervals: str | Sequence[float] | None, periods: str | Sequence[int] | None
) -> dict[str, Any]:
    """Those of the two options that are words, as the numbers that they mean for these data."""
    found: dict[str, Any] = {}
    if not isinstance(intervals, str) and not isinstance(periods, str):
        return found
    dates = pd.to_datetime(data.occasions["label"], format="%Y-%m-%d", errors="coerce")
    if dates.isna().any():
        raise InputError("The occasions have no dates. Give intervals and periods as numbers.")
    days = dates.to_numpy().astype("datetime64[D]").astype(float)
    if isinstance(periods, str):
        if periods.startswith("gap="):
            period = np.cumsum(np.r_[0, np.diff(days) > int(periods[4:])])
        else:
            period = pd.factorize(dates.dt.to_period(periods[0].upper()))[0]
        periods = found["periods"] = tuple(np.bincount(period).tolist())
    if isinstance(intervals, str):
        if periods is not None:
            days = np.array([part.mean() for part in np.split(days, np.cumsum(periods)[:-1])])
        found["intervals"] = tuple((np.diff(days) / DAYS_IN[intervals]).tolist())
    return found
