"""Animals whose deaths are seen: followed by radio, or marked and reported by whoever finds them.

Every occasion has an interval after it, the last included, so `survival` is as long as a history.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jcr._arrays import linear_recurrence, totals
from jcr.contract import Chance, Feature, Herd, Lives, Rates
from jcr.core.layout import Sample
from jcr.core.lazy import AnyArray
from jcr.core.tally import count_animals, namespace
from jcr.inference import variates
from jcr.likelihoods import open_population
from jcr.likelihoods.open_population import Statistics, count_log
from jcr.processes.trapping import until_lost


def deaths(sample: Sample) -> Bool[AnyArray, "row interval"]:
    assert sample.died is not None
    return sample.died[:, None] == np.arange(sample.histories.shape[1])


def found_after(
    sample: Sample, strata: int, release: AnyArray
) -> Float[AnyArray, "stratum release interval"]:
    """The animals found dead, by the occasion of a release and the interval of their death."""
    occasions = sample.histories.shape[1]
    cell = sample.group * occasions + release
    return totals(cell, deaths(sample) * sample.freq[:, None], strata * occasions).reshape(
        strata, occasions, -1
    )


def of_deaths(sample: Sample, groups: int) -> dict[str, Feature]:
    """The features that predictive checks look at."""
    found = found_after(sample, groups, sample.histories.argmax(axis=1))
    return {
        "dead in the first interval": Feature(
            (found * np.eye(found.shape[1])).sum(),
            'harm from marking, or young that die more. The formula "~since_marking" allows for that',
            "survival that falls with age, or late reports",
        ),
        "deaths by interval": Feature(found.sum(axis=1), "rates that change over time"),
        "deaths by cohort": Feature(found, "rates that change over time, or with age"),
    }


def _first_of(events: Bool[Array, "animal interval"], herd: Herd) -> tuple[Array, Array]:
    """The first interval since marking with an event, or one past the last, and the occasions until then."""
    assert herd.first is not None
    time = jnp.arange(events.shape[1])
    end = jnp.min(jnp.where(events & (time >= herd.first[:, None]), time, len(time)), axis=1)
    return end, (time >= herd.first[:, None]) & (time <= end[:, None])


class Outcomes(NamedTuple):
    """Intervals that animals are known to have lived through or died in."""

    marked: Float[AnyArray, "stratum interval"]
    survived: Float[AnyArray, "stratum interval"]
    died: Float[AnyArray, "stratum interval"]
    never: Float[AnyArray, "stratum interval"] | None = None  # marked then, and never reported

    @property
    def seen(self) -> AnyArray:
        return self.marked.sum(axis=-1)


def _marking(sample: Sample) -> Bool[AnyArray, "row occasion"]:
    return sample.histories & (sample.histories.cumsum(axis=1) == 1)


class Watch:
    """A history marks the intervals in which an animal was watched. In each it lives with `survival`."""

    def reduce(self, sample: Sample, strata: int) -> Outcomes:
        marks = _marking(sample), sample.histories & ~deaths(sample), deaths(sample)
        return Outcomes(*(count_animals(sample, strata, x) for x in marks))

    def log_prob(self, counts: Outcomes, rates: Rates) -> Chance:
        survival = rates["survival"]
        return Chance(count_log(counts.survived, survival) + count_log(counts.died, 1 - survival))

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        """`herd.loss` is the chance that a survivor is censored."""
        survival = herd.of(rates["survival"])
        fate, signal = jnp.moveaxis(variates.uniform(key, (len(survival), 2, survival.shape[1])), 1, 0)
        end, watched = _first_of((fate >= survival) | (signal < herd.loss), herd)
        dead = jnp.any(watched & (fate >= survival), axis=1)
        return Lives(watched, jnp.zeros_like(dead), died=jnp.where(dead, end, -1).astype(jnp.int32))

    @staticmethod
    def censored(sample: Sample, groups: int) -> tuple[Any, Any]:
        """Of each interval's survivors, those not watched in the next, and all. The end censors nobody."""
        xp, alive = namespace(sample), sample.histories & ~deaths(sample)
        onward = xp.concatenate([sample.histories[:, 1:], alive[:, -1:]], axis=1)
        return count_animals(sample, groups, alive & ~onward), count_animals(sample, groups, alive)

    @staticmethod
    def spells(sample: Sample) -> Sample:
        """Real data with a row for each unbroken watch, since an animal that is found again enters anew."""
        starts = np.diff(sample.histories.astype(np.int8), axis=1, prepend=0) == 1
        (row, start), spell = np.nonzero(starts), starts.cumsum(axis=1)
        own = sample.histories[row] & (spell[row] == spell[row, start][:, None])
        died = np.where((deaths(sample)[row] & own).any(axis=1), np.asarray(sample.died)[row], -1)
        return sample.rows(row)._replace(histories=own, died=died)


