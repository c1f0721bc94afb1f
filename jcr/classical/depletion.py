"""Zippin's (1958) and Carle and Strub's (1978) estimates from catches at equal effort, in NumPy or JAX."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jcr.classical.direct import DirectEstimator
from jcr.core import points
from jcr.core.layout import Sample
from jcr.core.lazy import AnyArray
from jcr.core.model import Estimate, Review
from jcr.core.points import Point
from jcr.core.quantities import Quantity, and_total, block
from jcr.core.tally import tally
from jcr.status import Status

RULES = ("zippin", "carle-strub")
_MOST = 1000  # times the catch: a rule that has not stopped by then has no solution


def estimates(rule: str, catch: AnyArray, level: float) -> tuple[Point, Point]:
    """N and p from (groups, passes) catches.

    N is the least whole number past the peak of each rule's curve.
    """
    xp, k = catch.__array_namespace__(), catch.shape[1]
    total, earlier = catch.sum(axis=1), catch @ np.arange(k - 1.0, -1, -1)

    def past_peak(size: AnyArray) -> Any:
        exposed = k * size - earlier
        if rule == "zippin":
            return k * xp.log1p(-total / exposed) < xp.log1p(-total / (size + 0.5))
        falls = xp.log1p(-(total[:, None] + 1) / (exposed[:, None] + 2 + np.arange(k))).sum(axis=1)
        return falls < xp.log1p(-total / (size + 1))

    low, high = total - 1, _MOST * (total + 1)
    solved = past_peak(high) & (total > 0)
    for _ in range(42):
        middle = xp.maximum(xp.floor((low + high) / 2), total)
        past = past_peak(middle)
        low, high = xp.where(past, low, middle), xp.where(past, middle, high)
    size = xp.where(solved, high, xp.nan)
    p = total / (k * size - earlier)
    missed = (1 - p) ** k
    spread = (1 - missed) ** 2 - (k * p) ** 2 * (1 - p) ** (k - 1)
    variance = xp.where(spread > 0, (1 - missed) / spread, xp.nan)
    of_size = points.log_normal(size, size * missed * variance, total, level)
    return of_size, points.wald(
        p, ((1 - p) * p) ** 2 * variance / (size * xp.maximum(1 - p, 1e-12)), level, 1
    )


def depletion_table(groups: Sequence[str | None], catch: AnyArray, level: float) -> pd.DataFrame:
    """Both estimates for each group."""
    with np.errstate(all="ignore"):
        found = {rule: estimates(rule, catch, level) for rule in RULES}
    rows = [
        (
            rule,
            group,
            size.estimate[g],
            np.sqrt(size.variance[g]),
            size.lower[g],
            size.upper[g],
            p.estimate[g],
        )
        for g, group in enumerate(groups)
        for rule, (size, p) in found.items()
    ]
    table = pd.DataFrame(rows, columns=["method", "group", "N", "sd", "lower", "upper", "p"])
    return table.assign(group=pd.Series([row[1] for row in rows], dtype=object))


def rising(catch: AnyArray) -> list[str]:
    """A warning for one group's catches per unit of effort, by the criterion of Seber and Whale."""
    if not catch.any() or catch @ np.linspace(1, -1, len(catch)) > 1e-9:
        return []
    return [
        "The catches do not fall from pass to pass, so they set no upper limit on N. Any figure for N comes "
        "from a prior, or from a formula that has one built in. Make more passes."
    ]


class Depletion(DirectEstimator):
    """The method names the rule."""

    single_precision: ClassVar[bool] = False

    @property
    def quantities(self) -> Sequence[Quantity]:
        return [*block("N", and_total(self.layout.groups)), *block("p", self.layout.groups, link="logit")]

    def statistics(self, sample: Sample) -> AnyArray:
        caught, recaptured, _ = tally(sample, len(self.layout.groups))
        return (caught - recaptured)[:, self.layout.sampled]

    def estimate(self, key: Any, statistics: AnyArray, attempt: Any) -> Estimate:
        xp, (size, p) = (
            statistics.__array_namespace__(),
            estimates(self.settings.method, statistics, self.settings.level),
        )
        status = xp.where(
            xp.isfinite(size.estimate + size.upper).all(), int(Status.OK), int(Status.UNDEFINED)
        )
        status = xp.where((statistics.sum(axis=1) == 0).any(), int(Status.NO_CAPTURES), status)
        return Estimate(points.summarised([points.with_total(size, self.layout), p]), status)

    def review(self, statistics: np.ndarray, estimate: Estimate, sample: Sample | None = None) -> Review:
        return Review(self.in_groups(map(rising, statistics)))
