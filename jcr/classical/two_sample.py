"""Estimators for one marking sample and one recapture sample."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jcr.classical.direct import AbundanceEstimator, AbundanceModel
from jcr.core.layout import Layout, Sample
from jcr.core.lazy import AnyArray
from jcr.core.model import Estimator, Model, Problem, Review, Settings
from jcr.core.options import option, whole_number
from jcr.core.points import Point, log_normal
from jcr.core.tally import Tally, namespace, observe_tally, tally
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.errors import InputError
from jcr.likelihoods import closed_forms


@dataclass(frozen=True)
class TwoSample(AbundanceModel):
    """More occasions are pooled into two samples: the first `split` of them, and the rest."""

    split: int | None = option(None, "whole", "the last occasion of the first sample", "T")

    _formula: ClassVar[Callable[[AnyArray, AnyArray, AnyArray], tuple[AnyArray, AnyArray]]]
    _with_losses = "They are not among the marked, and N is the size at the second sample."

    def _split(self, layout: Layout) -> int:
        """The last occasion of the marking sample."""
        sampled = np.flatnonzero(layout.sampled) + 1
        if self.split is None:
            return int(sampled[(len(sampled) - 1) // 2])
        return whole_number(self.split, "split, the last occasion of marking,", sampled[0], sampled[-1] - 1)

    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        estimator = super()._estimator(layout, settings)
        self._split(layout)
        return estimator

    def _reduce(self, sample: Sample, layout: Layout) -> Tally:
        split = self._split(layout)
        halves = sample.histories[:, :split].any(1), sample.histories[:, split:].any(1)
        return tally(sample._replace(histories=namespace(sample).stack(halves, axis=1)), len(layout.groups))

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        if isinstance(data, Captures):
            return Model._prepare(self, data, by, settings)
        layout, counts = observe_tally(data, by)
        estimator = self._estimator(layout, settings)
        last, split = np.flatnonzero(layout.sampled)[-1], self._split(layout)
        if layout.sampled[split:last].any():
            raise InputError(
                f"{self._name} needs two samples, and these counts have {layout.sampled.sum()}. Counts do "
                "not say when a recaptured animal was marked, so only the last occasion can be the second "
                f"sample: set split to {last}. To use every recapture, fit schnabel, darroch or closed."
            )
        first = Tally(*(part[:, :last] for part in counts))
        marking = first.seen, np.zeros_like(first.seen), counts.marked[:, last]
        pooled = (np.stack([one, part[:, last]], axis=1) for one, part in zip(marking, counts, strict=True))
        return Problem(estimator, Tally(*pooled))

    def _point(self, statistics: Tally, settings: Settings) -> Point:
        counts = statistics.released[:, 0], statistics.caught[:, 1], statistics.recaptured[:, 1]
        return log_normal(*type(self)._formula(*counts), statistics.seen, settings.level)

    def _review(self, statistics: Tally, estimator: AbundanceEstimator) -> Review:
        layout = estimator.layout
        columns = {
            "marked": statistics.released[:, :1],
            "caught": statistics.caught[:, 1:],
            "recaptured": statistics.recaptured[:, 1:],
        }
        tables = {"samples": estimator.table({name: part.astype(int) for name, part in columns.items()})}
        if self.split is not None or layout.sampled.sum() == 2:
            return Review(tables=tables)
        pooled = (
            f"{self._name} needs two samples, so occasions 1 to {self._split(layout)} were pooled as the "
            "marking sample and the rest as the second. Set split to choose; to use every recapture, fit "
            "darroch or closed."
        )
        return Review([pooled], tables=tables)


@dataclass(frozen=True)
class Petersen(TwoSample):
    """N = c1 c2 / m. With more than two occasions, the first `split` (half) are the marking sample."""

    _name = "petersen"
    _formula = closed_forms.petersen


@dataclass(frozen=True)
class Chapman(TwoSample):
    """N = (c1+1)(c2+1)/(m+1) - 1, Petersen's estimate without most of its bias. `split` is as there."""

    _name = "chapman"
    _formula = closed_forms.chapman


@dataclass(frozen=True)
class Bailey(TwoSample):
    """N = c1 (c2+1)/(m+1), for a second sample drawn with replacement. `split` is as in `Petersen`."""

    _name = "bailey"
    _formula = closed_forms.bailey
