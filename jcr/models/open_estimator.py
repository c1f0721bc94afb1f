"""What the estimators of Jolly-Seber, Cormack-Jolly-Seber and the robust design have in common."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import logsumexp

from jcr.inference import criteria
from jcr.likelihoods import open_population
from jcr.likelihoods.open_population import Statistics
from jcr.models import support
from jcr.models.base import Estimate, Estimator, Review
from jcr.models.design import Variable
from jcr.models.layout import Array, Sample
from jcr.models.sampled import SampledEstimator

_MOST_NUMBERS = 5_000_000  # held at once for WAIC


@dataclass(frozen=True)
class OpenEstimator(Estimator):
    """A family supplies its parameters and its likelihood. A sampler or a maximiser is mixed in."""

    individuals: tuple[Variable, ...] = ()  # how the layout's covariates are spread
    sample: Sample | None = field(default=None, compare=False, repr=False)  # real data, for `review` alone

    @property
    @abstractmethod
    def demography(self) -> Any:
        """The model's `Parameters`, with `start` and `expand`."""

    @abstractmethod
    def log_given_seen(self, statistics: Any, values: Any) -> Array:
        """Each stratum's log likelihood, given that its animals were seen."""

    def checked(self) -> Self:
        """Refuse bad formulas and priors now, before anything compiles."""
        _ = self.demography
        return self

    def reduce(self, sample: Sample, strata: int) -> Any:
        """Statistics with a row for each value of `sample.group`."""
        return open_population.statistics(sample.histories, sample.freq, sample.lost, sample.group, strata)

    def statistics(self, sample: Sample) -> Any:
        return self.reduce(sample, len(self.layout.groups))

    def counts(self, statistics: Any) -> Statistics:
        """The (groups, occasions) counts behind the statistics."""
        return statistics

    def screen(self, statistics: Any) -> Array:
        return support.screen(self.counts(statistics))

    def cautions(self, statistics: Any) -> list[str]:
        return support.cautions(self.demography, self.counts(statistics), self.settings.method != "ml")


class OpenSampler(OpenEstimator, SampledEstimator):
    """The criteria of a Bayesian fit."""

    @abstractmethod
    def log_likelihood(self, statistics: Any, rates: Any) -> Array:
        """With N, if there is one, and the latent counts summed out."""

    def rates(self, statistics: Any, values: Any) -> Any:
        return self.demography.expand(values)

    def for_review(self, statistics: Any, values: Any) -> Any:
        """The deviance at each of the (chains, draws) values and at their mean, and what WAIC needs."""
        if self.settings.study:
            return None
        flat = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), values)
        and_mean = jax.tree.map(lambda x: jnp.concatenate([x, x.mean(axis=0, keepdims=True)]), flat)
        size = sum(x.size for x in jax.tree.leaves(statistics))
        deviance = jax.lax.map(
            lambda x: -2 * self.log_likelihood(statistics, self.rates(statistics, x)),
            and_mean,
            batch_size=0 if size * len(flat[0]) < _MOST_NUMBERS else None,
        )
        return deviance, self.for_waic(statistics, flat, size)

    def for_waic(self, statistics: Any, values: Any, size: int) -> Any:
        """The log likelihood is linear in the statistics, so its slopes give that of any one animal.

        The program then needs no histories, and serves every data set with this layout.
        """
        stride = -(-len(values[0]) // max(_MOST_NUMBERS // size, 200))
        slopes = jax.grad(lambda counts, x: jnp.sum(self.log_given_seen(counts, x)))
        return jax.vmap(slopes, (None, 0))(statistics, jax.tree.map(lambda x: x[::stride], values))

    def waic(self, statistics: Any, slopes: Any) -> tuple[dict[str, float], list[str]]:
        if self.sample is None:
            return {}, []
        sample, parts = distinct(self.sample), []
        slopes = np.concatenate([x.reshape(*x.shape[:2], -1) for x in jax.tree.leaves(slopes)], axis=2)
        step = max(1, _MOST_NUMBERS // max(slopes.shape[::2]))
        for group in np.unique(sample.group):
            own = np.flatnonzero(sample.group == group)
            for rows in np.array_split(own, -(-len(own) // step)):
                each = Sample(sample.histories[rows], np.ones(len(rows)), sample.lost[rows], rows - rows[0])
                counts = [x.reshape(len(rows), -1) for x in jax.tree.leaves(self.reduce(each, len(rows)))]
                x = slopes[:, group] @ np.concatenate(counts, axis=1).T
                parts.append([logsumexp(x, axis=0) - np.log(len(x)), x.mean(axis=0), x.var(axis=0, ddof=1)])
        return criteria.waic(criteria.Pointwise(*np.concatenate(parts, axis=1)), sample.freq)

    def review(self, statistics: Any, estimate: Estimate) -> Review:
        deviance, for_waic = estimate.extra
        waic, doubts = self.waic(statistics, for_waic)
        return Review(
            [*self.cautions(statistics), *doubts],
            criteria.dic(deviance[:-1].mean(), deviance[-1]) | waic,
            priors=self.priors_in_force(),
            predictors=self.demography.predictors(),
        )

    def priors_in_force(self) -> dict[str, Any]:
        return self.demography.priors_in_force()


def distinct(sample: Sample) -> Sample:
    """Merge the rows of real data that have the same group, fate and history. They come sorted by group."""
    packed = np.packbits(np.column_stack([sample.lost, sample.histories]), axis=1)
    history = np.unique(
        np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel(), return_inverse=True
    )[1]
    _, first, index = np.unique(sample.group * len(history) + history, return_index=True, return_inverse=True)
    return Sample(
        sample.histories[first], np.bincount(index, sample.freq), sample.lost[first], sample.group[first]
    )
