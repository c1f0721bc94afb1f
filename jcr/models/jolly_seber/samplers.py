"""The two samplers of the Jolly-Seber posterior."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp

from jcr.inference import gibbs, hmc, variates
from jcr.likelihoods import open_population
from jcr.likelihoods.open_population import Statistics
from jcr.models import abundance, support
from jcr.models.base import Estimate, Review
from jcr.models.demography import Demography, Rates
from jcr.models.latent import Turnover, draw_turnover, report_turnover, turnover_quantities
from jcr.models.layout import Array, Sample
from jcr.models.priors import Prior
from jcr.models.quantities import Quantity
from jcr.models.sampled import SampledEstimator

_GIBBS_THINNING = 20


class JollySeberSampler(SampledEstimator):
    """All but the way that the draws are made."""

    @cached_property
    def demography(self) -> Demography:
        return Demography(self.model, self.layout)

    @property
    def prior_on_size(self) -> Prior:
        return self.model.priors.get("N", abundance.VAGUE)

    @cached_property
    def quantities(self) -> Sequence[Quantity]:
        return [*turnover_quantities(self.layout.groups, self.layout.occasions), *self.demography.quantities]

    def statistics(self, sample: Sample) -> Statistics:
        return open_population.statistics(
            sample.histories, sample.freq, sample.lost, sample.group, len(self.layout.groups)
        )

    def screen(self, statistics: Statistics) -> Array:
        return support.screen(statistics)

    def log_likelihood(self, counts: Statistics, rates: Rates) -> Array:
        """With N and the latent counts summed out."""
        log_histories, seen = open_population.histories_and_seen(counts, *rates)
        return jnp.sum(log_histories + abundance.log_summed_out(self.prior_on_size, counts.seen, seen))

    def draw_counts(self, key: Array, counts: Statistics, rates: Rates) -> Turnover:
        """N and then the latent counts, given rates that may have leading axes."""
        size_key, turnover_key = jax.random.split(key)
        seen = open_population.seen_probability(*rates)
        seen = jnp.broadcast_to(seen, (*seen.shape[:-1], len(self.layout.groups)))
        unseen = abundance.draw_unseen(size_key, self.prior_on_size, counts.seen, seen)
        return draw_turnover(turnover_key, counts, unseen, *rates)

    @abstractmethod
    def posterior(self, key: Array, counts: Statistics, attempt: Array) -> tuple[Rates, Turnover]:
        """Values and latent counts, with leading axes (chains, draws)."""

    def draw(self, key: Array, statistics: Statistics, attempt: Array) -> tuple[Array, Any]:
        values, turnover = self.posterior(key, statistics, attempt)
        draws = jnp.concatenate(
            [report_turnover(turnover, self.layout.groups), self.demography.report(values)], axis=-1
        )
        if self.settings.study:
            return draws, None
        flat = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), values)
        and_mean = jax.tree.map(lambda x: jnp.concatenate([x, x.mean(axis=0, keepdims=True)]), flat)
        return draws, jax.vmap(lambda x: -2 * self.log_likelihood(statistics, self.demography.expand(x)))(
            and_mean
        )

    def review(self, statistics: Statistics, estimate: Estimate) -> Review:
        mean, at_mean = float(estimate.extra[:-1].mean()), float(estimate.extra[-1])
        criteria = {
            "log_likelihood": -at_mean / 2,
            "deviance": at_mean,
            "dic": 2 * mean - at_mean,
            "p_dic": mean - at_mean,
        }
        return Review(support.cautions(self.demography, statistics), criteria)


class MarginalSampler(JollySeberSampler):
    """HMC on p, phi and entry with the counts summed out, then an exact draw of the counts for each."""

    def log_density(self, counts: Statistics, z: Array) -> Array:
        values, log_prior = self.demography.constrain(z)
        return log_prior + self.log_likelihood(counts, self.demography.expand(values))

    def posterior(self, key: Array, counts: Statistics, attempt: Array) -> tuple[Rates, Turnover]:
        demography, settings = self.demography, self.settings
        hmc_key, counts_key = jax.random.split(key)
        start = demography.start(counts)
        z = hmc.sample(
            lambda z: self.log_density(counts, z), start, hmc_key, settings.chains, settings.draws, attempt
        )
        values, _ = jax.vmap(jax.vmap(demography.constrain))(z)
        return values, self.draw_counts(counts_key, counts, jax.vmap(jax.vmap(demography.expand))(values))


class GibbsSampler(JollySeberSampler):
    """The published sampler (Pezzott 2019): counts given rates, then conjugate rates given counts."""

    def posterior(self, key: Array, counts: Statistics, attempt: Array) -> tuple[Rates, Turnover]:
        demography, settings = self.demography, self.settings

        def start(key: Array) -> tuple[Rates, Turnover]:
            z = demography.start(counts) + 0.3 * variates.normal(key, (demography.size,))
            nobody = jnp.zeros_like(counts.caught)
            return demography.constrain(z)[0], Turnover(nobody, nobody)

        def sweep(key: Array, state: tuple[Rates, Turnover]) -> tuple[Rates, Turnover]:
            counts_key, rates_key = jax.random.split(key)
            turnover = self.draw_counts(counts_key, counts, demography.expand(state[0]))
            return demography.gibbs(rates_key, counts, turnover), turnover

        return gibbs.sample(
            sweep, start, lambda state: state, key, settings.chains, settings.draws, attempt, _GIBBS_THINNING
        )
