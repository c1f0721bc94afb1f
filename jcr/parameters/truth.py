"""A parameter's true values in a simulation: given outright, or by `p_formula` and `p_coef`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from jcr.core.layout import Layout
from jcr.core.lazy import jax, jnp, variates
from jcr.core.links import REAL, SHARES, SPREAD
from jcr.core.quantities import Quantity, block
from jcr.core.simulator import Scenario
from jcr.errors import InputError
from jcr.parameters.axes import Choices, Parameter
from jcr.parameters.cells import Cells
from jcr.parameters.coding import Animals, by_stratum, complete
from jcr.parameters.linear import Linear
from jcr.parameters.values import Values, draw_from

if TYPE_CHECKING:
    from jax import Array


class Truth(Protocol):
    parameter: Parameter

    @property
    def quantities(self) -> Sequence[Quantity]: ...

    def draw(self, key: Array, scenario: Array) -> Array:
        """One replicate's values."""

    def expand(self, values: Array, animals: Animals | None = None) -> Array: ...

    def report(self, values: Array) -> Array: ...

    def most(self) -> np.ndarray:
        """For each scenario, a bound that the values rarely pass."""


class TrueValues:
    """A number or a distribution for all, a list along the parameter's second axis, or a table by group."""

    def __init__(
        self, parameter: Parameter, layout: Layout, scenarios: Sequence[Scenario], default: Any = None
    ) -> None:
        self.parameter, name = parameter, parameter.name
        for key in (f"{name}_coef", f"{name}_random_sd"):
            if any(key in scenario for scenario in scenarios):
                raise InputError(f"{key} needs {name}_formula.")
        along = parameter.axes[1] if len(parameter.axes) > 1 else None
        size, unit = (1, None) if along is None else (len(along), along.unit)
        if default is None and parameter.support is SHARES:
            default = [1 / size] * size
        self.values = Values(name, parameter.support, scenarios, layout.groups, size, unit, default)
        self._entries = None if along is None else [index[-1] for index in along.labels]

    @property
    def quantities(self) -> Sequence[Quantity]:
        return self.values.quantities(self._entries)

    def draw(self, key: Array, scenario: Array) -> Array:
        return self.values.draw(key, scenario)

    def expand(self, values: Array, animals: Animals | None = None) -> Array:
        exists = self.parameter.exists
        values = values.reshape((*values.shape, *[1] * exists.ndim)[: exists.ndim])
        values = by_stratum(values, animals)
        return complete(self.parameter, values, exists, np.zeros(exists.shape))

    def report(self, values: Array) -> Array:
        return self.values.truth(values)

    def most(self) -> np.ndarray:
        return self.values.most().max(axis=(1, 2))


class TrueRows:
    """A square table of shares, as a list of rows or one distribution for them all, or such by group."""

    def __init__(self, parameter: Parameter, layout: Layout, scenarios: Sequence[Scenario]) -> None:
        self.parameter, name, rows, columns = parameter, parameter.name, parameter.axes[1], parameter.axes[-1]

        def row(given: Any, r: int) -> Any:
            if isinstance(given, Mapping):
                return {group: row(x, r) for group, x in given.items()}
            if isinstance(given, list) and len(given) != len(rows):
                raise InputError(f"{name} needs a row of shares for each of the {len(rows)} {rows.unit}s.")
            return given[r] if isinstance(given, list) else given

        self._rows = [
            Values(
                name,
                SHARES,
                [{name: row(x.get(name), r)} for x in scenarios],
                layout.groups,
                len(columns),
                columns.unit,
            )
            for r in range(len(rows))
        ]
        self._groups = layout.groups if self._rows[0].by_group else (None,)
        self.quantities = block(
            name, self._groups, *([x for (x,) in axis.labels] for axis in (rows, columns))
        )

    def draw(self, key: Array, scenario: Array) -> Array:
        return jnp.stack(
            [x.draw(jax.random.fold_in(key, r), scenario) for r, x in enumerate(self._rows)], axis=1
        )

    def expand(self, values: Array, animals: Animals | None = None) -> Array:
        values = jnp.expand_dims(by_stratum(values, animals), range(2, len(self.parameter.axes) - 1))
        return jnp.broadcast_to(values, (len(values), *self.parameter.shape[1:]))

    def report(self, values: Array) -> Array:
        return values[: len(self._groups)].ravel()

    def most(self) -> np.ndarray:
        return np.max([x.most() for x in self._rows], axis=(0, 2, 3))


class TrueFormula:
    """Coefficients in the user's units, in the order that a fit reports them, or "prior" for the defaults."""

    def __init__(
        self, parameter: Parameter, layout: Layout, choices: Choices, scenarios: Sequence[Scenario]
    ) -> None:
        self.parameter, name = parameter, parameter.name
        self.part = part = Linear(Cells(parameter, layout, choices), choices)
        self.quantities, self.expand, self.report = part.quantities, part.expand, part.report
        size, terms = part.design.size, len(part.cells.random)
        given = [scenario.get(f"{name}_coef") for scenario in scenarios]
        if any(name in scenario for scenario in scenarios):
            raise InputError(f"The simulation has both {name} and {name}_formula. Give one of them.")
        if not all(x == "prior" or (isinstance(x, list) and len(x) == size) for x in given):
            listed = ", ".join(part.design.names)
            raise InputError(f'{name}_coef must be "prior", or list a value for each of: {listed}.')
        if not terms and any(f"{name}_random_sd" in scenario for scenario in scenarios):
            raise InputError(f"{name}_random_sd needs a random effect, such as (1|time), in {name}_formula.")
        self._given = given
        self._from_prior = np.array([x == "prior" for x in given])
        known = [{f"{name}_coef": [0] * size if x == "prior" else x} for x in given]
        self._listed = Values(f"{name}_coef", REAL, known, size=size, unit="coefficient")
        self._sds = Values(f"{name}_random_sd", SPREAD, scenarios, size=terms, unit="term") if terms else None

    def most(self) -> np.ndarray:
        part = self.part

        def of(given: Any) -> float:
            known = not (
                part.cells.random or part.cells.individuals or any(isinstance(x, str) for x in given)
            )
            return part.largest(np.array(given, float)) if known else self.parameter.support.upper

        return np.array([of(given) for given in self._given])

    def draw(self, key: Array, scenario: Array) -> Array:
        part, keys = self.part, jax.random.split(key, 5)
        sds = jnp.zeros(0) if self._sds is None else self._sds.draw(keys[0], scenario)[0]
        standard = variates.normal(keys[1], (part.size - part.design.size - len(sds),))
        values = part.from_user(self._listed.draw(keys[2], scenario)[0], standard, sds)
        if not self._from_prior.any():
            return values
        prior, intercepts = part.average.prior, int(part.design.has_intercept)
        average = draw_from(
            prior.family, keys[3], *jnp.full((intercepts, 2), jnp.array((*prior.args, 1)[:2])).T
        )
        effects = variates.normal(keys[4], (part.design.size - intercepts,))
        usual = part.from_draws(average, effects, standard, sds)
        return jnp.where(jnp.asarray(self._from_prior)[scenario], usual, values)
