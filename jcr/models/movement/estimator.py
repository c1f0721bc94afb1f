"""Fitting the movement model. Its posterior is a product: Jolly-Seber's, and that of the spatial part."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcr.inference import batches, criteria
from jcr.likelihoods import open_population
from jcr.likelihoods.open_population import Statistics
from jcr.models import support
from jcr.models.base import Estimate, Review
from jcr.models.demography import Rates
from jcr.models.jolly_seber.samplers import GibbsSampler, MarginalSampler
from jcr.models.latent import Turnover, report_turnover
from jcr.models.layout import Array, Sample
from jcr.models.movement import augmented, marginal, placement, review
from jcr.models.movement.animals import Animals, itemise
from jcr.models.movement.space import Space, Spatial, by_group
from jcr.models.movement.visits import Integrals, Visits, pool
from jcr.models.quantities import Quantity
from jcr.models.sampled import SampledEstimator
from jcr.status import Status

_CELLS_AT_ONCE = 20_000


class Tracks(NamedTuple):
    """All that the movement model needs of a data set."""

    counts: Statistics  # (groups, T)
    visits: Visits
    animals: Animals | None = None
    sightings: augmented.Sightings | None = None
    shared: Array = None  # flags for p, phi, entry, sigma and centre_share


@dataclass(frozen=True)
class MovementSampler(SampledEstimator):
    """Both methods: they differ only in how the two parts' parameters are drawn."""

    by_stretch: bool = True  # whether to report N_site_t, which costs more than all the rest

    @cached_property
    def open(self) -> Any:
        """The sampler of the Jolly-Seber part."""
        kind = GibbsSampler if self.settings.method == "gibbs" else MarginalSampler
        return kind(self.model, self.layout, self.settings)

    @cached_property
    def space(self) -> Space:
        return Space(self.model, self.layout)

    @cached_property
    def quantities(self) -> Sequence[Quantity]:
        groups, occasions = self.layout.groups, self.layout.occasions
        names = self.space.habitat.names if self.by_stretch else ()
        return [
            *self.open.quantities,
            *self.space.quantities,
            *placement.density_quantities(groups, occasions),
            *placement.placement_quantities(groups, names, occasions),
        ]

    def statistics(self, sample: Sample) -> Tracks:
        position, groups = self.space.habitat.position, len(self.layout.groups)
        sightings = augmented.sightings(sample, position) if self.settings.method == "gibbs" else None
        visits, pattern = pool(sample, position, groups)
        tracks = Tracks(self.open.statistics(sample), visits, sightings=sightings)
        if self.settings.study:
            return tracks
        return tracks._replace(animals=itemise(sample, visits, pattern, position))

    def _levels(self, tracks: Tracks) -> Spatial:
        return self.space.levels(None if tracks.shared is None else tracks.shared[len(Rates._fields) :])

    def screen(self, statistics: Tracks) -> Array:
        status, visits = support.screen(statistics.counts), statistics.visits
        if not self.settings.study:  # nothing is left out of real data, and `review` speaks of sigma
            return status
        movers = self.space.by_sigma(visits.movers, self.space.levels())
        return jnp.select(
            [status != Status.OK, visits.freq.sum() < statistics.counts.seen.sum(), movers.min() == 0],
            [status, Status.TOO_MANY_ANIMALS, Status.UNDEFINED],
            Status.OK,
        )

    def draw(self, key: Array, statistics: Tracks, attempt: Array) -> tuple[Array, Any]:
        open_key, space_key, place_key = jax.random.split(key, 3)
        space, settings, groups = self.space, self.settings, self.layout.groups
        integrals = Integrals(statistics.visits, space.habitat.edges, padded=settings.study)
        levels = self._levels(statistics)
        if statistics.sightings is None:
            values, turnover = self.open.posterior(open_key, statistics.counts, attempt, statistics.shared)
            spatial = marginal.sample(space, integrals, levels, space_key, settings, attempt)
        else:
            values, turnover = self.open.posterior(open_key, statistics.counts, attempt)
            spatial = augmented.sample(space, statistics.sightings, space_key, settings, attempt)
        if statistics.shared is not None:  # every group is a set, and a shared value is reported for each
            spatial = Spatial(spatial.sigma[:, :, levels.sigma], spatial.share[:, :, levels.share])
        flat = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), (values, spatial))

        placed = []
        if self.by_stretch:
            turnover, present = jax.tree.map(
                lambda x: x.reshape(settings.chains, settings.draws, *x.shape[1:]),
                self._place(place_key, statistics, integrals, turnover, flat),
            )
            placed = [placement.report_placement(present, groups)]
        counts = report_turnover(turnover, groups)
        density = placement.report_density(counts, groups, self.layout.occasions, space.habitat.edges[-1])
        parts = [counts, self.open.demography.report(values), space.report(spatial), density, *placed]
        extra = None if settings.study else (*self._criteria(statistics, integrals, flat), flat[1].sigma)
        return jnp.concatenate(parts, axis=-1), extra

    def _place(
        self, key: Array, tracks: Tracks, integrals: Integrals, turnover: Turnover, draws: tuple
    ) -> tuple[Turnover, Array]:
        """Keep each draw's N, and draw its latent counts again together with where the animals were."""
        animals: Any = tracks.animals
        unseen = turnover.recruits.sum(axis=-1).reshape(-1, len(self.layout.groups)) - tracks.counts.seen

        def one(inputs: tuple) -> tuple[Turnover, Array]:
            key, unseen, (values, spatial) = inputs
            rates, spatial = self.open.demography.expand(values), by_group(spatial, self.space.levels())
            turnover, missed = placement.draw_placement(
                key, integrals, animals.by_pattern, unseen, rates, spatial
            )
            return turnover, missed + animals.caught

        most = max(1, _CELLS_AT_ONCE // animals.by_pattern.caught.size)
        return batches.each(one, (jax.random.split(key, len(unseen)), unseen, draws), most)

    def _criteria(self, tracks: Tracks, integrals: Integrals, draws: tuple) -> tuple[Any, Array]:
        """The log likelihood of each kind of animal given that it was seen, followed by the whole."""
        animals: Any = tracks.animals

        def log_likelihood(draw: tuple) -> Array:
            rates, spatial = self.open.demography.expand(draw[0]), by_group(draw[1], self.space.levels())
            where = jax.vmap(integrals.log_probability)(tracks.visits.times, *spatial)
            where = where[animals.group, animals.pattern]
            own = (rate[animals.group] if len(rate) > 1 else rate for rate in rates)
            when = open_population.jolly_seber_given_seen(animals.counts, *own)
            return jnp.append(
                when + where, self.open.log_likelihood(tracks.counts, rates) + animals.freq @ where
            )

        at_mean = log_likelihood(jax.tree.map(lambda x: x.mean(axis=0), draws))[-1]
        return criteria.pointwise(log_likelihood, draws), at_mean

    def review(self, statistics: Tracks, estimate: Estimate) -> Review:
        (units, at_mean, sigma), space = estimate.extra, self.space
        animals: Any = statistics.animals
        waic, doubts = criteria.waic(criteria.Pointwise(*(x[:-1] for x in units)), animals.freq)
        warnings, level = self.open.cautions(statistics.counts), np.asarray(self._levels(statistics).sigma)
        for i in np.unique(level):
            own = Visits(*(x[level == i] for x in statistics.visits))
            group = None if (level == i).all() else space.sigmas.groups[i]
            warnings += review.sigma_cautions(space.habitat, own, group, sigma[:, i])
        ranges = review.ranges(
            space.habitat, self.model.centres, space.sigmas.groups, sigma, self.settings.level
        )
        return Review(
            [*warnings, *doubts],
            criteria.dic(-2 * units.mean[-1], -2 * at_mean) | waic,
            {"range": ranges, "stretches": review.stretches(space.habitat)},
            {**self.open.priors_in_force(), "sigma": space.prior, **space.shares.priors()},
            self.open.demography.predictors(),
        )
