"""Point estimates of an open population by occasion, shared by Jolly's formulas and log-linear models."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jcr.core.layout import Layout
from jcr.core.lazy import AnyArray
from jcr.core.points import Point, log_normal, wald, with_total
from jcr.core.quantities import Quantity, and_total, block
from jcr.data.text import listing

_COUNTS = ("N_t", "recruits")


class Schedule(NamedTuple):
    """Which parameters are identified when."""

    layout: Layout
    spans: Mapping[str, slice]  # N_t, recruits, p or phi -> its place among the sampled occasions
    intervals: Sequence[float] | None

    def occasions(self, name: str) -> np.ndarray:
        """The occasions of one parameter, counted from 1."""
        return np.flatnonzero(self.layout.sampled)[self.spans[name]] + 1

    def quantities(self) -> list[Quantity]:
        groups = self.layout.groups
        return [
            quantity
            for name in self.spans
            for quantity in block(
                name,
                and_total(groups) if name in _COUNTS else groups,
                self.occasions(name).tolist(),
                link="count" if name in _COUNTS else "logit",
            )
        ]

    def points(
        self, found: Mapping[str, tuple[AnyArray, AnyArray]], caught: AnyArray, level: float
    ) -> list[Point]:
        """Add limits and totals to (groups, span) estimates and variances, in the order of `quantities`."""
        points = []
        for name, span in self.spans.items():
            estimate, variance = found[name]
            if name == "phi":
                times = np.cumsum([0, *(self.intervals or [1] * (self.layout.occasions - 1))])
                power = 1 / np.diff(times[self.layout.sampled], append=np.nan)[span]
                estimate, variance = estimate**power, variance * (power * estimate ** (power - 1)) ** 2
            if name == "N_t":
                point = log_normal(estimate, variance, caught[:, self.occasions(name) - 1], level)
            else:
                point = wald(estimate, variance, level, np.inf if name in _COUNTS else 1)
            points.append(with_total(point, self.layout) if name in _COUNTS else point)
        return points

    def remarks(self) -> list[str]:
        """Say what becomes of occasions that were not sampled."""
        skipped = np.flatnonzero(~self.layout.sampled) + 1
        if not len(skipped) or not {"phi", "recruits"} & set(self.spans):
            return []
        return [
            f"Occasions not sampled ({listing(skipped)}) have no estimates. Across one, phi is the mean rate "
            "for a unit of time, and recruits are those since the sampled occasion before."
        ]


def labels(quantities: Sequence[Quantity], chosen: np.ndarray) -> str:
    """The chosen quantities, as 'phi[1] and phi[3]'."""
    return listing([q.label for q, yes in zip(quantities, chosen, strict=True) if yes], 12)


def out_of_range(quantities: Sequence[Quantity], estimate: np.ndarray) -> Iterator[str]:
    """Flag survival over 1 and negative recruitment, which are reported as computed."""
    names = np.array([quantity.name for quantity in quantities])
    if high := labels(quantities, (names == "phi") & (estimate > 1 + 1e-6)):
        yield f"Survival exceeds 1 in {high}, which is impossible. It is reported as computed."
    if low := labels(quantities, (names == "recruits") & (estimate < -1e-6)):
        yield f"Recruitment is negative in {low}, which is impossible. It is reported as computed."
