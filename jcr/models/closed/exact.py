"""The exact posterior of M0, Mt, Mb and their like, with no Monte Carlo error and nothing to compile."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jcr.inference.summary import without_chains
from jcr.likelihoods import closed_marginals as marginals
from jcr.likelihoods.closed import alike
from jcr.likelihoods.closed_sum import Posterior, Terms, exact_posterior
from jcr.models.base import Estimate
from jcr.models.closed.estimator import ClosedEstimator
from jcr.models.closed.priors import DEFAULTS, beta_shapes
from jcr.models.closed.statistics import Statistics, hits_and_trials
from jcr.models.layout import Array
from jcr.models.priors import Prior
from jcr.models.quantities import Quantity, block
from jcr.models.tally import Tally

_CLASSES_AT_ONCE = 64  # arrays of this size stay in a CPU's cache
_DIC_DRAWS = 4000


def each_array(function: Callable[..., Array], *trees: Any) -> Any:
    """Map over the arrays of nested named tuples, without importing JAX."""
    if not isinstance(trees[0], tuple):
        return function(*trees)
    parts = [each_array(function, *branches) for branches in zip(*trees, strict=True)]
    return type(trees[0])(*parts) if hasattr(trees[0], "_fields") else tuple(parts)


def in_blocks(function: Callable[[Terms], Any], terms: Terms) -> Any:
    """Apply a function of a batch. NumPy takes it in blocks, which bounds its memory."""
    if terms.seen.__array_namespace__() is not np:
        return function(terms)
    size = max(1, _CLASSES_AT_ONCE // terms.alpha.shape[-1])
    with np.errstate(all="ignore"):  # a posterior that does not exist is masked afterwards
        starts = range(0, len(terms.seen), size)
        blocks = [function(each_array(lambda x, at=slice(i, i + size): x[at], terms)) for i in starts]
    return each_array(lambda *parts: np.concatenate(parts), *blocks)


def existing(terms: Terms, values: Array) -> Array:
    """NaN along the first axis wherever there is no posterior."""
    exists = (terms.decay > 1) & (terms.seen > 0)
    return values.__array_namespace__().where(exists.reshape(-1, *[1] * (values.ndim - 1)), values, np.nan)


def size_table(terms: Terms, posterior: Posterior, interval: str, level: float) -> Array:
    """(batch, 6): the mean, median, sd, lower limit, upper limit and mode of N."""
    xp = terms.seen.__array_namespace__()
    unseen = xp.stack([*marginals.size_summary(posterior, interval, level), posterior.mode], -1)
    # A quantile far out in a tail that barely falls is too large to mean anything.
    unseen = xp.where(unseen < 1e100, unseen, xp.nan)
    return existing(terms, unseen + terms.seen[:, None] * np.array([1, 1, 0, 1, 1, 1]))


def prior_remarks(estimator: ClosedEstimator, counts: Tally) -> list[list[str]]:
    """For each group, whether its priors move N by much, by summing again under others."""
    a, b = beta_shapes(estimator.prior("p"))
    nudged = Prior("beta", (a + 0.5, b + 0.5))
    choices = [(None, None), (None, nudged), (DEFAULTS["N"], None), (None, DEFAULTS["p"])]
    terms = each_array(lambda *x: np.concatenate(x), *(estimator.terms(counts, *c) for c in choices))

    def quantiles(terms: Terms) -> Array:
        probabilities = np.tile([0.025, 0.16, 0.5, 0.84, 0.975], (len(terms.seen), 1))
        unseen = exact_posterior(terms, estimator.hierarchical).quantile(probabilities)[0]
        return existing(terms, np.where(unseen < 1e15, unseen, np.inf) + terms.seen[:, None])

    found: list[list[str]] = []
    for own, other, *vague in in_blocks(quantiles, terms).reshape(4, -1, 5).swapaxes(0, 1):
        found.append([])
        if abs(other[2] - own[2]) > max(1, (own[3] - own[1]) / 4):
            found[-1].append(
                f"The prior on p moves N a lot: its median is {own[2]:,.0f}, and {other[2]:,.0f} under "
                f"{nudged}. Each p's prior counts as extra data. See `jcr sensitivity`."
            )
        for name, (lower, _, median, _, upper) in zip(("N", "p"), vague, strict=True):
            if own[2] < lower or own[2] > upper:
                found[-1].append(
                    f"The prior on {name}, {estimator.prior(name)}, overrules the "
                    f"data: the median of N is {own[2]:,.0f}, and under {DEFAULTS[name]} it would be "
                    f"{median:,.0f} ({lower:,.0f} to {upper:,.0f})."
                )
    return found


def information_criterion(mean_deviance: float, deviance_at_mean: float) -> dict[str, Any]:
    """DIC. Every closed model uses the likelihood given that an animal was seen, which holds no N."""
    mean, at_mean = float(mean_deviance), float(deviance_at_mean)
    return {"deviance": at_mean, "dic": 2 * mean - at_mean, "p_dic": mean - at_mean}


class ExactSum(ClosedEstimator):
    """Each group is a sum of its own. A single fit also reports the mode of N."""

    compiled: ClassVar[bool] = False
    single_precision: ClassVar[bool] = False  # log terms of 1e8 must differ by 1e-3

    @cached_property
    def quantities(self) -> Sequence[Quantity]:
        return [*super().quantities, *block("N_mode", () if self.settings.study else self.layout.groups)]

    def estimate(self, key: Array, statistics: Statistics, attempt: Array) -> Estimate:
        terms, how = self.terms(statistics.counts), (self.settings.interval, self.settings.level)
        xp = terms.seen.__array_namespace__()

        def solve(terms: Terms) -> tuple:
            posterior = exact_posterior(terms, self.hierarchical)
            p = xp.stack(marginals.probability_summary(terms, posterior, *how), -1)
            rate = (
                xp.stack(marginals.rate_summary(terms, posterior, *how), -1) if self.hierarchical else p[:, 0]
            )
            return posterior, size_table(terms, posterior, *how), existing(terms, p), existing(terms, rate)

        posterior, table, p, rate = in_blocks(solve, terms)
        sizes = table[:, :5]
        if len(sizes) > 1:
            with np.errstate(all="ignore"):
                total = xp.stack(marginals.total_summary(posterior, *how))
            total = total + terms.seen.sum() * np.array([1, 1, 0, 1, 1]) + 0 * sizes[:, 1].sum()
            sizes = xp.concat([sizes, total[None]])
        elif self.layout.groups != (None,):
            sizes = xp.concat([sizes, sizes])

        group, *cell = self.structure.shown[1]
        rows = [self.with_density(sizes.T).T, p[group, self.structure.classes.argmax(-1)[tuple(cell)]]]
        rows += [rate] if self.hierarchical else []
        rows += [] if self.settings.study else [table[:, 5:] * np.array([1, *[np.nan] * 4])]
        mean, median, sd, lower, upper = xp.concat(rows).T
        summary = without_chains(mean, sd, lower, upper, median)
        return Estimate(summary, self.screen(statistics), extra=None if self.settings.study else posterior)

    def assess(self, statistics: Statistics, estimate: Estimate) -> tuple[list[list[str]], dict[str, Any]]:
        counts, groups = statistics.counts, len(self.layout.groups)
        found = prior_remarks(self, counts)
        if np.isnan(estimate.summary.median[:groups]).any():
            return found, {}
        if groups > 1 and np.isnan(estimate.summary.median[groups]):
            widest = int(np.argmax(estimate.summary.upper[:groups]))
            found[widest].append("The tail of N is too long to give quantiles of the total over groups.")
        return found, self._dic(counts, estimate.extra)

    def tables(self, statistics: Statistics, estimate: Estimate) -> dict[str, pd.DataFrame]:
        """Adds the posterior probability of up to 200 values of N, for each group that has a posterior."""
        parts, last = [], 1 - (1 - self.settings.level) / 10
        for g, (group, seen) in enumerate(zip(self.layout.groups, statistics.counts.seen, strict=True)):
            if np.isfinite(estimate.summary.upper[g]):
                posterior = each_array(lambda x, g=g: x[g], estimate.extra)
                least, most = posterior.quantile(np.array([0.0005, last]))[0] + seen
                spaced = np.geomspace if most > 10 * least else np.linspace
                sizes = np.unique(spaced(least, min(most + 1, seen + posterior.end - 1, 1e12), 200).round())
                mass = posterior.table.cdf(sizes - seen + 1) - posterior.table.cdf(sizes - seen)
                parts.append(pd.DataFrame({"group": group, "N": sizes, "probability": mass.clip(0)}))
        found = {"posterior": pd.concat(parts, ignore_index=True)} if parts else {}
        return super().tables(statistics, estimate) | found

    def _dic(self, counts: Tally, posterior: Posterior) -> dict[str, Any]:
        """The mean deviance has no closed form, so it comes from independent draws with a fixed seed."""
        terms, random, deviances = self.terms(counts), np.random.default_rng(0), np.zeros(2)
        hits, trials = hits_and_trials(counts, self.layout.sampled)
        even = (np.arange(_DIC_DRAWS) + 0.5) / _DIC_DRAWS
        for g, seen in enumerate(terms.seen):
            unseen = each_array(lambda x, g=g: x[g], posterior).quantile(even)[0]
            beta = terms.beta[g] + terms.chances[g] * unseen[:, None]
            shapes = np.stack(np.broadcast_arrays(terms.alpha[g], beta))
            # Gamma(a) is Gamma(a + 1) U^(1/a), and in logarithms that cannot underflow.
            logs = np.log(random.gamma(shapes + 1)) - random.exponential(size=shapes.shape) / shapes
            logits = logs[0] - logs[1]
            logits = np.vstack([logits, logits.mean(0)])[:, None, self.structure.classes.argmax(-1)]
            parts = alike(logits, hits[g], trials[g], self.layout.sampled)
            deviance = -2 * (parts.histories - seen * np.log(parts.seen[:, 0]))
            deviances += deviance[:-1].mean(), deviance[-1]
        return information_criterion(*deviances)
