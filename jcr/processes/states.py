"""Marked animals that move between states, such as places or stages of life."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jcr._arrays import totals
from jcr.contract import Chance, Herd, Lives, Rates
from jcr.core.layout import Sample
from jcr.core.lazy import AnyArray
from jcr.core.tally import namespace, repeat_captures
from jcr.inference import variates
from jcr.likelihoods import multistate, open_population
from jcr.likelihoods.open_population import Statistics
from jcr.processes.lives import choose
from jcr.processes.trapping import until_lost


class Passages(NamedTuple):
    """The m-array, or for strata that are single histories, the captures themselves."""

    plain: Statistics  # whatever the state
    where: Float[AnyArray, "stratum occasion state"]  # captures
    never: Float[AnyArray, "stratum interval state"]  # released, and not seen again
    returns: Float[AnyArray, "stratum lag release state state"] | None

    @property
    def seen(self) -> AnyArray:
        return self.plain.seen


def returns_by_lag(sample: Sample, strata: int, states: int) -> AnyArray:
    """Recaptures by the occasions missed since the last release, its occasion, and the two states."""
    xp, caught, site = namespace(sample), sample.histories, sample.site
    assert site is not None
    intervals, time = caught.shape[1] - 1, np.arange(caught.shape[1])
    release = xp.maximum.accumulate(xp.where(caught, time, -1), axis=1)[:, :-1]
    weight, release = (caught[:, 1:] & (release >= 0)) * sample.freq[:, None], xp.maximum(release, 0)
    cell = (sample.group[:, None] * intervals + time[:-1] - release) * intervals + release
    cell = (cell * states + xp.take_along_axis(site, release, axis=1)) * states + site[:, 1:]
    shape = strata, intervals, intervals, states, states
    return totals(cell.ravel(), weight.ravel(), int(np.prod(shape))).reshape(shape)


@dataclass(frozen=True)
class Moves:
    """In each interval an animal survives with the `phi` of its state, and then moves with `psi`."""

    states: int
    steady: bool = False  # no rate changes with time
    by_animal: bool = False

    def reduce(self, sample: Sample, strata: int) -> Passages:
        assert sample.site is not None
        caught, occasions = sample.histories, sample.histories.shape[1]
        cell = (
            (sample.group[:, None] * occasions + np.arange(occasions)) * self.states + sample.site
        ).ravel()
        last = caught & ~repeat_captures(caught)[1] & ~sample.lost[:, None]
        where, never = (
            totals(cell, (x * sample.freq[:, None]).ravel(), strata * occasions * self.states).reshape(
                strata, occasions, -1
            )
            for x in (caught, last)
        )
        returns = None if self.by_animal else returns_by_lag(sample, strata, self.states)
        if returns is not None and self.steady:
            returns = returns.sum(axis=2, keepdims=True)
        return Passages(open_population.statistics(*sample[:4], strata), where, never[:, :-1], returns)

    def log_prob(self, counts: Passages, rates: Rates) -> Chance:
        onward = (rates["phi"][..., None] * rates["psi"]).swapaxes(1, 2)
        p = rates["p"][..., 1:].swapaxes(1, 2)
        if counts.returns is None:
            again = multistate.log_recaptures(jnp.asarray(counts.where), onward, p)
        else:
            again = multistate.log_returns(jnp.asarray(counts.returns), onward, p)
        return Chance(again + multistate.log_never_again(jnp.asarray(counts.never), onward, p))

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        assert herd.first is not None and herd.site is not None
        first, home, animal = herd.first, jnp.asarray(herd.site, jnp.int32), jnp.arange(len(herd.first))
        keys, (phi, psi, p) = jax.random.split(key), (herd.of(rates[name]) for name in ("phi", "psi", "p"))

        def step(
            state: tuple[Array, Array], inputs: tuple
        ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
            (alive, at), (t, (dies, moves, shows)) = state, inputs
            alive = (first == t) | (alive & (dies < phi[animal, at, t - 1]))
            at = jnp.where(first == t, home, choose(moves[:, None], psi[animal, at, t - 1]).astype(jnp.int32))
            return (alive, at), ((first == t) | (alive & (shows < p[animal, at, t])), at)

        occasions = p.shape[-1]
        inputs = jnp.arange(occasions), variates.uniform(keys[0], (len(animal), 3, occasions)).T
        caught, site = jax.lax.scan(step, (jnp.zeros(len(animal), bool), home), inputs)[1]
        caught, lost, _ = until_lost(keys[1], caught.T, herd.loss)
        return Lives(caught, lost, site.T * caught)
