"""Simulating a robust design, animal by animal."""

from collections.abc import Sequence
from typing import ClassVar

import jax
import jax.numpy as jnp

from jcr._arrays import totals
from jcr.errors import InputError
from jcr.inference import variates
from jcr.likelihoods.robust_design import period_of
from jcr.models.layout import Array, Sample
from jcr.models.population import OpenPopulation, TrueRates, live, roster, visit
from jcr.models.robust.latent import presence_quantities, report_presence
from jcr.models.robust.periods import by_period, check_periods
from jcr.models.simulation import Scenario, Simulated, Simulator, planned_layout
from jcr.models.values import COUNT, PROBABILITY, Values


def availability(key: Array, entered: Array, leave: Array, stay_away: Array) -> Array:
    """(animals, K): is each animal available, if it is alive? All are when they enter."""

    def step(away: Array, inputs: tuple) -> tuple[Array, Array]:
        t, u, leave, stay_away = inputs
        away = (t > entered) & (u < jnp.where(away, stay_away, leave))
        return away, ~away

    nobody = jnp.zeros(len(entered), bool)
    inputs = jnp.arange(leave.shape[1]) + 1, variates.uniform(key, leave.shape).T, leave.T, stay_away.T
    return jnp.column_stack([~nobody, jax.lax.scan(step, nobody, inputs)[1].T])


class RobustPopulation(Simulator):
    """An open population with `periods`. p, which is for one occasion, and entry are given by period.

    `leave` is 0 by default. Without `stay_away`, emigration is random.
    """

    structure: ClassVar[tuple[str, ...]] = (*OpenPopulation.structure, "periods")
    parameters: ClassVar[tuple[str, ...]] = (*OpenPopulation.parameters, "leave", "stay_away")

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        first = scenarios[0]
        periods = check_periods(first.get("periods"), first.get("intervals"))
        self.layout = planned_layout({"occasions": sum(periods), **first})
        self.period, groups, k = period_of(periods), self.layout.groups, len(periods)
        self.size = Values("N", COUNT, scenarios, groups)
        self.rates = TrueRates(scenarios, by_period(self.layout, periods), "period")
        self.random = all("stay_away" not in scenario for scenario in scenarios)
        if not self.random and not all("leave" in scenario for scenario in scenarios):
            raise InputError("The simulation has stay_away, so it needs a value for leave.")
        self.moves = [
            Values(name, PROBABILITY, scenarios, groups, k - 1, "interval", default)
            for name, default in (("leave", 0), ("leave" if self.random else "stay_away", 0))
        ]
        self.capacity = max(1, int(self.size.most().max()))
        leave, stay_away = (part.quantities() for part in self.moves)
        self.quantities = [
            *presence_quantities(groups, k),
            *self.rates.quantities,
            *leave,
            *(quantity._replace(name="stay_away") for quantity in stay_away),
        ]

    def simulate(self, key: Array, scenario: Array) -> Simulated:
        keys = jax.random.split(key, 7)
        sizes = self.size.draw(keys[0], scenario)[:, 0]
        rates, true_rates = self.rates.draw(keys[1], scenario)
        leave = self.moves[0].draw(keys[2], scenario)
        moves = leave, leave if self.random else self.moves[1].draw(keys[3], scenario)
        group, exists = roster(sizes, self.capacity)
        p, phi, entry, loss = (rate[group] for rate in rates)

        lives = live(keys[4], 0 * p, phi, entry, loss)
        available = availability(keys[5], lives.entered, *(rate[group] for rate in moves))
        caught, lost, left = visit(
            keys[6],
            (available & lives.present)[:, self.period],
            p[:, self.period] * self.layout.sampled,
            loss,
        )
        lives = lives._replace(left=jnp.where(lost, jnp.asarray(self.period)[left], lives.left))

        away = totals(group, 1.0 * (lives.present & ~available & exists[:, None]), len(sizes))
        counts = report_presence(lives.turnover(exists, group, len(sizes)), away, self.layout.groups)
        truth = [counts, true_rates, *(part.truth(x) for part, x in zip(self.moves, moves, strict=True))]
        sample = Sample(caught, 1.0 * (exists & caught.any(axis=1)), lost, group)
        return Simulated(sample, jnp.concatenate(truth), jnp.all(sizes <= self.capacity))
