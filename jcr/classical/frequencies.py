"""Estimators for animals that differ in catchability, from how many were caught once, twice, and so on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jcr.classical.direct import AbundanceEstimator, AbundanceModel
from jcr.core.layout import Layout, Sample
from jcr.core.lazy import AnyArray
from jcr.core.model import Model, Problem, Review, Settings
from jcr.core.points import Point, log_normal
from jcr.core.tally import Tally, tally, times_caught
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.likelihoods import closed_forms


class Frequencies(NamedTuple):
    counts: Tally
    times: AnyArray  # (groups, sampled occasions)


class FrequencyModel(AbundanceModel):
    """It needs histories."""

    _with_losses = "This estimator takes them as released, so it overstates the animals caught few times."

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        return Model._prepare(self, data, by, settings)

    def _reduce(self, sample: Sample, layout: Layout) -> Frequencies:
        groups = len(layout.groups)
        return Frequencies(tally(sample, groups), times_caught(sample, groups)[:, : layout.sampled.sum()])

    def _tally(self, statistics: Frequencies) -> Tally:
        return statistics.counts

    def _review(self, statistics: Frequencies, estimator: AbundanceEstimator) -> Review:
        times = statistics.times.astype(int)
        columns = {"times_caught": np.arange(1, times.shape[1] + 1), "animals": times}
        return Review(tables={"frequencies": estimator.table(columns)})


@dataclass(frozen=True)
class Chao(FrequencyModel):
    """N = n + f1²/(2 f2), a lower bound when animals differ in catchability."""

    _name = "chao"

    def _point(self, statistics: Frequencies, settings: Settings) -> Point:
        return log_normal(*closed_forms.chao(statistics.times), statistics.counts.seen, settings.level)

    def _review(self, statistics: Frequencies, estimator: AbundanceEstimator) -> Review:
        corrected = "No animal was caught exactly twice, so this is the bias-corrected form, n + f1(f1-1)/2."
        warnings = estimator.in_groups([corrected] if not twice else [] for twice in statistics.times[:, 1])
        return replace(super()._review(statistics, estimator), warnings=warnings)


@dataclass(frozen=True)
class Jackknife(FrequencyModel):
    """Burnham and Overton's jackknife, interpolated between the orders that their test points to."""

    _name = "jackknife"

    def _point(self, statistics: Frequencies, settings: Settings) -> Point:
        estimate, variance, _ = closed_forms.jackknife(statistics.times)
        return log_normal(estimate, variance, statistics.counts.seen, settings.level)

    def _review(self, statistics: Frequencies, estimator: AbundanceEstimator) -> Review:
        estimates, variances, p_values = closed_forms.jackknife_orders(statistics.times)
        chosen, highest = closed_forms.jackknife(statistics.times)[2], estimates.shape[1]
        orders = np.arange(1, highest + 1)
        columns = {
            "order": orders,
            "estimate": estimates,
            "sd": np.sqrt(variances),
            "p_value": np.pad(p_values, ((0, 0), (0, 1)), constant_values=np.nan),
            "weight": np.maximum(1 - np.abs(orders - chosen[:, None]), 0),
        }
        unsettled = (
            f"No test accepted an order under {highest}, the highest available, so the jackknife has not "
            "settled and its interval may well miss N. It needs more occasions or more recaptures."
        )
        warnings = estimator.in_groups([unsettled] if order == highest else [] for order in chosen)
        tables = {**super()._review(statistics, estimator).tables, "orders": estimator.table(columns)}
        return Review(warnings, tables=tables)
