"""The tables, criteria and warnings of a single log-linear fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jcr.classical.direct import abundance_remarks
from jcr.classical.loglinear.estimator import OPEN_TERMS, Cells, LogLinearEstimator
from jcr.classical.loglinear.terms import all_histories
from jcr.classical.turnover_points import labels, out_of_range
from jcr.core.layout import Sample
from jcr.core.lazy import AnyArray
from jcr.core.model import Estimate, Review
from jcr.core.points import critical
from jcr.core.tally import loss_remarks
from jcr.data.text import listing
from jcr.likelihoods.backend import special
from jcr.likelihoods.log_linear import Regression, regress, unbounded_variance

POOR_FIT = 0.01


def unit_deviance(counts: AnyArray, fitted: AnyArray) -> np.ndarray:
    """2 (y log(y/μ) - y + μ) for each cell."""
    return np.maximum(2 * special(np).kl_div(counts, fitted), 0)


def tail(statistic: np.ndarray, df: np.ndarray) -> np.ndarray:
    """The chi-square p-value, where there are degrees of freedom."""
    return np.where(df > 0, special(np).chdtrc(df, np.maximum(statistic, 0)), np.nan)


class ReportingEstimator(LogLinearEstimator):
    def review(self, statistics: Cells, estimate: Estimate, sample: Sample | None = None) -> Review:
        fit, counts = estimate.extra, self.response(statistics)
        log_fitted = fit.coefficients @ self.design[1:].T
        fitted = np.exp(log_fitted)
        log_likelihood = float((counts * log_fitted - fitted - special(np).gammaln(counts + 1)).sum())
        deviance, df = unit_deviance(counts, fitted).sum(-1), counts.shape[1] - (~fit.held).sum(-1)
        parameters = int((~fit.held).sum())
        criteria = {
            "log_likelihood": log_likelihood,
            "deviance": float(deviance.sum()),
            "df": int(df.sum()),
            "parameters": parameters,
            "aic": 2 * parameters - 2 * log_likelihood,
        }
        tables = {
            "coefficients": self._coefficients(fit),
            "fitted": self._fitted(statistics, fit),
            "deviance": self._analysis_of_deviance(counts, fit),
        }
        remarks = self.in_groups(
            self._remarks(statistics, estimate, g, deviance[g], df[g]) for g in range(len(counts))
        )
        losses = loss_remarks(statistics.counts, "A log-linear model takes them as released and then missed.")
        return Review([*remarks, *self._cautions(), *losses, *self.schedule.remarks()], criteria, tables)

    def _infinite(self, covariance: AnyArray) -> AnyArray:
        return covariance.diagonal(axis1=-2, axis2=-1) > unbounded_variance(covariance)

    def _coefficients(self, fit: Regression) -> pd.DataFrame:
        infinite = self._infinite(fit.covariance)
        sd = np.where(fit.held | infinite, np.nan, np.sqrt(fit.covariance.diagonal(axis1=1, axis2=2)))
        z = fit.coefficients / sd
        return self.table(
            {
                "term": [column.term for column in self.columns],
                "column": [column.name for column in self.columns],
                "estimate": np.where(infinite, np.nan, fit.coefficients),
                "sd": sd,
                "z": z,
                "p_value": special(np).erfc(np.abs(z) / 2**0.5),
                "dropped": fit.held,
            }
        )

    def _fitted(self, statistics: Cells, fit: Regression) -> pd.DataFrame:
        design, counts = self.design[1:], self.response(statistics)
        fitted = np.exp(fit.coefficients @ design.T)
        log_variance = (design @ fit.covariance * design).sum(-1)
        finite = log_variance < unbounded_variance(fitted)
        factor = np.exp(critical(self.settings.level) * np.sqrt(np.where(finite, log_variance, np.nan)))
        raw, freedom = counts - fitted, 1 - fitted * log_variance  # 1 - leverage
        marks = np.full((len(design), self.layout.occasions), ".")
        marks[:, self.layout.sampled] = np.where(all_histories(self.layout.sampled.sum())[1:], "1", "0")
        return self.table(
            {
                "history": marks.view(f"U{self.layout.occasions}")[:, 0],
                "observed": statistics.histories.astype(int),
                "fitted": fitted,
                "lower": fitted / factor,
                "upper": fitted * factor,
                "raw": raw,
                "pearson": raw / np.sqrt(fitted),
                "standardised": np.where(freedom > 1e-6, raw / np.sqrt(fitted * freedom), np.nan),
                "deviance": np.sign(raw) * np.sqrt(unit_deviance(counts, fitted)),
            }
        )

    def _analysis_of_deviance(self, counts: AnyArray, fit: Regression) -> pd.DataFrame:
        """One p for all occasions, and then each term added in turn."""
        design, terms = self.design[1:], [column.term for column in self.columns]
        fits = {}
        if (efforts := terms.count("main")) > 2:
            equal = np.stack([design[:, 0], design[:, 1:efforts].sum(1)], axis=1)
            fits["equal"] = equal, regress(equal, counts, np.zeros(2, bool))
        for term in self.terms:
            size = terms.index(term) + terms.count(term)
            nested = fit if size == len(terms) else regress(design[:, :size], counts, self.bounded[:size])
            fits["equal" if term == "main" and efforts == 2 else term] = design[:, :size], nested
        deviance = np.stack(
            [unit_deviance(counts, np.exp(f.coefficients @ x.T)).sum(-1) for x, f in fits.values()], axis=1
        )
        df = len(design) - np.stack([(~f.held).sum(-1) for _, f in fits.values()], axis=1)
        change, df_change = (-np.diff(part, prepend=np.nan) for part in (deviance, df))
        return self.table(
            {
                "term": list(fits),
                "df": df,
                "deviance": deviance,
                "p_fit": tail(deviance, df),
                "df_change": df_change,
                "change": change,
                "p_change": tail(change, df_change),
            }
        )

    def _remarks(
        self, statistics: Cells, estimate: Estimate, g: int, deviance: float, df: int
    ) -> Iterator[str]:
        fit, counts = estimate.extra, statistics.counts.of(g)
        quantities, summary = self.of_group(g, estimate.summary)
        yield from abundance_remarks(counts, summary.estimate[0], summary.sd[0], summary.upper[0])
        if not counts.recaptured.any():
            return
        names = np.array([column.name for column in self.columns])
        if (infinite := self._infinite(fit.covariance[g])).any():
            yield f"Empty cells leave no finite estimate of {listing(names[infinite])}, and df is too high."
        if lacking := labels(quantities, np.isnan(summary.estimate)):
            yield f"These counts do not determine {lacking}. Use fewer terms, or set evans_bonett."
        turnover = np.array([column.term in OPEN_TERMS for column in self.columns])
        if (negative := turnover & (fit.coefficients[g] < -1e-6)).any():
            yield (
                f"A negative entry or exit term ({listing(names[negative])}) has no biological meaning. Set "
                "drop_negative (--drop-negative) to drop such terms and refit."
            )
        if fit.held[g].any():
            yield (
                f"Dropped for being negative: {listing(names[fit.held[g]], 14)}. Standard errors take a "
                "dropped term as known to be 0."
            )
        yield from out_of_range(quantities, summary.estimate)
        if tail(np.array(deviance), np.array(df)) < POOR_FIT:
            yield (
                f"The model fits poorly (deviance {deviance:.1f} on {df} df), so the intervals may miss. The "
                "residuals in the table `fitted` show where."
            )

    def _cautions(self) -> Iterator[str]:
        """What follows from the terms, whatever the data."""
        turnover = [term for term in OPEN_TERMS if term in self.terms]
        if turnover:
            advice = (
                "Prefer N_t." if self.schedule.spans else "Beside these other terms, N_t is not identified."
            )
            yield (
                f"With {listing(turnover)} terms, N is an extrapolation to the history never caught. It is "
                f"not the number of animals ever present, and can be several times that. {advice}"
            )
        pooled = {t for c in self.columns if c.term == "main" and len(c.occasions) > 1 for t in c.occasions}
        if "entry" in turnover and 0 in pooled:
            yield "With the first occasion's p pooled, the model assumes no entry before the second."
        if "exit" in turnover and self.layout.sampled.sum() - 1 in pooled:
            yield "With the last occasion's p pooled, the model assumes no exit in the last interval."
        if {"chao", "darroch"} & set(self.terms):
            yield (
                "N is weakly identified when animals differ in catchability: models that fit equally well "
                "can disagree widely. Chao's terms give a lower bound."
            )
        if self.model.drop_negative and not turnover:
            yield "drop_negative has no effect without entry or exit terms."
        if self.model.intervals and "phi" not in self.schedule.spans:
            yield "intervals has no effect: this model does not estimate survival."
