"""Simulating any family: true values for its parameters, animals to live by its process, and the truth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from jcr._arrays import totals
from jcr.bound import as_rates, typical
from jcr.contract import Census, Herd, Rates
from jcr.core.layout import MOST_CELLS, Layout, Sample, Variable
from jcr.core.lazy import jax, jnp, variates
from jcr.core.links import PROBABILITY
from jcr.core.model import Settings
from jcr.core.options import as_pairs
from jcr.core.quantities import Quantity
from jcr.core.simulator import Scenario, Simulated, Simulator
from jcr.errors import InputError
from jcr.parameters.axes import Choices, Parameter
from jcr.parameters.coding import Animals
from jcr.parameters.truth import TrueFormula, TrueValues, Truth
from jcr.parameters.values import COUNT, Values

if TYPE_CHECKING:
    from jax import Array

SIMULATING = Settings("simulate", study=True)


def design_keys(
    formulas: Sequence[str], structure: Sequence[str] = (), values: Sequence[str] = ()
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A simulator's `structure` and `parameters`, given the parameters that may follow a formula."""
    of_each = [f"{name}{ending}" for ending in ("_coef", "_random_sd") for name in formulas]
    return (
        (*Simulator.structure, *structure, *(f"{name}_formula" for name in formulas), "link"),
        (*values, *formulas, "loss", *of_each),
    )


def with_traits(layout: Layout, scenario: Scenario) -> Layout:
    """Add standard normal covariates of individuals: `traits`, and `changing_traits` on each occasion."""
    traits, changing = scenario.get("traits", []), scenario.get("changing_traits", [])
    taken = {"time", "trend", *layout.occasion_table, *layout.group_table}
    names: list[Any] = (
        [*traits, *changing] if isinstance(traits, list) and isinstance(changing, list) else [None]
    )
    if len({x for x in names if isinstance(x, str)} - taken) < len(names):
        raise InputError('traits must list new names, such as ["mass"].')
    variables = tuple(Variable(name, changing=name in changing) for name in names) if changing else ()
    return replace(layout, covariates=tuple(names), variables=variables)


