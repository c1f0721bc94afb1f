"""Fitting a log-linear model, and reading N and the demographic parameters off its coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jcr._arrays import totals
from jcr.classical.direct import DirectEstimator, screen
from jcr.classical.loglinear.terms import Column, build_columns, design_matrix, parse_terms
from jcr.classical.turnover_points import Schedule
from jcr.core.layout import Sample
from jcr.core.lazy import AnyArray
from jcr.core.model import Estimate
from jcr.core.points import Point, critical, summarised, with_total
from jcr.core.quantities import Quantity, and_total, block
from jcr.core.tally import Tally, tally
from jcr.likelihoods.log_linear import Regression, demography, regress, unbounded_variance
from jcr.status import Status

OPEN_TERMS = ("entry", "exit")
_STEP = 1e-10  # along the imaginary axis, where a difference quotient loses nothing to rounding
_NOBODY = 0.01  # of an animal


class Cells(NamedTuple):
    counts: Tally
    histories: AnyArray  # (groups, 2^T - 1) animals with each history, in binary order


class LogLinearEstimator(DirectEstimator):
    """Groups are fitted separately, side by side."""

    @cached_property
    def columns(self) -> list[Column]:
        return build_columns(parse_terms(self.model.terms), self.layout.sampled)

    @cached_property
    def terms(self) -> list[str]:
        """Those that have columns."""
        return list(dict.fromkeys(column.term for column in self.columns))

    @cached_property
    def design(self) -> np.ndarray:
        """(cells + 1, columns), the history never caught first."""
        return design_matrix(self.columns)

    @cached_property
    def bounded(self) -> np.ndarray:
        held = ("chao", *OPEN_TERMS) if self.model.drop_negative else ("chao",)
        return np.array([column.term in held for column in self.columns])

    @cached_property
    def schedule(self) -> Schedule:
        """Entry confounds the first occasion and exit the last. Any other term redefines the main effects."""
        enters, leaves = (term in self.terms for term in OPEN_TERMS)
        inner = slice(1 if enters else 0, -1 if leaves else None)
        spans = {
            "N_t": inner if enters or leaves else None,
            "recruits": slice(2, inner.stop) if enters else None,
            "p": inner,
            "phi": slice(0, self.layout.sampled.sum() - 2) if leaves else None,
        }
        plain = set(self.terms) <= {"main", *OPEN_TERMS}
        identified = {name: span for name, span in spans.items() if plain and span is not None}
        return Schedule(self.layout, identified, self.model.intervals)

    @cached_property
    def quantities(self) -> Sequence[Quantity]:
        return [*block("N", and_total(self.layout.groups)), *self.schedule.quantities()]

    def statistics(self, sample: Sample) -> Cells:
        groups, size = len(self.layout.groups), len(self.design)
        digits = 2 ** np.arange(self.layout.sampled.sum())[::-1]
        cell = (sample.histories[:, self.layout.sampled] * digits).sum(1) + size * sample.group
        return Cells(
            tally(sample, groups), totals(cell, sample.freq, groups * size).reshape(groups, size)[:, 1:]
        )

    def response(self, statistics: Cells) -> AnyArray:
        """The counts that are fitted."""
        return statistics.histories + (2 / len(self.design) if self.model.evans_bonett else 0)

    def estimate(self, key: AnyArray, statistics: Cells, attempt: AnyArray) -> Estimate:
        counts, level = statistics.counts, self.settings.level
        xp = counts.caught.__array_namespace__()
        fit = regress(self.design[1:], self.response(statistics), self.bounded)
        size = self._size(fit, counts.seen)
        points = [with_total(size, self.layout)]
        if self.schedule.spans:
            points += self.schedule.points(self._demography(fit, counts.seen), counts.caught, level)
        status = screen(counts, xp.isfinite(size.estimate + size.upper).all())
        status = xp.where((status == Status.OK) & ~fit.converged.all(), int(Status.NOT_CONVERGED), status)
        return Estimate(summarised(points), status, extra=None if self.settings.study else fit)

    def _size(self, fit: Regression, seen: AnyArray) -> Point:
        """N, with Wald limits on the log of the number never seen."""
        xp, row = seen.__array_namespace__(), self.design[0]
        unseen, log_variance = xp.exp(fit.coefficients @ row), fit.covariance @ row @ row
        variance = unseen + unseen**2 * log_variance
        # At a maximum at infinity, either the unseen count goes to 0, or the data leave it open.
        infinite = ~(log_variance < unbounded_variance(seen))
        unseen, variance, log_variance = (
            xp.where(infinite, xp.where((variance < _NOBODY) & (seen > 0), 0, xp.nan), part)
            for part in (unseen, variance, log_variance)
        )
        factor = xp.exp(critical(self.settings.level) * xp.sqrt(log_variance))
        return Point(seen + unseen, variance, seen + unseen / factor, seen + unseen * factor)

    @cached_property
    def _readers(self) -> list[np.ndarray]:
        """(columns, occasions or intervals): which coefficient is each argument of `demography`."""
        count = int(self.layout.sampled.sum())
        missed, entry, leaving = (
            np.zeros((len(self.columns), size)) for size in (count, count - 1, count - 1)
        )
        for i, column in enumerate(self.columns):
            if column.term == "main":
                missed[i, list(column.occasions)] = 1
            elif column.term == "entry":
                entry[i, column.occasions[-1]] = 1
            else:
                leaving[i, column.occasions[0] - 1] = 1
        return [missed, entry, leaving]

    def _demography(self, fit: Regression, seen: AnyArray) -> dict[str, tuple[AnyArray, AnyArray]]:
        """Estimates with delta-method variances. Complex steps give derivatives in NumPy and JAX alike."""
        xp = fit.coefficients.__array_namespace__()
        nudged = fit.coefficients[:, None] + 1j * _STEP * np.eye(len(self.columns))
        values = demography(nudged[..., 0], *(nudged @ reader for reader in self._readers))
        found = {}
        for name, value in zip(("N_t", "recruits", "p", "phi"), values, strict=True):
            estimate, slope = value[:, 0].real, value.imag / _STEP
            variance = (slope * (fit.covariance @ slope)).sum(1)
            count = name in ("N_t", "recruits")
            known = variance < unbounded_variance(seen) * (estimate**2 + (seen[:, None] if count else 1))
            if count:
                # The Poisson model also lets the true count vary. That is no error of the estimate.
                variance = variance - xp.maximum(estimate, 0)
            span = self.schedule.spans.get(name, slice(0))
            found[name] = (
                xp.where(known, estimate, xp.nan)[:, span],
                xp.where(known, variance, xp.nan)[:, span],
            )
        return found
