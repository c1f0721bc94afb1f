"""Simulating an open population, animal by animal."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcr._arrays import totals
from jcr.errors import InputError
from jcr.inference import variates
from jcr.models.demography import Rates
from jcr.models.design import Variable
from jcr.models.formulas import parse_formula
from jcr.models.latent import Turnover, report_turnover, turnover_quantities
from jcr.models.layout import Array, Layout, Sample
from jcr.models.linear import LinearRate, LinearShares
from jcr.models.parameters import Parameters
from jcr.models.simulation import Scenario, Simulated, Simulator, check_intervals, planned_layout
from jcr.models.true_formula import TrueFormula
from jcr.models.values import COUNT, PROBABILITY, SHARES, Kind, Values


class Lives(NamedTuple):
    """What happened to each animal. Occasions count from 0."""

    entered: Array  # (animals,)
    left: Array  # (animals,) the last occasion present
    caught: Array  # (animals, T)
    lost: Array  # (animals,)

    @property
    def present(self) -> Array:
        time = jnp.arange(self.caught.shape[1])
        return (time >= self.entered[:, None]) & (time <= self.left[:, None])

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


def visit(key: Array, exposed: Array, p: Array, loss: Array) -> tuple[Array, Array, Array]:
    """Trap where (animals, T) is `exposed`. Returns the captures, who was lost, and on which occasion."""
    u = variates.uniform(key, exposed.shape)
    killed = exposed & (u < p * loss)
    lost, when = killed.any(axis=1), jnp.argmax(killed, axis=1)
    return exposed & (u < p) & (~lost[:, None] | (jnp.arange(u.shape[1]) <= when[:, None])), lost, when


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
    # A simulator that accepts these too lets a parameter follow a formula.
    formulas = tuple(f"{name}_formula" for name in Rates._fields)
    coefficients = tuple(f"{name}_coef" for name in Rates._fields)

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        layout: Layout,
        unit: str = "occasion",
        recaptures_only: bool = False,
    ) -> None:
        groups, occasions, first = layout.groups, layout.occasions, scenarios[0]
        self.sampled, self.groups = layout.sampled, len(groups)
        intervals = check_intervals(first.get("intervals"), occasions)
        self.intervals = np.array(intervals or 1)
        elapsed = Parameters(layout, {}, intervals).elapsed
        free = {
            "p": self.sampled & (np.cumsum(self.sampled) > recaptures_only),
            "phi": np.ones(occasions - 1, bool),
        }

        def part(name: str, kind: Kind, size: int, unit: str, default: Any = None) -> Values | TrueFormula:
            if f"{name}_formula" not in first:
                if any(f"{name}_coef" in scenario for scenario in scenarios):
                    raise InputError(f"{name}_coef needs {name}_formula.")
                return Values(name, kind, scenarios, groups, size, unit, default)
            formula = parse_formula(first[f"{name}_formula"], name)
            clock = "period" if unit == "period" and name == "p" else "time"
            if name == "entry":
                return TrueFormula(LinearShares(name, formula, layout, {}, elapsed), scenarios)
            traits = [Variable(trait) for trait in layout.covariates]
            return TrueFormula(
                LinearRate(name, formula, layout, {}, free[name], elapsed, traits, clock), scenarios
            )

        self.parts = Rates(
            part("p", PROBABILITY, occasions, unit),
            part("phi", PROBABILITY, occasions - 1, "interval"),
            part("entry", SHARES, occasions, unit, [1 / occasions] * occasions),
        )
        self.loss = Values("loss", PROBABILITY, scenarios, groups, default=0)
        self.quantities = [quantity for part in self.parts for quantity in part.quantities()]

    def draw(self, key: Array, scenario: Array, animals: Any = None) -> tuple[tuple[Array, ...], Array]:
        """The arguments of `live`, and the truth that `quantities` names.

        Their rows are groups, or `animals` given as `(group, {covariate: values})`.
        """
        keys, parts = jax.random.split(key, 4), (*self.parts, self.loss)
        drawn = [part.draw(keys[i], scenario) for i, part in enumerate(parts)]
        truth = jnp.concatenate([part.truth(x) for part, x in zip(self.parts, drawn, strict=False)])

        def rows(part: Values | TrueFormula, x: Array) -> Array:
            if isinstance(part, Values):
                return x if animals is None else x[animals[0]]
            x = part.part.expand(x, animals=animals)
            return jnp.broadcast_to(x, (self.groups if animals is None else len(animals[0]), x.shape[1]))

        p, phi, entry, loss = map(rows, parts, drawn)
        return (p * self.sampled, phi**self.intervals, entry, loss), truth


class OpenPopulation(Simulator):
    """N animals in each group enter, survive and are caught as in the Jolly-Seber model."""

    structure: ClassVar[tuple[str, ...]] = (*Simulator.structure, "intervals", *TrueRates.formulas)
    parameters: ClassVar[tuple[str, ...]] = ("N", *TrueRates.keys, *TrueRates.coefficients)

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
