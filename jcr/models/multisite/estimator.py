"""What the two samplers of the multi-site posterior share: its likelihood, and the draws of its counts."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jcr.inference import batches, criteria, variates
from jcr.likelihoods.multisite import log_seen_counts
from jcr.likelihoods.open_population import Statistics, histories_and_seen, seen_probability
from jcr.models import support
from jcr.models.base import Estimate, Review
from jcr.models.demography import Rates
from jcr.models.latent import Turnover, draw_turnover
from jcr.models.layout import Array, Sample
from jcr.models.multisite import cautions, long_study
from jcr.models.multisite.habitat import Habitat, SiteCounts
from jcr.models.multisite.occupation import Occupation, Spread
from jcr.models.multisite.outputs import Census, Outputs
from jcr.models.multisite.prediction import expected_unsampled
from jcr.models.multisite.site_draws import SiteState, draw_sites, expected_unseen
from jcr.models.quantities import Quantity, and_total
from jcr.models.sampled import SampledEstimator
from jcr.status import Status

_MOST_SITE_OCCASIONS = 3000  # past this many, N_site_t is a table, and its draws are not kept
_CELLS_AT_ONCE = 2_000_000
_DRAWS_AT_ONCE = 200  # with more, a study's batch falls out of a CPU's caches


class Posterior(NamedTuple):
    """Draws, with the same leading axes."""

    values: Rates
    spread: Spread
    sites: SiteState | None = None  # None from a sampler that sums them out


class MultisiteSampler(SampledEstimator):
    """All but the way that the parameters are drawn."""

    @cached_property
    def habitat(self) -> Habitat:
        return Habitat(self.model, self.layout)

    @cached_property
    def occupation(self) -> Occupation:
        return Occupation(self.model, self.habitat)

    @cached_property
    def outputs(self) -> Outputs:
        return Outputs(self.layout.groups, self.layout.occasions, self.habitat.names, self.habitat.area)

    @property
    def predicts(self) -> bool:
        return self.model.unsampled + len(self.habitat.unsearched) > 0

    @property
    def by_site(self) -> bool:
        """Whether sites are reported one by one. A study reports only their totals."""
        return not self.settings.study

    @property
    def by_site_and_occasion(self) -> bool:
        cells = len(and_total(self.layout.groups)) * len(self.habitat.names) * self.layout.occasions
        return self.by_site and cells <= _MOST_SITE_OCCASIONS

    @property
    def draws_at_once(self) -> int:
        """How many draws' counts may be in memory together."""
        strata = len(self.habitat.names if self.by_site_and_occasion else self.habitat.example)
        cells = len(self.layout.groups) * (strata * self.layout.occasions + len(self.habitat.names))
        return max(1, min(_CELLS_AT_ONCE // cells, _DRAWS_AT_ONCE))

    @cached_property
    def quantities(self) -> Sequence[Quantity]:
        occupied = self.by_site and self.model.occupancy != 1
        counts = self.outputs.quantities(self.predicts, self.by_site, self.by_site_and_occasion, occupied)
        parameters = [*self.habitat.demography.quantities, *self.occupation.quantities]
        return [*counts[: self._totals], *parameters, *counts[self._totals :]]

    @cached_property
    def _totals(self) -> int:
        """How many counts come before the parameters, which the many rows for sites would otherwise bury."""
        return len(self.outputs.quantities(self.predicts, False, False, False))

    def statistics(self, sample: Sample) -> SiteCounts:
        return self.habitat.statistics(sample)

    def screen(self, statistics: SiteCounts) -> Array:
        refused = (statistics.movers > 0) & (not self.model.drop_movers)
        return jnp.where(refused, Status.UNDEFINED, support.screen(statistics.by_site))

    def log_abundance(self, count: Array, log_seen: Array, spread: Spread, rough: bool = False) -> Array:
        """The (groups, sites) log likelihood of the numbers seen, given (groups, kinds) `log_seen`."""
        mean, occupancy = self.occupation.log_rate_mean(spread) + log_seen, spread.occupancy[:, None]
        return log_seen_counts(count, mean, spread.site_sd, occupancy, self.habitat.kind, rough)

    def log_likelihood(self, counts: Statistics, draw: Posterior) -> Array:
        """One for each site, with its rate integrated and its counts summed out."""
        rates = self.habitat.expand(draw.values)
        log_histories, _ = histories_and_seen(counts, *self.habitat.at_sites(rates))
        log_seen = jnp.log(seen_probability(*rates))
        given_seen = log_histories - counts.seen * log_seen[:, self.habitat.kind]
        return jnp.sum(given_seen + self.log_abundance(counts.seen, log_seen, draw.spread), axis=0)

    def start(self, counts: Statistics) -> tuple[Array, Array]:
        """Rough unconstrained coordinates for the demography, and for the spread."""
        demography = self.habitat.demography.start(self.habitat.for_demography(counts))
        return demography, self.occupation.start(counts.seen)

    @abstractmethod
    def posterior(self, key: Array, statistics: SiteCounts, attempt: Array) -> Posterior:
        """Draws with leading axes (chains, draws)."""

    def census(self, key: Array, counts: Statistics, draws: Posterior) -> Census:
        """Draw every count exactly, given draws with one leading axis.

        Poisson counts add up, and so do the binomial draws of turnover. So sites of a kind are drawn as
        one, unless they are reported apart, and the sites to predict are one more stratum with p = 0.
        """
        habitat, spread, keys = self.habitat, draws.spread, jax.random.split(key, 4)
        rates = jax.vmap(habitat.expand)(draws.values)
        seen, sites = seen_probability(*rates), draws.sites
        if sites is None:
            mean, sd = self.occupation.log_rate_mean(spread), spread.site_sd[:, None, None]
            occupancy = spread.occupancy[..., None]
            sites = draw_sites(keys[0], counts.seen, mean, jnp.log(seen), sd, occupancy, habitat.kind)

        expected = expected_unseen(sites, seen[..., habitat.kind])
        if not self.by_site:
            expected = habitat.pool(expected, axis=-1)
        if self.predicts:
            further = expected_unsampled(keys[1], self.model, habitat, self.occupation.matrix, spread)
            expected = jnp.concatenate([expected, further[..., None]], axis=-1)
        unseen = variates.poisson(keys[2], expected)
        searched = slice(-1 if self.predicts else None)
        by_site = counts.seen + unseen[..., searched] if self.by_site else None

        if self.by_site_and_occasion:
            rates = habitat.at_sites(rates)
        else:
            counts = habitat.pool(counts)
            if self.by_site:
                pooled = habitat.pool(unseen[..., searched], axis=-1)
                unseen = jnp.concatenate([pooled, unseen[..., len(habitat.names) :]], axis=-1)
        if self.predicts:
            counts, p = jax.tree.map(_with_empty_stratum, (counts, rates.p))
            rates = rates._replace(p=p)
        turnover = draw_turnover(keys[3], counts, unseen, *rates)
        return Census(
            Turnover(*(x[..., searched, :].sum(axis=-2) for x in turnover)),
            Turnover(*(x[..., -1, :] for x in turnover)) if self.predicts else None,
            by_site,
            turnover.present[..., searched, :] if self.by_site_and_occasion else None,
            sites.occupied if self.by_site and self.model.occupancy != 1 else None,
        )

    def draw(self, key: Array, statistics: SiteCounts, attempt: Array) -> tuple[Array, Any]:
        habitat, counts, keys = self.habitat, statistics.by_site, jax.random.split(key, 3)
        draws = jax.tree.map(batches.join, self.posterior(keys[0], statistics, attempt))
        census = batches.in_batches(
            lambda key, x: self.census(key, counts, x), keys[1], draws, self.draws_at_once
        )
        totals, by_site = jnp.split(self.outputs.report(census), [self._totals], axis=-1)
        parts = [
            totals,
            habitat.demography.report(draws.values),
            self.occupation.report(draws.spread),
            by_site,
        ]
        reported = jnp.concatenate(parts, axis=-1).reshape(self.settings.chains, self.settings.draws, -1)
        if self.settings.study:
            return reported, None

        draws = draws._replace(sites=None)
        extra = {
            "sites": criteria.pointwise(lambda draw: self.log_likelihood(counts, draw), draws),
            "at_mean": self.log_likelihood(counts, jax.tree.map(lambda x: x.mean(axis=0), draws)).sum(),
        }
        if not self.by_site_and_occasion:
            extra["N_site_t"] = long_study.summarise_sites(
                keys[2], habitat, self.settings, counts, draws.values, census.by_site
            )
        return reported, extra

    def review(self, statistics: SiteCounts, estimate: Estimate) -> Review:
        demography, extra = self.habitat.demography, estimate.extra
        waic, doubts = criteria.waic(extra["sites"], unit="site")
        warnings = [
            *cautions.of_sites(self.model, self.habitat, statistics),
            *support.cautions(demography, self.habitat.for_demography(statistics.by_site)),
            *(self.occupation.design.cautions() if self.occupation.design else ()),
            *cautions.of_estimates(self.model, self.quantities, estimate.summary),
            *doubts,
        ]
        tables = {}
        if "N_site_t" in extra:
            tables["N_site_t"] = long_study.as_frame(self.habitat, extra["N_site_t"])
            warnings.append(long_study.NOTE)
        return Review(
            warnings,
            criteria.dic(-2 * extra["sites"].mean.sum(), -2 * extra["at_mean"]) | waic,
            tables,
            priors=demography.priors_in_force() | self.occupation.priors,
            predictors=demography.predictors(),
        )


def _with_empty_stratum(x: Array) -> Array:
    return jnp.concatenate([x, jnp.zeros_like(x[..., :1, :])], axis=-2)