class Simulation(Simulator):
    """A family's simulator says which model makes the data, on what layout, and how its animals come.

    Each of the family's parameters is read from the scenarios by its name, or follows `NAME_formula`.
    There are `N` animals in each group, or if the scenarios say `marked`, that many new ones each occasion.
    """

    homes: Sequence[int] | None = None  # the sites or states in which animals are marked

    def __init__(
        self,
        model: Any,
        layout: Layout,
        scenarios: Sequence[Scenario],
        defaults: Mapping[str, Any] = {},
    ) -> None:
        """`model` has the options that shape the data."""
        first, self.layout = scenarios[0], layout
        formulas = {key.removesuffix("_formula"): x for key, x in first.items() if key.endswith("_formula")}
        model = replace(model, **formulas)
        self.family = model._family(layout, SIMULATING)
        links = as_pairs(first.get("link"), "link", "phi=cloglog")
        for name in links.keys() - formulas.keys():
            raise InputError(f"The simulation has a link for {name}, which needs {name}_formula.")
        choices = Choices({name: getattr(model, name) for name in formulas}, link=links)
        self.truths: list[Truth] = [
            TrueFormula(parameter, layout, choices, scenarios)
            if parameter.name in formulas
            else self.given(parameter, scenarios, defaults.get(parameter.name))
            for parameter in self.family.parameters
            if not parameter.joint and parameter.name not in {quantity.name for quantity in self.supplied()}
        ]
        self.loss = Values("loss", PROBABILITY, scenarios, layout.groups, default=0)
        self.twins: Mapping[str, str] = {}  # other names whose truth is that of a parameter
        self.enlist(scenarios)

    def given(self, parameter: Parameter, scenarios: Sequence[Scenario], default: Any) -> Truth:
        """The true values of a parameter that has no formula."""
        return TrueValues(parameter, self.layout, scenarios, default)

    @property
    def _named(self) -> list[tuple[str, Truth]]:
        own = {truth.parameter.name: truth for truth in self.truths}
        return [*own.items(), *((twin, own[name]) for twin, name in self.twins.items())]

    @cached_property
    def quantities(self) -> Sequence[Quantity]:  # type: ignore[override]
        found = [x for block in self.family.derived for x in block.quantities(self.layout.groups)]
        for name, truth in self._named:
            found += [x._replace(name=x.name.replace(truth.parameter.name, name)) for x in truth.quantities]
        return [*found, *self.supplied()]

    def supplied(self) -> list[Quantity]:
        """Parameters that `populate` works out itself. Its census has their values under `supplied`."""
        return []

    def enlist(self, scenarios: Sequence[Scenario]) -> None:
        """Read how many animals there are, and make room for them."""
        groups, occasions = self.layout.groups, self.layout.occasions
        if any("marked" in scenario for scenario in scenarios):
            self.size = Values("marked", COUNT, scenarios, groups, occasions, "occasion")
        else:
            self.size = Values("N", COUNT, scenarios, groups)
        self.room = max(1, int(self.size.most().sum(axis=-1).max()))
        if self.room * len(groups) * occasions > MOST_CELLS:
            raise InputError(
                f"N of {self.room:,} on {occasions} occasions is past the limit, {MOST_CELLS:,} cells."
            )

    def adjust(self, drawn: Rates, scenario: Array) -> Rates:
        """True values that follow from others."""
        return drawn

    def rates(self, drawn: Rates, animals: Animals | None = None) -> Rates:
        """The process's arguments."""
        found: Rates = {}
        for truth in self.truths:
            found |= as_rates(truth.parameter, truth.expand(drawn[truth.parameter.name], animals), animals)
        return found

    def populate(
        self, key: Array, scenario: Array, drawn: Rates, loss: Array
    ) -> tuple[Sample, Census, Array]:
        """The captures, the true counts, and whether every animal found room."""
        keys, groups, names = jax.random.split(key, 3), len(self.layout.groups), self.layout.covariates
        arrivals = self.size.draw(keys[0], scenario)
        so_far = jnp.cumsum(arrivals * (1 if self.size.unit is None else self.layout.sampled), axis=1)
        # Groups take turns, so an animal keeps its row, and its random numbers, whatever the room.
        place, group = jnp.divmod(jnp.arange(self.room * groups), groups)
        exists = place < so_far[group, -1]
        first = jnp.sum(place[:, None] >= so_far[group, :-1], axis=1)
        columns = len(names) + len(self.layout.changing) * (self.layout.occasions - 1)
        covariates = variates.normal(keys[1], (len(group), columns)) if names else None
        aged = any(axis.at is not None for truth in self.truths for axis in truth.parameter.axes)
        animals = Animals(group, self.layout.named(covariates), first) if names or aged else None

        # Where a process is given the place of marking, the animals go to each in turn.
        site = None if self.homes is None else jnp.asarray(self.homes)[place % len(self.homes)]
        herd = Herd(group if animals is None else jnp.arange(len(group)), loss[group], first, site)
        lives = self.family.process.draw(keys[2], self.rates(drawn, animals), herd)
        census = {"N": totals(group, 1.0 * exists, groups)}
        if self.family.latent is not None:
            census |= self.family.latent.count(lives, exists, group, groups)
        seen = exists & lives.caught.any(axis=1)
        sample = Sample(
            lives.caught & seen[:, None], 1.0 * seen, lives.lost, group, lives.site, covariates, lives.died
        )
        return sample, census, jnp.all(so_far[:, -1] <= self.room)

    def simulate(self, key: Array, scenario: Any) -> Simulated:
        animals_key, loss_key, *keys = jax.random.split(key, 2 + len(self.truths))
        drawn = {x.parameter.name: x.draw(key, scenario) for x, key in zip(self.truths, keys, strict=True)}
        drawn = self.adjust(drawn, scenario)
        sample, census, complete = self.populate(
            animals_key, scenario, drawn, self.loss.draw(loss_key, scenario)
        )
        if self.family.follows is not None:
            census |= self.family.follows(self.rates(drawn, typical(self.layout)))
        truth = [block.report(census, self.layout.groups) for block in self.family.derived]
        truth += [x.report(drawn[x.parameter.name]) for _, x in self._named]
        truth += [census["supplied"]] if self.supplied() else []
        return Simulated(sample, jnp.concatenate(truth), complete)
