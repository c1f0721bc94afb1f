"""When the animals of an open population entered and left it: drawn exactly, expected, or counted."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jcr._arrays import linear_recurrence, totals
from jcr.contract import Census, Expected, Lives, Rates
from jcr.core.derived import Derived
from jcr.inference import variates
from jcr.likelihoods.open_population import Statistics, never_seen_again, present_unmarked


class Turnover(NamedTuple):
    """All who are present at the last occasion depart after it."""

    recruits: Float[Array, "*stratum occasion"]
    departures: Float[Array, "*stratum occasion"]  # losses on capture included

    @property
    def present(self) -> Array:
        return jnp.cumsum(self.recruits - self.departures, axis=-1) + self.departures

    def census(self) -> Census:
        return {"N_t": self.present, "recruits": self.recruits, "departures": self.departures[..., :-1]}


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


def turnover_counts(occasions: int) -> list[Derived]:
    """N, and the animals present, arriving and leaving."""
    times = range(1, occasions + 1)
    return [
        Derived("N", monitored=True),
        Derived("N_t", [times]),
        Derived("recruits", [times]),
        Derived("departures", [times[:-1]]),
    ]


def densities(occasions: int, extent: float, late: bool = False) -> list[Derived]:
    """N and N_t over an area or a length."""
    return [
        Derived("density", source="N", per=extent, late=late),
        Derived("density_t", [range(1, occasions + 1)], "N_t", extent, late=late),
    ]


def expected_turnover(
    size: Expected, caught: Any, lost: Any, phi: Array, entry: Array
) -> dict[str, Expected]:
    """The counts expected of N: N_t[t+1] = (N_t[t] - losses) phi[t] + N entry[t+1]."""
    recruits = size.value[:, None] * entry
    alive = linear_recurrence(phi, recruits.at[:, 1:].add(-lost[:, :-1] * phi))
    departures = (alive - lost)[:, :-1] * (1 - phi) + lost[:, :-1]

    def in_proportion(x: Array, least: Any = None) -> Expected:
        share = ratio(x, size.value[:, None])
        return Expected(x, None, least, None if size.variance is None else size.variance[:, None] * share**2)

    return {
        "N_t": in_proportion(alive, jnp.asarray(caught)),
        "recruits": in_proportion(recruits),
        "departures": in_proportion(departures),
    }


def true_turnover(lives: Lives, exists: Array, stratum: Array, strata: int, occasions: int) -> Turnover:
    """The counts among the simulated animals that `exists` marks."""
    counts = (totals(stratum * occasions + t, 1.0 * exists, strata * occasions) for t in lives.hidden[:2])
    return Turnover(*(x.reshape(strata, occasions) for x in counts))


class Comings:
    """The latent counts of a superpopulation."""

    def draw(self, key: Array, counts: Statistics, rates: Rates, census: Census) -> Census:
        return draw_turnover(key, counts, census["unseen"], rates["p"], rates["phi"], rates["entry"]).census()

    def expected(
        self, counts: Statistics, rates: Rates, census: Mapping[str, Expected]
    ) -> dict[str, Expected]:
        return expected_turnover(census["N"], counts.caught, counts.lost, rates["phi"], rates["entry"])

    def count(self, lives: Lives, exists: Array, group: Array, groups: int) -> Census:
        return true_turnover(lives, exists, group, groups, lives.caught.shape[1]).census()
