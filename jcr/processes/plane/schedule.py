"""A survey as its likelihood sees it: the classes of occasions, of usage and of response to capture."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jcr.data.plane.survey import HECTARE, Mask, Survey, Traps
from jcr.likelihoods.plane import Ground


def ground_of(traps: Traps, mask: Mask, points: int | None = None) -> Ground:
    """With `points`, the mask is padded to that many."""
    assert mask.spacing is not None
    middle, spare = middle_of(traps), (0, (points or len(mask.xy)) - len(mask.xy))
    area = np.pad(np.full(len(mask.xy), mask.spacing**2 / HECTARE), spare)
    parts: Any = (
        traps.xy - middle,
        np.pad((mask.xy - middle).T, ((0, 0), spare)),
        area,
        np.array(traps.spacing),
    )
    return Ground(*parts)


def middle_of(traps: Traps) -> np.ndarray:
    return (traps.xy.min(axis=0) + traps.xy.max(axis=0)) / 2


class Schedule:
    """The arrays that are known before any animal is caught.

    Attributes:
        time: Each occasion's position on the axis of time that detection has.
        period: Each occasion's primary period.
        session: Each group's.
        general: Whether any capture changes detection everywhere, for the rest of the period.
        local: Whether it does so at the detector that made it.
        pattern: (sessions, occasions): which of `patterns`, (pattern, time, trap), is each one's usage.
        effort: (sessions, periods, patterns): how many occasions have each.
    """

    def __init__(
        self,
        survey: Survey,
        time: np.ndarray,
        periods: Sequence[int],
        session: np.ndarray,
        general: bool,
        local: bool,
    ) -> None:
        assert isinstance(survey.habitat, Mask)
        self.survey, self.usage, self.ground = survey, survey.usage, ground_of(survey.traps, survey.habitat)
        self.time, self.session, self.general, self.local = time, session, general, local
        self.periods, self.period = len(periods), np.repeat(np.arange(len(periods)), periods)
        self.times, self.states = int(time.max()) + 1, 1 + general + local
        self.starts = np.searchsorted(self.period, self.period)  # of each occasion's period

        sessions, occasions, traps = self.usage.shape
        rows = np.column_stack([np.tile(time, sessions), self.usage.reshape(-1, traps)])
        distinct, pattern = np.unique(rows, axis=0, return_inverse=True)
        self.pattern, self._distinct = pattern.reshape(sessions, occasions), distinct
        self.effort = np.zeros((sessions, self.periods, len(distinct)))
        np.add.at(self.effort, (np.arange(sessions)[:, None], self.period, self.pattern), 1)

    @cached_property
    def patterns(self) -> np.ndarray:
        return (self._distinct[:, :1] == np.arange(self.times))[..., None] * self._distinct[:, None, 1:]

    @cached_property
    def levels(self) -> np.ndarray:
        """(time, level, trap): the distinct usages above 0, and then 1."""
        found = [[np.unique(x[x > 0]) for x in at.T] for at in self.patterns.swapaxes(0, 1)]
        most = max(1, *(len(x) for at in found for x in at))
        padded = [[np.pad(x, (0, most - len(x)), constant_values=1) for x in at] for at in found]
        return np.array(padded).swapaxes(1, 2)

    @cached_property
    def level(self) -> np.ndarray:
        """(sessions, occasions, traps): which of those each usage is."""
        same = self.usage[:, :, None] == self.levels[self.time]
        return same.argmax(axis=2).astype(np.int16)