@dataclass(frozen=True)
class Recoveries:
    """An animal that dies is reported with `recovery` (Seber 1970).

    In Brownie's form, `recovery` is the chance that one alive at an interval's start is reported in it.
    """

    brownie: bool = False

    def reported(self, rates: Rates) -> Float[Array, "stratum interval"]:
        return rates["recovery"] * (1 if self.brownie else 1 - rates["survival"])

    def reduce(self, sample: Sample, strata: int) -> Outcomes:
        marked, dead = _marking(sample), deaths(sample)
        reported = dead.any(axis=1, keepdims=True)
        lived = reported & (marked.cumsum(axis=1) > dead.cumsum(axis=1))
        marks = marked, lived, dead, marked & ~reported & ~sample.lost[:, None]
        return Outcomes(*(count_animals(sample, strata, x) for x in marks))

    def log_prob(self, counts: Outcomes, rates: Rates) -> Chance:
        survival, reported = rates["survival"][:, :-1], self.reported(rates)
        ever = linear_recurrence(survival, reported, reverse=True)
        known = count_log(counts.survived[:, :-1], survival) + count_log(counts.died, reported)
        return Chance(known + count_log(counts.never, 1 - ever))

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        survival, reported = herd.of(rates["survival"]), herd.of(self.reported(rates))
        keys = jax.random.split(key)
        u = variates.uniform(keys[0], survival.shape)
        end, alive = _first_of(u < jnp.maximum(1 - survival, reported), herd)
        caught, lost, _ = until_lost(keys[1], alive & (alive.cumsum(axis=1) == 1), herd.loss)
        found = jnp.any(alive & (u < reported), axis=1) & ~lost
        return Lives(caught, lost, died=jnp.where(found, end, -1).astype(jnp.int32))


class Encounters(NamedTuple):
    plain: Statistics  # of the live captures
    found: Float[AnyArray, "stratum release interval"]  # dead, by the last release

    @property
    def seen(self) -> AnyArray:
        return self.plain.seen


class LiveAndDead:
    """Burnham's (1993) model. A survivor stays in the study area with `fidelity`, or leaves it for good.

    Only those that stay are caught, with `p`. The dead are reported with `recovery`, wherever they are.
    """

    def reduce(self, sample: Sample, strata: int) -> Encounters:
        last = sample.histories.shape[1] - 1 - sample.histories[:, ::-1].argmax(axis=1)
        return Encounters(open_population.statistics(*sample[:4], strata), found_after(sample, strata, last))

    def log_prob(self, counts: Encounters, rates: Rates) -> Chance:
        (plain, found), (p, stay) = counts, (rates["p"][:, 1:], rates["fidelity"])
        survival, reported = rates["survival"][:, :-1], (1 - rates["survival"]) * rates["recovery"]
        ever_found = linear_recurrence(survival, reported, reverse=True)
        next_time = survival * (stay * p + (1 - stay) * ever_found[:, 1:])
        ever = linear_recurrence(
            survival * stay * (1 - p), reported + jnp.pad(next_time, ((0, 0), (0, 1))), True
        )
        # (stratum, death, release): the chance that an animal alive until then was not caught in between
        before = np.arange(found.shape[1])[:, None] > np.arange(found.shape[1])
        leaves = jnp.where(before, jnp.pad(1 - stay, ((0, 0), (0, 1)))[:, None], 1)
        uncaught = linear_recurrence((stay * (1 - p))[:, None] * before[:, :-1], leaves, reverse=True)
        dead, by_death = found.sum(axis=2), found.sum(axis=1)
        return Chance(
            count_log(plain.known_alive[:, :-1], survival * stay)
            + count_log((plain.caught - plain.first_caught)[:, 1:], p)
            + count_log(plain.missed[:, 1:], 1 - p)
            + count_log(plain.last_released - dead, 1 - ever)
            + count_log((dead - by_death).cumsum(axis=1)[:, :-1], survival)
            + count_log(by_death, reported)
            + count_log(found.swapaxes(1, 2), uncaught).sum(axis=1)
        )

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        survival, recovery, p, stay = (herd.of(rates[x]) for x in ("survival", "recovery", "p", "fidelity"))
        keys = jax.random.split(key)
        fate, moves, shows = jnp.moveaxis(variates.uniform(keys[0], (len(p), 3, p.shape[1])), 1, 0)
        end, alive = _first_of(fate < 1 - survival, herd)
        _, here = _first_of(moves >= jnp.pad(stay, ((0, 0), (0, 1))), herd)
        caught, lost, _ = until_lost(
            keys[1], alive & here & ((shows < p) | (alive.cumsum(axis=1) == 1)), herd.loss
        )
        found = jnp.any(alive & (fate < (1 - survival) * recovery), axis=1) & ~lost
        return Lives(caught, lost, died=jnp.where(found, end, -1).astype(jnp.int32))
