"""Pollock's robust design: a superpopulation between primary periods, and a closed one within each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jcr._arrays import AnyArray, totals
from jcr.contract import Census, Chance, Expected, Herd, Lives, Rates
from jcr.core.layout import Sample
from jcr.core.tally import Tally, namespace, tally
from jcr.likelihoods import robust_design
from jcr.likelihoods.closed import Patterns
from jcr.likelihoods.open_population import count_log
from jcr.likelihoods.robust_design import RobustStatistics
from jcr.processes import trapping
from jcr.processes.emigration import RobustRates, available_uncaught, draw_away, draw_presence
from jcr.processes.lives import live
from jcr.processes.turnover import Turnover, draw_turnover, expected_turnover, true_turnover


class PeriodCounts(NamedTuple):
    """The last two are needed only if animals respond to capture or differ."""

    overall: RobustStatistics
    within: Tally | None = None  # (strata, periods, longest)
    patterns: Float[Array, "stratum period pattern"] | None = None

    @property
    def seen(self) -> Array:
        return self.overall.seen


@dataclass(frozen=True, eq=False)
class Periods:
    """The process, and its latent counts. A trap response, and an animal's z, start afresh in each period."""

    lengths: Sequence[int]
    sampled: np.ndarray
    returns: bool  # whether the m-array of periods is needed
    behaviour: bool = False
    heterogeneous: bool = False

    @cached_property
    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """(periods, longest): each period's occasions, and which of those places were sampled."""
        members, real = robust_design.members_of(self.lengths)
        return members, real & self.sampled[members]

    @cached_property
    def _patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """(3, patterns) every first capture, last occasion at risk and times caught, and their index."""
        longest = max(self.lengths)
        first, last, times = grid = np.indices((longest if self.behaviour else 1, longest, longest + 1))
        possible = (times > 0) & (times <= last - first + 1)
        return grid[:, possible], np.cumsum(possible).reshape(possible.shape) - 1

    def _by_occasion(self, x: Array) -> Array:
        by_period = x.shape[-1] == len(self.lengths)
        return x[..., robust_design.period_of(self.lengths)] * self.sampled if by_period else x

    def _in_periods(self, rates: Rates) -> list[Array]:
        """p and c, each (..., periods, longest)."""
        members, sampled = self.members
        return [
            self._by_occasion(x)[..., members] * sampled for x in (rates["p"], rates.get("c", rates["p"]))
        ]

    def reduce(self, sample: Sample, strata: int) -> PeriodCounts:
        rows = sample.freq, sample.lost, sample.group, strata
        overall = robust_design.robust_statistics(sample.histories, self.lengths, *rows, returns=self.returns)
        if not self.behaviour and not self.heterogeneous:
            return PeriodCounts(overall)
        xp, (members, sampled), k = namespace(sample), self.members, len(self.lengths)
        caught = sample.histories[:, members] & sampled
        seen = caught.any(axis=-1)
        last = np.arange(k) == k - 1 - xp.argmax(seen[:, ::-1], axis=1)[:, None]
        parts = (
            sample.freq[:, None] * seen,
            sample.lost[:, None] & last,
            sample.group[:, None] * k + np.arange(k),
        )
        each = Sample(caught.reshape(-1, members.shape[1]), *(x.ravel() for x in parts))
        within = Tally(*(x.reshape(strata, k, -1) for x in tally(each, strata * k)))
        if not self.heterogeneous:
            return PeriodCounts(overall, within)
        (listed, place), pattern = self._patterns, trapping.pattern_of(each, self.behaviour)
        cell = each.group * listed.shape[1] + xp.maximum(xp.asarray(place)[pattern], 0)
        return PeriodCounts(
            overall, within, totals(cell, each.freq, strata * k * listed.shape[1]).reshape(strata, k, -1)
        )

    def _p_star(self, rates: Rates) -> Float[Array, "*stratum period"]:
        """The chance that an available animal is caught in each period."""
        if (shifts := trapping.shifts(rates, max(self.lengths))) is None:
            return robust_design.caught_in_period(self._by_occasion(rates["p"]), self.lengths)
        z, log_weights = shifts
        hazard = jax.nn.softplus(trapping.as_logits(self._in_periods(rates)[0])[..., None] + z)
        return -jnp.expm1(-jnp.sum(hazard * self.members[1][..., None], axis=-2)) @ jnp.exp(log_weights)

    def between(self, rates: Rates) -> RobustRates:
        leave = rates.get("leave", 0 * rates["phi"])
        return RobustRates(
            self._p_star(rates), rates["phi"], rates["entry"], leave, rates.get("stay_away", leave)
        )

    def log_prob(self, counts: PeriodCounts, rates: Rates) -> Chance:
        others = rates["phi"], rates["entry"], rates.get("leave"), rates.get("stay_away")
        if counts.within is None:
            p = self._by_occasion(rates["p"])
            return Chance(*robust_design.histories_and_seen(counts.overall, self.lengths, p, *others))
        longest, z, p_star = max(self.lengths), trapping.shifts(rates, max(self.lengths)), self._p_star(rates)
        classes, listed = np.eye(2 * longest).reshape(longest, 2, -1), self._patterns[0]

        def one_period(logits: Array, within: Tally, count: Any, sampled: Any) -> AnyArray:
            pooled = Patterns._make([0 * listed[0], *listed, count])
            logits, within = jax.tree.map(lambda x: x[None], (logits, within))
            return trapping.log_captures(logits, within, pooled, sampled, classes, z).histories

        logits = jnp.stack([trapping.as_logits(x) for x in self._in_periods(rates)], -1)
        logits = jnp.broadcast_to(logits, (*counts.within.caught.shape, 2))
        each = jax.vmap(jax.vmap(one_period), (0, 0, 0, None))(
            logits, counts.within, counts.patterns, self.members[1]
        )
        between, seen = robust_design.between_periods(counts.overall, p_star, *others)
        return Chance(each.sum(axis=-1) - count_log(counts.overall.by_period.caught, p_star) + between, seen)

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        keys, period = jax.random.split(key, 4), robust_design.period_of(self.lengths)
        entry, k = herd.of(rates["entry"]), len(self.lengths)
        stay = live(keys[0], 0 * entry, herd.of(rates["phi"]), entry, jnp.zeros(())).hidden
        exposed = stay.present(k)
        if "leave" in rates:
            moves = rates["leave"], rates.get("stay_away", rates["leave"])
            stay = stay._replace(away=draw_away(keys[1], stay.entered, *map(herd.of, moves)))
            exposed &= ~stay.away
        p, c = map(herd.of, self._in_periods(rates))
        trapped = trapping.trap(keys[2], p, c, rates, herd) & exposed[..., None]
        inside = np.arange(len(period)) - self.members[0][period, 0]
        caught, lost, when = trapping.until_lost(keys[3], trapped[:, period, inside], herd.loss)
        return Lives(
            caught, lost, hidden=stay._replace(left=jnp.where(lost, jnp.asarray(period)[when], stay.left))
        )


