"""The Cormack-Jolly-Seber likelihood on a layout, sampled or maximised."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcr._arrays import totals
from jcr.inference import criteria, hmc
from jcr.likelihoods.open_population import Statistics, cormack_jolly_seber
from jcr.models.demography import need_two_occasions
from jcr.models.design import Variable
from jcr.models.layout import Array, Layout, Sample
from jcr.models.maximum import Maximiser
from jcr.models.open_estimator import OpenEstimator, OpenSampler
from jcr.models.parameters import Parameters
from jcr.models.quantities import Quantity
from jcr.models.simulation import check_intervals


class Pair(NamedTuple):
    """One thing for each of the two parameters."""

    p: Any
    phi: Any


class Animals(NamedTuple):
    """The statistics when animals have covariates: each row is a stratum of its own."""

    counts: Statistics  # (rows, T)
    group: Array
    covariates: Array  # (rows, covariates)


class Survival(Parameters):
    """p and phi from the first sampled occasion on. Nobody can be recaptured on that one, so it has no p."""

    parts: Pair

    def __init__(self, model: Any, layout: Layout, individuals: Sequence[Variable]) -> None:
        need_two_occasions(model._name, layout)
        super().__init__(layout, model.priors, check_intervals(model.intervals, layout.occasions))
        time, sampled = np.arange(layout.occasions), np.flatnonzero(layout.sampled)
        self.parts = Pair(
            self.rate("p", model._formula("p"), layout.sampled & (time > sampled[0]), individuals),
            self.rate(
                "phi", model._formula("phi"), ((time >= sampled[0]) & (time < sampled[-1]))[:-1], individuals
            ),
        )

    def start(self) -> Array:
        return jnp.concatenate([self.parts.p.start(0.4), self.parts.phi.start(0.7)])

    def expand(self, values: Pair, animals: Animals | Sample | None = None) -> Pair:
        """The likelihood's arguments, with a row for each group or for each of `animals`."""
        rows = None
        if animals is not None:
            columns = {name: animals.covariates[:, i] for i, name in enumerate(self.layout.covariates)}
            rows = animals.group, columns
        p, phi = (part.expand(x, animals=rows) for part, x in zip(self.parts, values, strict=True))
        return Pair(p, self.over_intervals(phi))


class Recaptures(OpenEstimator):
    """What both methods share."""

    @cached_property
    def demography(self) -> Survival:
        # A simulator's covariates are standard normal, as a `Variable` is by default.
        individuals = self.individuals or [Variable(name) for name in self.layout.covariates]
        return Survival(self.model, self.layout, individuals)

    @cached_property
    def by_animal(self) -> bool:
        return not set(self.layout.covariates).isdisjoint(self.model._variables())

    @property
    def quantities(self) -> Sequence[Quantity]:
        return self.demography.quantities

    def statistics(self, sample: Sample) -> Any:
        if not self.by_animal:
            return super().statistics(sample)
        rows = len(sample.freq)
        return Animals(
            self.reduce(sample._replace(group=np.arange(rows)), rows), sample.group, sample.covariates
        )

    def counts(self, statistics: Any) -> Statistics:
        if not self.by_animal:
            return statistics
        return Statistics(*(totals(statistics.group, x, len(self.layout.groups)) for x in statistics.counts))

    def rates(self, statistics: Any, values: Pair) -> Pair:
        return self.demography.expand(values, statistics if self.by_animal else None)

    def by_stratum(self, statistics: Any, rates: Pair) -> Array:
        return cormack_jolly_seber(statistics.counts if self.by_animal else statistics, *rates)

    def log_given_seen(self, statistics: Any, values: Pair) -> Array:
        return self.by_stratum(statistics, self.rates(statistics, values))


class CJSSampler(Recaptures, OpenSampler):
    """HMC on p and phi."""

    def log_likelihood(self, statistics: Any, rates: Pair) -> Array:
        return jnp.sum(self.by_stratum(statistics, rates))

    def draw(self, key: Array, statistics: Any, attempt: Array) -> tuple[Array, Any]:
        survival, settings = self.demography, self.settings

        def log_density(z: Array) -> Array:
            values, log_prior = survival.constrain(z)
            return log_prior + jnp.sum(self.log_given_seen(statistics, values))

        z = hmc.sample(log_density, survival.start(), key, settings.chains, settings.draws, attempt)
        values, _ = jax.vmap(jax.vmap(survival.constrain))(z)
        return survival.report(values), self.for_review(statistics, values)

    def for_waic(self, statistics: Any, values: Pair, size: int) -> Any:
        if not self.by_animal:
            return super().for_waic(statistics, values, size)
        return criteria.pointwise(
            lambda x: self.log_given_seen(statistics, x) / statistics.counts.seen, values
        )

    def waic(self, statistics: Any, slopes: Any) -> tuple[dict[str, float], list[str]]:
        return (
            criteria.waic(slopes, statistics.counts.seen)
            if self.by_animal
            else super().waic(statistics, slopes)
        )


class CJSMaximiser(Recaptures, Maximiser):
    """Maximum likelihood for p and phi."""

    def objective(self, statistics: Any, x: Array) -> Array:
        return jnp.sum(self.log_given_seen(statistics, self.values(x)))

    def sample_size(self, statistics: Any) -> float:
        """The releases that could be followed by a recapture, as in MARK."""
        counts = self.counts(statistics)
        return float((counts.caught - counts.lost)[:, : np.flatnonzero(self.layout.sampled)[-1]].sum())
