"""The exact posterior of a family that declares a sum over N: no Monte Carlo error, and no compiling."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jcr.contract import Evidence, Findings
from jcr.core.layout import Sample
from jcr.core.lazy import AnyArray
from jcr.core.model import Estimate, Review
from jcr.core.priors import Prior
from jcr.core.quantities import Quantity, block
from jcr.core.tally import Tally
from jcr.inference.summary import without_chains
from jcr.likelihoods import closed_marginals as marginals
from jcr.likelihoods.closed import alike
from jcr.likelihoods.closed_sum import Posterior, Terms, exact_posterior
from jcr.methods.base import Method
from jcr.processes.sums import Sums, each_array, existing, in_blocks, joined
from jcr.processes.trapping import hits_and_trials
from jcr.reviews import closed_support

_DIC_DRAWS = 4000
_MOST_COVARIANCES = 500  # quantities
_PLACE = np.array(
    [1, 1, 0, 1, 1, 1]
)  # of a mean, median, sd, two limits and a mode, those that a shift moves


def size_table(terms: Terms, posterior: Posterior, interval: str, level: float) -> AnyArray:
    """(batch, 6): the mean, median, sd, lower limit, upper limit and mode of N."""
    xp = terms.seen.__array_namespace__()
    unseen = xp.stack([*marginals.size_summary(posterior, interval, level), posterior.mode], -1)
    # A quantile far out in a tail that barely falls is too large to mean anything.
    return existing(terms, xp.where(unseen < 1e100, unseen, xp.nan) + terms.seen[:, None] * _PLACE)


class ExactSum(Method):
    """Each group is a sum of its own. A single fit also reports the mode of N."""

    compiled: ClassVar[bool] = False
    single_precision: ClassVar[bool] = False  # log terms of 1e8 must differ by 1e-3

    @property
    def sums(self) -> Sums:
        return self.bound.family.exact

    @cached_property
    def quantities(self) -> Sequence[Quantity]:  # type: ignore[override]
        return [*self.bound.quantities, *block("N_mode", () if self.settings.study else self.layout.groups)]

    @cached_property
    def _shown(self) -> tuple[np.ndarray, np.ndarray]:
        """The group and the class of each p in the results."""
        group, occasion, *marked = self.sums.p.shown
        return group, self.sums.classes.argmax(-1)[occasion, marked[0] if marked else 0]

    @property
    def _sizes(self) -> list[Any]:
        """N, and what is in proportion to it."""
        return [x for x in self.bound.family.derived if x.key == "N"]

    def estimate(self, key: Any, statistics: Evidence, attempt: Any) -> Estimate:
        terms, how = self.sums.terms(statistics.counts.counts), (self.settings.interval, self.settings.level)
        xp, hierarchical = terms.seen.__array_namespace__(), self.sums.priors["N"].family == "poisson-gamma"

        def solve(terms: Terms) -> tuple:
            posterior = exact_posterior(terms, hierarchical)
            p = xp.stack(marginals.probability_summary(terms, posterior, *how), -1)
            rate = xp.stack(marginals.rate_summary(terms, posterior, *how), -1) if hierarchical else p[:, 0]
            return posterior, size_table(terms, posterior, *how), existing(terms, p), existing(terms, rate)

        posterior, table, p, rate = in_blocks(solve, terms)
        sizes = table[:, :5]
        if len(sizes) > 1:
            with np.errstate(all="ignore"):
                total = xp.stack(marginals.total_summary(posterior, *how))
            sizes = xp.concat([sizes, (total + terms.seen.sum() * _PLACE[:5] + 0 * sizes[:, 1].sum())[None]])
        elif self.layout.groups != (None,):
            sizes = xp.concat([sizes, sizes])

        fixed = self.sums.fixed[self._shown][:, None]
        rows = [
            *(sizes / x.per for x in self._sizes),
            xp.where(np.isnan(fixed), p[self._shown], fixed * _PLACE[:5]),
        ]
        rows += [rate] if hierarchical else []
        rows += [] if self.settings.study else [table[:, 5:] * np.array([1, *[np.nan] * 4])]
        mean, median, sd, lower, upper = xp.concat(rows).T
        summary, status = (
            without_chains(mean, sd, lower, upper, median),
            self.bound.family.screen(self.bound, statistics),
        )
        return Estimate(summary, status, extra=None if self.settings.study else posterior)

    def review(self, statistics: Evidence, estimate: Estimate, sample: Sample | None = None) -> Review:
        counts, summary, groups = statistics.counts.counts, estimate.summary, len(self.layout.groups)
        own = self.reviewed(Findings(statistics, self.quantities, summary, sample=sample))
        exists = np.isfinite(summary.median[:groups]).all()
        return replace(
            own,
            criteria=self._dic(counts, estimate.extra) if exists else {},
            tables={**own.tables, **self._probabilities(counts, estimate)},
            priors=self.bound.priors(),
            predictors=self.bound.predictors(),
            covariance_root=self._covariance_root(counts, estimate),
        )

    def _probabilities(self, counts: Tally, estimate: Estimate) -> dict[str, pd.DataFrame]:
        """The posterior probability of up to 200 values of N, for each group that has a posterior."""
        parts, last = [], 1 - (1 - self.settings.level) / 10
        for g, (group, seen) in enumerate(zip(self.layout.groups, counts.seen, strict=True)):
            if np.isfinite(estimate.summary.upper[g]):
                posterior = each_array(lambda x, g=g: x[g], estimate.extra)
                least, most = posterior.quantile(np.array([0.0005, last]))[0] + seen
                spaced = np.geomspace if most > 10 * least else np.linspace
                sizes = np.unique(spaced(least, min(most + 1, seen + posterior.end - 1, 1e12), 200).round())
                mass = posterior.table.cdf(sizes - seen + 1) - posterior.table.cdf(sizes - seen)
                parts.append(pd.DataFrame({"group": group, "N": sizes, "probability": mass.clip(0)}))
        return {"posterior": pd.concat(parts, ignore_index=True)} if parts else {}

    def _dic(self, counts: Tally, posterior: Posterior) -> dict[str, Any]:
        """The mean deviance has no closed form, so it comes from independent draws with a fixed seed."""
        sums, random, deviances = self.sums, np.random.default_rng(0), np.zeros(2)
        terms, (hits, trials) = sums.terms(counts), hits_and_trials(counts, sums.sampled)
        even, fixed = (np.arange(_DIC_DRAWS) + 0.5) / _DIC_DRAWS, sums.fixed.clip(1e-18, 1 - 1e-16)
        for g, seen in enumerate(terms.seen):
            unseen = each_array(lambda x, g=g: x[g], posterior).quantile(even)[0]
            beta = terms.beta[g] + terms.chances[g] * unseen[:, None]
            shapes = np.stack(np.broadcast_arrays(terms.alpha[g], beta))
            # Gamma(a) is Gamma(a + 1) U^(1/a), and in logarithms that cannot underflow.
            logs = np.log(random.gamma(shapes + 1)) - random.exponential(size=shapes.shape) / shapes
            logits = np.where(np.isnan(fixed[g]), logs[0] - logs[1], np.log(fixed[g] / (1 - fixed[g])))
            logits = np.vstack([logits, logits.mean(0)])[:, None, sums.classes.argmax(-1)]
            parts = alike(logits, hits[g], trials[g], sums.sampled)
            deviance = -2 * (parts.histories - seen * np.log(parts.seen[:, 0]))
            deviances += deviance[:-1].mean(), deviance[-1]
        mean, at_mean = map(float, deviances)
        return {"deviance": at_mean, "dic": 2 * mean - at_mean, "p_dic": mean - at_mean}

    def _covariance_root(self, counts: Tally, estimate: Estimate) -> np.ndarray | None:
        """Given N the classes of p are independent, so all else that they share is N's own variation."""
        if len(self.quantities) > _MOST_COVARIANCES:
            return None
        terms, posterior, roots = self.sums.terms(counts), estimate.extra, []
        for g, (nodes, weights) in enumerate(zip(posterior.nodes, posterior.weights, strict=True)):
            trials = (terms.alpha + terms.beta)[g, :, None] + terms.chances[g, :, None] * nodes
            means = np.vstack([nodes, terms.alpha[g, :, None] / trials])
            within = np.append(0, means[1:] * (1 - means[1:]) / (trials + 1) @ weights)
            spread = (means - (means @ weights)[:, None]) * np.sqrt(weights)
            own = np.linalg.qr(np.nan_to_num(np.hstack([spread, np.diag(np.sqrt(within))])).T).R.T
            chosen = (np.arange(len(terms.seen)) == g)[:, None] * own[0]
            sizes = [
                np.stack([x.report({"N": y}, self.layout.groups) for y in chosen.T], 1) for x in self._sizes
            ]
            roots.append(np.vstack([*sizes, (self._shown[0] == g)[:, None] * own[1 + self._shown[1]]]))
        root = np.hstack(roots)
        return np.vstack([root, np.full((len(self.quantities) - len(root), root.shape[1]), np.nan)])

    def under_priors(
        self, statistics: Evidence, priors: Sequence[Mapping[str, Prior]], names: Sequence[str]
    ) -> pd.DataFrame | None:
        """Priors are arrays here, so the whole grid is one batch: a row for each of them and each group."""
        counts, groups, settings = statistics.counts.counts, self.layout.groups, self.settings
        priors = [{**self.sums.priors, **each} for each in priors]
        terms = joined([self.sums.terms(counts, **each) for each in priors])
        if self.sums.escapes.any() and terms.prior.hierarchical.any():
            return None

        def solve(terms: Terms) -> tuple[AnyArray, AnyArray]:
            hierarchical = terms.prior.hierarchical
            posterior = exact_posterior(terms, bool(hierarchical.any()))
            rate = marginals.rate_moments(terms, posterior)[0] if hierarchical.any() else terms.seen
            table = size_table(terms, posterior, settings.interval, settings.level)
            return table, existing(terms, np.where(hierarchical, rate, np.nan))

        sizes, rate = in_blocks(solve, terms)
        table = pd.DataFrame({"group": pd.Series(list(groups) * len(priors), dtype=object)})
        for name in names:
            table[f"prior_{name}"] = np.repeat([str(each[name]) for each in priors], len(groups))
        table[["estimate", "median", "sd", "lower", "upper", "mode"]] = sizes
        for derived in self._sizes[1:]:
            table[derived.name] = table["estimate"] / derived.per
        if terms.prior.hierarchical.any():
            table["rate"] = rate
        of_data = closed_support.of_data(self.bound, counts) * len(priors)
        of_tail = (
            closed_support.tail(decay, row[1], row[4]) for decay, row in zip(terms.decay, sizes, strict=True)
        )
        table["note"] = [
            " ".join(a + b * bool(n)) for a, b, n in zip(of_data, of_tail, terms.seen, strict=True)
        ]
        return table
