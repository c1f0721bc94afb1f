"""The two samplers of the Jolly-Seber posterior."""

from abc import abstractmethod
from typing import Any, Self

import jax
import jax.numpy as jnp

from jcr.inference import gibbs, hmc, variates
from jcr.likelihoods import open_population
from jcr.likelihoods.open_population import Statistics
from jcr.models import abundance
from jcr.models.demography import Rates
from jcr.models.jolly_seber.superpopulation import Superpopulation
from jcr.models.latent import Turnover, draw_turnover, report_turnover
from jcr.models.layout import Array
from jcr.models.open_estimator import OpenSampler
from jcr.models.priors import Prior

_GIBBS_THINNING = 20


class JollySeberSampler(Superpopulation, OpenSampler):
    """All but the way that the draws are made."""

    @property
    def prior_on_size(self) -> Prior:
        return self.model.priors.get("N", abundance.VAGUE)

    def checked(self) -> Self:
        abundance.check(self.prior_on_size)
        return super().checked()

    def priors_in_force(self) -> dict[str, Any]:
        return {"N": self.prior_on_size, **super().priors_in_force()}

    def log_likelihood(self, statistics: Any, rates: Any) -> Array:
        log_histories, seen = self.histories_and_seen(statistics, rates)
        return jnp.sum(log_histories + abundance.log_summed_out(self.prior_on_size, statistics.seen, seen))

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

    def report_counts(self, turnover: Any) -> Array:
        return report_turnover(turnover, self.layout.groups)

    def draw(self, key: Array, statistics: Statistics, attempt: Array) -> tuple[Array, Any]:
        values, turnover = self.posterior(key, statistics, attempt)
        draws = jnp.concatenate([self.report_counts(turnover), self.demography.report(values)], axis=-1)
        return draws, self.for_review(statistics, values)


class MarginalSampler(JollySeberSampler):
    """HMC on p, phi and entry with the counts summed out, then an exact draw of the counts for each."""

    def log_density(self, counts: Statistics, z: Array, shared: Any = None) -> Array:
        values, log_prior = self.demography.constrain(z)
        rates = self.demography.expand(self.demography.tie(values, shared))
        return log_prior + self.log_likelihood(counts, rates)

    def posterior(
        self, key: Array, counts: Statistics, attempt: Array, shared: Any = None
    ) -> tuple[Rates, Turnover]:
        """`shared` has a flag, which may be traced, for each parameter that the groups are to share."""
        demography, settings = self.demography, self.settings
        hmc_key, counts_key = jax.random.split(key)
        start = demography.start(counts)
        z = hmc.sample(
            lambda z: self.log_density(counts, z, shared),
            start,
            hmc_key,
            settings.chains,
            settings.draws,
            attempt,
        )
        values = jax.vmap(jax.vmap(lambda z: demography.tie(demography.constrain(z)[0], shared)))(z)
        return values, self.draw_counts(counts_key, counts, jax.vmap(jax.vmap(demography.expand))(values))


class GibbsSampler(JollySeberSampler):
    """The published sampler (Pezzott 2019): counts given rates, then conjugate rates given counts."""

    def checked(self) -> Self:
        self.demography.require_conjugate()
        return super().checked()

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
