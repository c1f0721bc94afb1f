"""What estimators that need no sampler share. They fit real data in NumPy, with nothing to compile."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jcr.core.layout import Layout, Sample
from jcr.core.lazy import AnyArray
from jcr.core.model import Estimate, Estimator, Model, Problem, Review, Settings
from jcr.core.points import Point, summarised, with_total
from jcr.core.quantities import Quantity, and_total, block
from jcr.core.tally import FEW_RECAPTURES, Tally, loss_remarks, observe_tally, tally
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.text import counted, shown
from jcr.inference.summary import Summary
from jcr.status import Status


class DirectEstimator(Estimator):
    """Its functions take the array namespace of their statistics, and draw nothing."""

    compiled: ClassVar[bool] = False

    @cached_property
    def _rows(self) -> dict[str | None, list[int]]:
        rows = defaultdict(list)
        for i, quantity in enumerate(self.quantities):
            rows[quantity.group].append(i)
        return rows

    def of_group(self, g: int, summary: Summary) -> tuple[list[Quantity], Summary]:
        """One group's quantities and their summary."""
        rows = self._rows[self.layout.groups[g]]
        return [self.quantities[i] for i in rows], Summary(*(part[rows] for part in summary))

    def in_groups(self, remarks: Iterable[Iterable[str]]) -> list[str]:
        """Put each group's name before the remarks about it."""
        return [
            remark if group is None else f"Group {shown(group)}: {remark}"
            for group, found in zip(self.layout.groups, remarks, strict=True)
            for remark in found
        ]

    def table(self, columns: dict[str, Any]) -> pd.DataFrame:
        """A table with a block of rows for each group. Columns broadcast to (groups, rows)."""
        names = np.array(self.layout.groups, dtype=object)[:, None]
        arrays = np.broadcast_arrays(names, *map(np.asarray, columns.values()))
        frame = pd.DataFrame({name: a.ravel() for name, a in zip(["group", *columns], arrays, strict=True)})
        return frame.replace([np.inf, -np.inf], np.nan)


def screen(counts: Tally, defined: AnyArray) -> AnyArray:
    """The status of a data set. One group without an estimate is enough."""
    xp = counts.caught.__array_namespace__()
    status = xp.where(defined, int(Status.OK), int(Status.UNDEFINED))
    status = xp.where((counts.recaptured.sum(-1) == 0).any(), int(Status.NO_RECAPTURES), status)
    return xp.where((counts.seen == 0).any(), int(Status.NO_CAPTURES), status)


def abundance_remarks(counts: Tally, estimate: float, sd: float, upper: float) -> Iterator[str]:
    """What one group's counts leave in doubt about an estimate of N."""
    seen, recaptures = int(counts.seen), int(counts.recaptured.sum())
    if not seen:
        yield "No animal was caught, so the data say nothing about N."
    elif not recaptures:
        outcome = "The estimate is undefined." if np.isnan(estimate) else "Do not rely on the figure given."
        yield f"There are no recaptures, so the data set no upper limit on N. {outcome}"
    elif np.isfinite(estimate):
        if recaptures < FEW_RECAPTURES and estimate > seen:
            yield f"N rests on only {counted(recaptures, 'recapture')}, so it may be badly biased."
        if estimate < seen * (1 - 1e-9):
            yield (
                f"The estimate, {estimate:,.2f}, is below the number seen, {seen:,}. It is reported as "
                "computed, and the limits are raised to the number seen."
            )
        if sd == 0:
            yield "The standard error is 0 only because the counts leave the formula no variation to measure."
        elif np.isnan(upper):
            yield "These counts set no upper limit on N."


class AbundanceModel(Model):
    """A formula for the size of a closed population. By default it reads counts by occasion."""

    _methods: ClassVar[tuple[str, ...]] = ("exact",)
    _least_occasions: ClassVar[int] = 2
    _with_losses: ClassVar[str] = "They leave the marked pool, and N is the size while the catches were made."

    @abstractmethod
    def _point(self, statistics: Any, settings: Settings) -> Point:
        """N for each group."""

    def _reduce(self, sample: Sample, layout: Layout) -> Any:
        return tally(sample, len(layout.groups))

    def _tally(self, statistics: Any) -> Tally:
        return statistics

    def _review(self, statistics: Any, estimator: "AbundanceEstimator") -> Review:
        """Warnings and tables of this model's own."""
        return Review()

    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        layout.need_occasions(self._name, self._least_occasions)
        return AbundanceEstimator(self, layout, settings)

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        layout, counts = observe_tally(data, by)
        return Problem(self._estimator(layout, settings), counts)


class AbundanceEstimator(DirectEstimator):
    """N for each group and in total."""

    model: AbundanceModel

    @property
    def quantities(self) -> Sequence[Quantity]:
        return block("N", and_total(self.layout.groups))

    def statistics(self, sample: Sample) -> Any:
        return self.model._reduce(sample, self.layout)

    def estimate(self, key: AnyArray, statistics: Any, attempt: AnyArray) -> Estimate:
        counts = self.model._tally(statistics)
        xp = counts.caught.__array_namespace__()
        point = self.model._point(statistics, self.settings)
        summary = summarised([with_total(point, self.layout)])
        return Estimate(summary, screen(counts, xp.isfinite(point.estimate + point.upper).all()))

    def review(self, statistics: Any, estimate: Estimate, sample: Sample | None = None) -> Review:
        counts, summary = self.model._tally(statistics), estimate.summary
        own = self.model._review(statistics, self)
        remarks = self.in_groups(
            abundance_remarks(counts.of(g), summary.estimate[g], summary.sd[g], summary.upper[g])
            for g in range(len(self.layout.groups))
        )
        losses = loss_remarks(counts, self.model._with_losses)
        return replace(own, warnings=[*own.warnings, *remarks, *losses])