def _census(turnover: Turnover, away: Array) -> Census:
    """N_t counts the animals available."""
    return turnover.census() | {"N_t": turnover.present - away, "away": away[..., 1:]}


@dataclass(frozen=True)
class Presence:
    """The latent counts of a robust design."""

    process: Periods

    def draw(self, key: Array, counts: PeriodCounts, rates: Rates, census: Census) -> Census:
        between = jax.vmap(self.process.between)(rates)
        if "leave" not in rates:
            return draw_turnover(key, counts.overall.by_period, census["unseen"], *between[:3]).census()
        return _census(*draw_presence(key, counts.overall, census["unseen"], between))

    def expected(
        self, counts: PeriodCounts, rates: Rates, census: Mapping[str, Expected]
    ) -> dict[str, Expected]:
        """N_t is the number available: those caught, and the mean of the rest given the data.

        The count expected of N would vary as it does between populations, far more than a closed period
        leaves in doubt. Only a period that was not sampled falls back on it.
        """
        size, caught = census["N"], jnp.asarray(counts.overall.by_period.caught)
        found = expected_turnover(size, caught, counts.overall.lost, rates["phi"], rates["entry"])
        mean, variance = available_uncaught(
            counts.overall, size.value - counts.seen, self.process.between(rates)
        )
        available = jnp.where(self.process.members[1].any(axis=1), caught + mean, found["N_t"].value)
        return found | {"N_t": Expected(available, caught, caught, variance)}

    def count(self, lives: Lives, exists: Array, group: Array, groups: int) -> Census:
        k = len(self.process.lengths)
        away = totals(group, 1.0 * (lives.hidden.present(k) & lives.hidden.away & exists[:, None]), groups)
        return _census(true_turnover(lives, exists, group, groups, k), away)
