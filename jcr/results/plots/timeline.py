"""The axis of time: occasions stand where their dates, or the model's intervals, put them."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jcr.data.text import shown
from jcr.data.timeline import DAYS_IN

_LETTER = 0.075  # inches across, in a tick's label
_SLANTED = 0.19  # inches between slanted labels


class Timeline(NamedTuple):
    """Occasions or primary periods. With nothing to say otherwise, they stand at 1, 2, 3 and so on."""

    name: str
    labels: list[str]
    places: np.ndarray
    limits: tuple[float, float] | None = None  # of the axis, where it must match another's

    def at(self, numbers: Any, between: bool = False) -> np.ndarray:
        """Where occasions stand, counting from 1, or the middles of the intervals that they start."""
        ends = np.append(self.places, self.places[-1] + self.step)
        i = np.asarray(numbers, int) - 1
        return (ends[i] + ends[i + 1]) / 2 if between else ends[i]

    @property
    def step(self) -> float:
        """The usual gap."""
        gaps = np.diff(self.places)
        return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 1.0

    @property
    def edges(self) -> np.ndarray:
        """Of cells that reach halfway to their neighbours."""
        x = self.places
        return np.r_[x[0] - self.step / 2, (x[1:] + x[:-1]) / 2, x[-1] + self.step / 2]

    def label(self, axes: Axes, room: float) -> None:
        """Name as many occasions as fit along an x axis `room` inches long."""
        margin = max(self.step / 2, np.ptp(self.places) / 40)
        low, high = self.limits or (self.places[0] - margin, self.places[-1] + margin)
        inches, texts = (self.places - low) * room / (high - low), [shown(x) for x in self.labels]
        across = (max(map(len, texts)) + 2) * _LETTER
        # A reader can fill in numbers, but not names.
        slanted = not all(map(str.isdigit, texts)) and np.diff(inches).min(initial=room) < across
        kept: list[int] = []
        for i, x in enumerate(inches):
            if not kept or x - inches[kept[-1]] >= (_SLANTED if slanted else across):
                kept.append(i)
        slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        axes.set_xticks(self.places[kept], [texts[i] for i in kept], **slant)
        axes.set(xlabel=self.name, xlim=(low, high))


def occasions(result: Any) -> Timeline:
    """Those of a fit or a check."""
    labels, origin, model = list(result.data["labels"]), result._origin, result.model
    if "days" in origin:
        grain, days = origin["grain"], np.array(origin["days"])
        if not all(re.search(r"\d{4}|\d\D\d|[^\W\d]{3}", x) for x in labels):  # the dates are in a column
            labels = [_date(day, grain) for day in days]
        limits = (days[0] - np.ptp(days) / 15, days[-1] + np.ptp(days) / 15) if model.get("periods") else None
        return Timeline({"days": "Date", "months": "Month", "years": "Year"}[grain], labels, days, limits)
    if model.get("intervals") and not model.get("periods"):
        return _spaced("Occasion", labels, model["intervals"])
    return Timeline("Occasion", labels, np.arange(len(labels)) + 1.0)


def periods(result: Any) -> Timeline:
    """Those of a robust design, each in the middle of its occasions and named by the first."""
    sizes, intervals = result.model["periods"], result.model.get("intervals")
    numbers = [str(k + 1) for k in range(len(sizes))]
    if "days" in result._origin:
        (name, labels, days, limits), ends = occasions(result), np.cumsum(sizes)
        middles = (days[ends - sizes] + days[ends - 1]) / 2
        return Timeline(name, [labels[i] for i in ends - sizes], middles, limits)
    return _spaced("Primary period", numbers, intervals or [1] * (len(sizes) - 1))


def _spaced(name: str, labels: list[str], intervals: list[float]) -> Timeline:
    uneven = ", spaced by the intervals" * (len(set(intervals)) > 1)
    return Timeline(name + uneven, labels, np.cumsum([1.0, *intervals]))


def _date(day: float, grain: str) -> str:
    if grain == "days":
        return datetime.date.fromordinal(int(day)).isoformat()
    year, month = divmod(round(day / DAYS_IN["months"]), 12)
    return str(year) if grain == "years" else f"{year}-{month + 1:02d}"
