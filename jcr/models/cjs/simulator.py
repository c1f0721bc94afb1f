"""Simulating marked animals, which may have covariates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import jax
import jax.numpy as jnp

from jcr.errors import InputError
from jcr.inference import variates
from jcr.models.layout import Array, Sample
from jcr.models.population import OpenPopulation, TrueRates, live, roster
from jcr.models.simulation import Scenario, Simulated, planned_layout
from jcr.models.values import COUNT, Values


class MarkedPopulation(OpenPopulation):
    """With N, the open population. With `marked`, that many new animals are marked on each occasion.

    Those may have `traits`: the names of standard normal covariates, for `p_formula` and `phi_formula`.
    """

    structure: ClassVar[tuple[str, ...]] = (*OpenPopulation.structure, "traits")
    parameters: ClassVar[tuple[str, ...]] = (*OpenPopulation.parameters, "marked")

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        first, given = scenarios[0], {key for scenario in scenarios for key in scenario}
        self.cohorts = "marked" in given
        if not self.cohorts:
            if "traits" in given:
                raise InputError(
                    "traits need marked, the number of new animals on each occasion, in place of N."
                )
            super().__init__(scenarios)
            return
        for key in sorted(given & {"N", "entry", "entry_formula", "entry_coef"}):
            raise InputError(f"marked says when animals join the study, so leave out {key}.")
        layout, traits = planned_layout(first), first.get("traits", [])
        taken = {"time", "trend", *layout.occasion_table, *layout.group_table}
        if not isinstance(traits, list) or len({x for x in traits if isinstance(x, str)} - taken) < len(
            traits
        ):
            raise InputError('traits must list new names, such as ["mass"].')
        self.layout = replace(layout, covariates=tuple(traits))
        self.size = Values("marked", COUNT, scenarios, layout.groups, layout.occasions, "occasion")
        self.rates = TrueRates(scenarios, self.layout, recaptures_only=True)
        self.capacity = max(1, int(self.size.most().sum(axis=-1).max()))
        self.quantities = [quantity for quantity in self.rates.quantities if quantity.name != "entry"]

    def simulate(self, key: Array, scenario: Array) -> Simulated:
        if not self.cohorts:
            return super().simulate(key, scenario)
        size_key, traits_key, rates_key, lives_key = jax.random.split(key, 4)
        so_far = jnp.cumsum(self.size.draw(size_key, scenario) * self.layout.sampled, axis=1)
        group, exists = roster(so_far[:, -1], self.capacity)
        place = jnp.arange(len(group)) // len(so_far)
        marked = jnp.sum(place[:, None] >= so_far[group], axis=1)[:, None] == jnp.arange(
            self.layout.occasions
        )

        names = self.layout.covariates
        covariates = variates.normal(traits_key, (len(group), len(names))) if names else None
        animals = group, {name: covariates[:, i] for i, name in enumerate(names)}  # type: ignore[index]
        (p, phi, _, loss), truth = self.rates.draw(rates_key, scenario, animals)
        lives = live(lives_key, jnp.where(marked, 1, p), phi, 1.0 * marked, loss)
        sample = Sample(lives.caught, 1.0 * exists, lives.lost, group, covariates=covariates)
        return Simulated(sample, truth[: len(self.quantities)], jnp.all(so_far[:, -1] <= self.capacity))
