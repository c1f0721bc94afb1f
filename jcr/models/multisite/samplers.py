"""The two samplers of the multi-site posterior."""

import jax
import jax.numpy as jnp

from jcr.inference import batches, gibbs, hmc, variates
from jcr.likelihoods.open_population import Statistics, histories_and_seen, seen_probability
from jcr.models.latent import Turnover, draw_turnover
from jcr.models.layout import Array
from jcr.models.multisite.estimator import MultisiteSampler, Posterior
from jcr.models.multisite.habitat import SiteCounts
from jcr.models.multisite.site_draws import SiteState, draw_log_rate, expected_unseen

_GIBBS_THINNING = 20


class MarginalSampler(MultisiteSampler):
    """HMC with the counts summed out and the rates integrated, so sites add no dimension and no funnel.

    A closed-form expansion of the integrals steers each path, and the quadrature accepts or rejects its end.
    """

    def constrain(self, z: Array, shared: Array) -> tuple[Posterior, Array, Array]:
        """The parameters at unconstrained coordinates `z`, (groups, kinds) log seen, and the log prior."""
        demography = self.habitat.demography
        values, log_prior = demography.constrain(z[: demography.size])
        values = demography.tie(values, shared)
        log_seen = jnp.log(seen_probability(*self.habitat.expand(values)))
        spread, log_spread = self.occupation.constrain(z[demography.size :], log_seen.mean(axis=1))
        return Posterior(values, spread), log_seen, log_prior + log_spread

    def posterior(self, key: Array, statistics: SiteCounts, attempt: Array) -> Posterior:
        counts, shared, settings = statistics.by_site, statistics.shared, self.settings
        pooled, seen = self.habitat.pool(counts), counts.seen

        def rough_density(z: Array) -> Array:
            draw, log_seen, log_prior = self.constrain(z, shared)
            log_histories, _ = histories_and_seen(pooled, *self.habitat.expand(draw.values))
            given_seen = jnp.sum(log_histories - pooled.seen * log_seen)
            return log_prior + given_seen + self.log_abundance(seen, log_seen, draw.spread, rough=True).sum()

        def correction(z: Array) -> Array:
            draw, log_seen, _ = self.constrain(z, shared)
            exact, rough = (self.log_abundance(seen, log_seen, draw.spread, x) for x in (False, True))
            return jnp.sum(exact - rough)

        start = jnp.concatenate(self.start(counts))
        z = hmc.sample(
            rough_density, start, key, settings.chains, settings.draws, attempt, correction=correction
        )
        # The shift of site_mu needs p for every kind of site, too much to hold for all draws at once.
        by_draw = batches.each(lambda z: self.constrain(z, shared)[0], batches.join(z), self.draws_at_once)
        return jax.tree.map(lambda x: x.reshape(*z.shape[:2], *x.shape[1:]), by_draw)


class GibbsSampler(MultisiteSampler):
    """The published data augmentation (Pezzott 2019), with an exact draw for its Metropolis step on rates.

    It uses no quadrature, and so checks the other sampler.
    """

    def sweep(self, key: Array, counts: Statistics, state: Posterior) -> Posterior:
        """Draw the occupied sites and the counts, then the demography, the rates and their spread."""
        habitat, keys = self.habitat, jax.random.split(key, 7)
        values, spread, sites = state
        assert sites is not None
        rates = habitat.expand(values)
        seen, mean = seen_probability(*rates)[:, habitat.kind], spread.site_mu[:, None]

        # `Occupation.gibbs` integrates out the rates of vacant sites, so they are drawn afresh here.
        fresh = mean + spread.site_sd * variates.normal(keys[0], counts.seen.shape)
        log_rate = jnp.where(sites.occupied, sites.log_rate, fresh)
        log_odds = (
            jax.scipy.special.logit(spread.occupancy)[:, None] - jnp.exp(jnp.minimum(log_rate, 80)) * seen
        )
        occupied = (counts.seen > 0) | (variates.uniform(keys[1], log_odds.shape) < jax.nn.sigmoid(log_odds))
        unseen = variates.poisson(keys[2], expected_unseen(SiteState(occupied, log_rate), seen))

        pooled = habitat.pool(counts)
        turnover = draw_turnover(keys[3], pooled, habitat.pool(unseen, axis=-1), *rates)
        values = habitat.demography.gibbs(
            keys[4],
            habitat.for_demography(counts),
            Turnover(*(x.sum(axis=1) for x in turnover)),
            exposed=jnp.sum(turnover.present * habitat.sampled, axis=1),
        )
        log_rate = draw_log_rate(keys[5], counts.seen + unseen, mean, spread.site_sd)
        spread = self.occupation.gibbs(keys[6], spread, log_rate, occupied)
        return Posterior(values, spread, SiteState(occupied, log_rate))

    def posterior(self, key: Array, statistics: SiteCounts, attempt: Array) -> Posterior:
        counts, settings = statistics.by_site, self.settings

        def start(key: Array) -> Posterior:
            rates_z, spread_z = (
                z + 0.3 * variates.normal(jax.random.fold_in(key, i), z.shape)
                for i, z in enumerate(self.start(counts))
            )
            return Posterior(
                self.habitat.demography.constrain(rates_z)[0],
                self.occupation.constrain(spread_z, jnp.log(0.5))[0],
                SiteState(counts.seen > 0, jnp.log(2 * counts.seen + 1)),
            )

        return gibbs.sample(
            lambda key, state: self.sweep(key, counts, state),
            start,
            lambda state: state,
            key,
            settings.chains,
            settings.draws,
            attempt,
            _GIBBS_THINNING,
        )
