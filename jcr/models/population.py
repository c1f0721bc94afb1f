"""Simulating an open population, animal by animal."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcr._arrays import totals
from jcr.inference import variates
from jcr.models.demography import Rates, check_intervals
from jcr.models.latent import Turnover, report_turnover, turnover_quantities
from jcr.models.layout import Array, Layout, Sample
from jcr.models.simulation import Scenario, Simulated, Simulator, planned_layout
from jcr.models.values import COUNT, PROBABILITY, SHARES, Values


class Lives(NamedTuple):
    """What happened to each animal. Occasions count from 0."""

    entered: Array  # (animals,)
    left: Array  # (animals,) the last occasion present
    caught: Array  # (animals, T)
    lost: Array  # (animals,)

    def turnover(self, exists: Array, stratum: Array, strata: int) -> Turnover:
        """The true (strata, T) counts among the animals that `exists` marks."""
        occasions = self.caught.shape[1]
        counts = (
            totals(stratum * occasions + t, 1.0 * exists, strata * occasions)
            for t in (self.entered, self.left)
        )
        return Turnover(*(x.reshape(strata, occasions) for x in counts))


def live(key: Array, p: Array, phi: Array, entry: Array, loss: Array) -> Lives:
    """Simulate one animal for each row of the (animals, time) probabilities. `loss` is at each capture."""
    animals, occasions = p.shape
    u = variates.uniform(key, (animals, 2 * occasions))
    time = jnp.arange(occasions)
    entered = jnp.sum(u[:, :1] >= jnp.cumsum(entry, axis=1)[:, :-1], axis=1)
    trapped, killed = u[:, occasions:] < p, u[:, occasions:] < p * loss
    dies = jnp.concatenate([u[:, 1:occasions] >= phi, jnp.ones((animals, 1), bool)], axis=1)
    left = jnp.min(jnp.where((dies | killed) & (time >= entered[:, None]), time, occasions), axis=1)
    present = (time >= entered[:, None]) & (time <= left[:, None])
    return Lives(entered, left, trapped & present, jnp.any(killed & present, axis=1))


def roster(sizes: Array, capacity: int) -> tuple[Array, Array]:
    """Each row's group, and whether it holds an animal, with room for `capacity` in every group.

    Groups take turns, so an animal keeps its row, and its random numbers, whatever the capacity.
    """
    row = jnp.arange(capacity * len(sizes))
    group = row % len(sizes)
    return group, row // len(sizes) < sizes[group]


class TrueRates:
    """The true p, phi and entry of each scenario, and the chance `loss` of a loss on capture."""

    keys = ("p", "phi", "entry", "loss")

    def __init__(self, scenarios: Sequence[Scenario], layout: Layout) -> None:
        groups, occasions = layout.groups, layout.occasions
        self.sampled = layout.sampled
        self.intervals = np.array(check_intervals(scenarios[0].get("intervals"), occasions) or 1)
        self.parts = Rates(
            Values("p", PROBABILITY, scenarios, groups, occasions, "occasion"),
            Values("phi", PROBABILITY, scenarios, groups, occasions - 1, "interval"),
            Values(
                "entry", SHARES, scenarios, groups, occasions, "occasion", default=[1 / occasions] * occasions
            ),
        )
        self.loss = Values("loss", PROBABILITY, scenarios, groups, default=0)
        self.quantities = [quantity for part in self.parts for quantity in part.quantities()]

    def draw(self, key: Array, scenario: Array) -> tuple[tuple[Array, ...], Array]:
        """The arguments of `live` by group, and the truth that `quantities` names."""
        keys = jax.random.split(key, 4)
        p, phi, entry, loss = (
            part.draw(keys[i], scenario) for i, part in enumerate((*self.parts, self.loss))
        )
        truth = jnp.concatenate([part.truth(x) for part, x in zip(self.parts, (p, phi, entry), strict=True)])
        return (p * self.sampled, phi**self.intervals, entry, loss), truth


class OpenPopulation(Simulator):
    """N animals in each group enter, survive and are caught as in the Jolly-Seber model."""

    structure: ClassVar[tuple[str, ...]] = (*Simulator.structure, "intervals")
    parameters: ClassVar[tuple[str, ...]] = ("N", *TrueRates.keys)

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        self.layout = planned_layout(scenarios[0])
        self.size = Values("N", COUNT, scenarios, self.layout.groups)
        self.rates = TrueRates(scenarios, self.layout)
        self.capacity = max(1, int(self.size.most().max()))
        self.quantities = [
            *turnover_quantities(self.layout.groups, self.layout.occasions),
            *self.rates.quantities,
        ]

    def simulate(self, key: Array, scenario: Array) -> Simulated:
        size_key, rates_key, lives_key = jax.random.split(key, 3)
        sizes = self.size.draw(size_key, scenario)[:, 0]
        rates, true_rates = self.rates.draw(rates_key, scenario)
        group, exists = roster(sizes, self.capacity)
        lives = live(lives_key, *(rate[group] for rate in rates))
        counts = report_turnover(lives.turnover(exists, group, len(sizes)), self.layout.groups)
        sample = Sample(lives.caught, 1.0 * (exists & lives.caught.any(axis=1)), lives.lost, group)
        return Simulated(sample, jnp.concatenate([counts, true_rates]), jnp.all(sizes <= self.capacity))
