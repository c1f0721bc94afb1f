"""Jolly's closed forms for an open population."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jcr.classical.direct import DirectEstimator, screen
from jcr.classical.turnover_points import Schedule, labels, out_of_range
from jcr.core.layout import Layout, Sample
from jcr.core.lazy import AnyArray
from jcr.core.model import Estimate, Estimator, Model, Review, Settings
from jcr.core.options import check_intervals, check_timing, timing
from jcr.core.points import summarised
from jcr.core.quantities import Quantity
from jcr.core.tally import Tally, before, count_animals, repeat_captures, tally
from jcr.data.text import listing
from jcr.likelihoods.jolly import Demography, jolly

FEW = 10  # the usual least m and r for the formulas to be trusted


@dataclass(frozen=True)
class Jolly(Model):
    """Jolly's bias-adjusted N_t, p, phi and recruits, each free to vary by occasion.

    Attributes:
        intervals: The times between occasions. With them, phi is survival for one unit of time.
    """

    intervals: Sequence[float] | str | None = timing()

    _name = "jolly"
    _methods = ("exact",)

    def __post_init__(self) -> None:
        object.__setattr__(self, "intervals", check_timing(self.intervals))

    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        layout.need_occasions(self._name, 3)
        check_intervals(self.intervals, layout.occasions)
        return JollyEstimator(self, layout, settings)


class Returns(NamedTuple):
    """(groups, occasions) counts."""

    counts: Tally
    seen_again: AnyArray  # of those released
    missed: AnyArray  # seen before and after, but not then


class JollyEstimator(DirectEstimator):
    @cached_property
    def schedule(self) -> Schedule:
        spans = {"N_t": slice(1, -1), "recruits": slice(2, -1), "p": slice(1, -1), "phi": slice(0, -2)}
        return Schedule(self.layout, spans, self.model.intervals)

    @cached_property
    def quantities(self) -> Sequence[Quantity]:
        return self.schedule.quantities()

    def statistics(self, sample: Sample) -> Returns:
        groups = len(self.layout.groups)
        counts = tally(sample, groups)
        seen_again = count_animals(sample, groups, repeat_captures(sample.histories)[1])
        return Returns(counts, seen_again, before(seen_again - counts.recaptured) - counts.recaptured)

    def _formulas(self, statistics: Returns) -> Demography:
        return jolly(*(part[:, self.layout.sampled] for part in (*statistics.counts, *statistics[1:])))

    def estimate(self, key: AnyArray, statistics: Returns, attempt: AnyArray) -> Estimate:
        xp, found = statistics.missed.__array_namespace__(), self._formulas(statistics)
        named = {"N_t": found.size, "recruits": found.recruits, "p": found.p, "phi": found.phi}
        summary = summarised(self.schedule.points(named, statistics.counts.caught, self.settings.level))
        return Estimate(summary, screen(statistics.counts, xp.isfinite(summary.estimate + summary.sd).all()))

    def review(self, statistics: Returns, estimate: Estimate, sample: Sample | None = None) -> Review:
        warnings = self.in_groups(
            self._remarks(statistics, estimate, g) for g in range(len(self.layout.groups))
        )
        counts = {
            **statistics.counts._asdict(),
            "seen_again": statistics.seen_again,
            "missed": statistics.missed,
        }
        marked, variance = np.pad(
            self._formulas(statistics).marked, ((0, 0), (0, 0), (1, 1)), constant_values=np.nan
        )
        columns = {
            "occasion": np.flatnonzero(self.layout.sampled) + 1,
            **{name: part[:, self.layout.sampled].astype(int) for name, part in counts.items()},
            "marked": marked,
            "marked_sd": np.sqrt(variance),
        }
        return Review([*warnings, *self.schedule.remarks()], tables={"occasions": self.table(columns)})

    def _remarks(self, statistics: Returns, estimate: Estimate, g: int) -> Iterator[str]:
        counts, (quantities, summary) = statistics.counts.of(g), self.of_group(g, estimate.summary)
        if not counts.recaptured.any():
            yield "There are no recaptures, so the data say nothing about N_t or survival."
            return
        inner = self.schedule.occasions("N_t")
        returned, recaptured = statistics.seen_again[g], counts.recaptured[inner - 1]
        releases = np.flatnonzero(self.layout.sampled)[:-1] + 1
        if len(gone := releases[returned[releases - 1] == 0]):
            yield f"Nobody released on occasion {listing(gone)} was seen again. Distrust estimates near it."
        if len(none := inner[recaptured == 0]):
            yield f"No marked animal was caught on occasion {listing(none)}. Distrust estimates near it."
        if lacking := labels(quantities, np.isnan(summary.sd)):
            yield f"There is no standard error or interval for {lacking}."
        if exact := labels(quantities, summary.sd == 0):
            yield f"The standard error of {exact} is 0 only because the counts leave no variation to measure."
        yield from out_of_range(quantities, summary.estimate)
        if len(low := inner[summary.estimate[: len(inner)] < counts.caught[inner - 1]]):
            yield f"N_t is below the number caught on occasion {listing(low)}. It is reported as computed."
        least = np.minimum(recaptured, returned[inner - 1])
        if len(thin := inner[(least > 0) & (least < FEW)]):
            yield (
                f"On occasion {listing(thin)}, under {FEW} animals were recaptured or were seen again, so "
                "the estimates may be biased and their errors too small. jolly-seber suits sparse data."
            )
