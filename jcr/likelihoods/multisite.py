"""The multi-site likelihood (Pezzott 2019, chapter 3), with every site's abundance summed out.

Each site holds a Jolly-Seber population of its own, of size N_r ~ Poisson(O_r rate_r), where
O_r ~ Bernoulli(occupancy) and log rate_r ~ Normal(site_mu, site_sd²). So the number of animals seen there
is a zero-inflated Poisson-lognormal count, whose log rate has the mean site_mu + log seen_r.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jcr.likelihoods.lognormal_counts import log_counted, log_none, total_log_counted
from jcr.likelihoods.open_population import Statistics, histories_and_seen

__all__ = ["multisite"]


def log_empty(log_missed: Array, occupancy: Any) -> Array:
    """log(1 - occupancy + occupancy missed). An occupied site yields nobody with the chance `missed`."""
    vacant = jnp.where(occupancy < 1, jnp.log1p(-jnp.where(occupancy < 1, occupancy, 0)), -jnp.inf)
    return jnp.logaddexp(vacant, jnp.log(occupancy) + log_missed)


def log_seen_counts(
    count: Array, mean: Array, sd: Any, occupancy: Any, kind: Any = slice(None), rough: bool = False
) -> Array:
    """log count! + the log probability of the number seen in each site, which is the last axis.

    Alike sites can share the costly integral of an empty one: `kind` picks each site's entry of `mean`.
    """
    counted = jnp.log(occupancy) + log_counted(count, mean[..., kind], sd, rough)
    return jnp.where(count > 0, counted, log_empty(log_none(mean, sd, rough), occupancy)[..., kind])


def total_log_seen_counts(
    count: Array, mean: Array, sd: Any, occupancy: Any, kind: Any = slice(None), rough: bool = False
) -> Array:
    """The sum of `log_seen_counts` over sites, for a sampler. Alike sites cost no more than twenty."""
    if mean.shape[-1] > 1:
        return log_seen_counts(count, mean, sd, occupancy, kind, rough).sum(axis=-1)
    found = jnp.sum(count > 0, axis=-1, keepdims=True)
    empty = log_empty(log_none(mean, sd, rough), occupancy)
    by_presence = found * jnp.log(occupancy) + jnp.where(
        found < count.shape[-1], (count.shape[-1] - found) * empty, 0
    )
    return by_presence[..., 0] + total_log_counted(count, mean, sd, rough)


def multisite(
    counts: Statistics, p: Any, phi: Any, entry: Any, site_mu: Any, site_sd: Any, occupancy: Any = 1.0
) -> Array:
    """Each site's log likelihood, from statistics of shape (sites, T), empty sites included.

    It is the log probability of the histories, plus the log of
    occupancy ∫ rate^n exp(-rate seen) dLognormal(rate), to which an empty site adds 1 - occupancy.
    `p` may have a row for each site, with 0 where it was skipped. A site never searched gives 0.
    """
    log_histories, seen = histories_and_seen(counts, p, phi, entry)
    log_seen = jnp.log(jnp.where(seen > 0, seen, 1))
    abundance = log_seen_counts(counts.seen, jnp.atleast_1d(site_mu + log_seen), site_sd, occupancy)
    return log_histories + jnp.where(seen > 0, abundance - counts.seen * log_seen, 0)
