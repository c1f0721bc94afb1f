"""Estimators for a series of samples that need only the counts by occasion."""

from dataclasses import dataclass

import numpy as np

from jcr.classical.direct import AbundanceEstimator, AbundanceModel
from jcr.core.model import Review, Settings
from jcr.core.options import check_switch, switch
from jcr.core.points import Point, above, log_normal
from jcr.core.tally import Tally
from jcr.likelihoods import closed_forms
from jcr.likelihoods.backend import gamma_quantile, special


@dataclass(frozen=True)
class Schnabel(AbundanceModel):
    """N = Σ c M / Σ m, with exact limits for Σ m as a Poisson count. `corrected` adds Chapman's 1 to Σ m."""

    corrected: bool = switch("add 1 to the recaptures")

    _name = "schnabel"

    def __post_init__(self) -> None:
        check_switch("corrected", self.corrected)

    def _point(self, statistics: Tally, settings: Settings) -> Point:
        xp = statistics.caught.__array_namespace__()
        exposure, recaptures = (statistics.caught * statistics.marked).sum(-1), statistics.recaptured.sum(-1)
        divisor, tail = recaptures + int(self.corrected), (1 - settings.level) / 2
        estimate = exposure / divisor
        shapes = xp.stack([recaptures + 1, xp.maximum(recaptures, 1)])
        most, fewest = gamma_quantile(shapes, np.array([[1 - tail], [tail]]))
        upper = xp.where(recaptures > 0, exposure / fewest, xp.inf)
        return above(statistics.seen, Point(estimate, estimate**2 / divisor, exposure / most, upper))


@dataclass(frozen=True)
class Schumacher(AbundanceModel):
    """Schumacher and Eschmeyer's N = Σ c M² / Σ m M, with Student's limits for 1/N."""

    _name = "schumacher"
    _least_occasions = 3

    def _point(self, statistics: Tally, settings: Settings) -> Point:
        xp = statistics.caught.__array_namespace__()
        slope, variance, df = closed_forms.schumacher(
            statistics.marked, statistics.caught, statistics.recaptured
        )
        student = special(np).stdtrit(np.arange(statistics.caught.shape[-1]), (1 + settings.level) / 2)
        half = xp.asarray(student)[xp.maximum(df, 0)] * xp.sqrt(variance)
        limits = 1 / (slope + half), 1 / xp.maximum(slope - half, 0)
        return above(statistics.seen, Point(1 / slope, variance / slope**2 / slope**2, *limits))

    def _review(self, statistics: Tally, estimator: AbundanceEstimator) -> Review:
        points = (statistics.caught * statistics.marked > 0).sum(-1)
        lone = "Only one catch followed any marking, so the regression has no standard error."
        return Review(estimator.in_groups([lone] * (count == 1) for count in points.tolist()))


@dataclass(frozen=True)
class Darroch(AbundanceModel):
    """The maximum likelihood N when p varies by occasion: the root of 1 - n/N = Π(1 - c/N)."""

    _name = "darroch"
    _with_losses = "They count as removed from then on, and N is the size at the start."

    def _point(self, statistics: Tally, settings: Settings) -> Point:
        found = closed_forms.darroch(statistics.seen, statistics.caught, statistics.removed)
        return log_normal(*found, statistics.seen, settings.level)
