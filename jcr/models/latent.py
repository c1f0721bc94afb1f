"""Exact draws of when animals entered and left an open population, given its parameters and N."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jcr.inference import variates
from jcr.likelihoods.open_population import Statistics, never_seen_again, present_unmarked
from jcr.models.layout import Array
from jcr.models.quantities import Quantity, and_total, block


class Turnover(NamedTuple):
    """Counts of shape (..., strata, T). All who are present at the last occasion depart after it."""

    recruits: Array
    departures: Array  # losses on capture included

    @property
    def present(self) -> Array:
        return jnp.cumsum(self.recruits - self.departures, axis=-1) + self.departures


def draw_turnover(
    key: Array, counts: Statistics, unseen: Array, p: Array, phi: Array, entry: Array
) -> Turnover:
    """Draw with 3(T-1) binomials a stratum. Leading axes broadcast, so pass many posterior draws at once.

    Animals whose futures (or pasts) have the same distribution are pooled: each one not yet caught at t
    entered just then with probability entry[t]/a[t], and each one never caught after t leaves just then
    with probability (1-phi[t])/chi[t]. The unseen enter in proportion to entry[t] (1-p[t]) chi[t].
    """
    entering, leaving = jax.random.split(key)
    unmarked, chi = present_unmarked(p, phi, entry), never_seen_again(p, phi)
    first = jnp.arange(p.shape[-1]) == 0
    seen_pool, unseen_pool, seen_chance, unseen_chance = jnp.broadcast_arrays(
        counts.first_caught[..., ::-1],
        jnp.where(first, unseen[..., None], 0),
        ratio(entry, unmarked)[..., ::-1],
        variates.hazards(entry * (1 - p) * chi),
    )
    seen_in, unseen_in = variates.departures(
        entering, jnp.stack([seen_pool, unseen_pool]), jnp.stack([seen_chance, unseen_chance])
    )
    gone = jnp.concatenate([1 - phi, jnp.ones_like(phi[..., :1])], axis=-1)
    departures = variates.departures(leaving, counts.last_released + unseen_in, ratio(gone, chi))
    return Turnover(seen_in[..., ::-1] + unseen_in, departures + counts.lost)


def ratio(part: Array, whole: Array) -> Array:
    """A quotient that is 0, with a gradient, where both are 0."""
    return part / jnp.where(whole > 0, whole, 1)


def turnover_quantities(groups: Sequence[str | None], occasions: int) -> list[Quantity]:
    """Names for `report_turnover`."""
    groups, times = and_total(groups), range(1, occasions + 1)
    return [
        *block("N", groups, monitored=True),
        *block("N_t", groups, times),
        *block("recruits", groups, times),
        *block("departures", groups, times[:-1]),
    ]


def with_total(counts: Array, groups: Sequence[str | None], axis: int = -2) -> Array:
    """Append the sum over groups, to match `and_total`."""
    if tuple(groups) == (None,):
        return counts
    return jnp.concatenate([counts, counts.sum(axis=axis, keepdims=True)], axis=axis)


def report_turnover(turnover: Turnover, groups: Sequence[str | None], away: Array = None) -> Array:
    """N, N_t (less those `away`), recruits and departures, from counts by group, along one last axis."""
    turnover = Turnover(*(with_total(counts, groups) for counts in turnover))
    parts = (
        turnover.recruits.sum(axis=-1),
        turnover.present if away is None else turnover.present - with_total(away, groups),
        turnover.recruits,
        turnover.departures[..., :-1],
    )
    return jnp.concatenate([part.reshape(*turnover.recruits.shape[:-2], -1) for part in parts], axis=-1)
