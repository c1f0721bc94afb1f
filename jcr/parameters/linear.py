"""Parameters that are linear in a formula on the scale of their link, with any random effects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from jcr.core.layout import Variable
from jcr.core.lazy import jax, jnp
from jcr.core.links import PROBABILITY, REAL, SHARES, SPREAD
from jcr.core.priors import Prior
from jcr.core.quantities import Quantity, block
from jcr.data.text import label
from jcr.errors import InputError
from jcr.parameters.axes import Choices
from jcr.parameters.cells import Cells, find_column
from jcr.parameters.coding import Animals, Coding, by_stratum, complete, narrow
from jcr.parameters.design import MOST_COEFFICIENTS, Design
from jcr.parameters.fixed import target
from jcr.parameters.means import dirichlet
from jcr.parameters.scales import FLAT, Scale

if TYPE_CHECKING:
    from jax import Array

EFFECTS = Prior("normal", (0, 1))
RANDOM_SD = Prior("halfnormal", (1,))


class Linear(Coding):
    """The values are the intercepts, the standardised effects, the random effects and their sds.

    The parameter's usual prior is on its value at the average of the covariates and levels, `NAME_effects`
    is on each other coefficient, and `NAME_random_sd` on the sd of each random effect. There is an intercept
    for each group if groups have values of their own. Shares are linear in the log of their ratio to the
    reference, as in MARK's POPAN.
    """

    def __init__(self, cells: Cells, choices: Choices) -> None:
        super().__init__(cells)
        name, formula, priors, parameter = cells.name, cells.formula, choices.priors, cells.parameter
        paired, self._pairs = cells.pairs()
        pairs = [Variable(key, tuple(dict.fromkeys(x.ravel()))) for key, x in self._pairs.items()]
        self.design = design = Design(paired, [*cells.variables.values(), *pairs])
        self._shares, self._own = parameter.support is SHARES, cells.axes[0].own
        self._unlisted = int(self._own or parameter.weights is not None)  # an intercept that says nothing
        if self._own and () not in formula.terms:
            raise InputError(f"The formula for {name} needs an intercept, and {formula.text} has none.")
        if name in priors and not design.has_intercept:
            raise InputError(f"{formula.text} has no intercept for the prior on {name}. Use {name}_effects.")
        self._intercepts = len(cells.sets) if self._own else int(design.has_intercept)
        self._coefficients = design.size - design.has_intercept + self._intercepts
        self._levels = [(term, level) for term, v in cells.random.items() for level in v.levels]
        self._term = np.array([list(cells.random).index(term) for term, _ in self._levels], int)
        if self._coefficients + len(self._levels) > 2 * MOST_COEFFICIENTS:
            raise InputError(
                f"{formula.text} has over {2 * MOST_COEFFICIENTS:,} coefficients and random effects."
            )

        average = dirichlet(cells, priors) if self._shares else priors.get(name, parameter.prior or FLAT)
        if self._shares:  # the reference's share, when the others are alike
            weights = np.broadcast_to(average.args, parameter.shape[-1])
            self.average = Scale(name, PROBABILITY, Prior("beta", (weights[0], weights[1:].sum())))
        else:
            self.average = Scale(name, parameter.support, average)
        self.effects = Scale(f"{name}_effects", REAL, priors.get(f"{name}_effects", EFFECTS))
        self.spread = Scale(f"{name}_random_sd", SPREAD, priors.get(f"{name}_random_sd", RANDOM_SD))
        self.priors = {
            **(
                {name: average if self._shares else self.average.prior}
                if design.has_intercept and parameter.weights is None
                else {}
            ),
            self.effects.name: self.effects.prior,
            **({self.spread.name: self.spread.prior} if cells.random else {}),
        }

        self._rows = narrow(self._matrix(0, cells.columns[0]))
        self._cells = self._crossed([self._matrix(a, own) for a, own in enumerate(cells.columns) if a])
        for key, x in self._pairs.items():
            self._cells = self._cells * self._padded({key: x.ravel()}, np).reshape(*x.shape, -1)
        self._hold(choices.fix)
        self.size = len(self._loose) + len(self._levels) + len(cells.random)

    def _matrix(self, a: int, columns: Mapping[str, Any]) -> np.ndarray:
        """One axis's factor of the design matrix. Their product over the axes is the whole."""
        covered = self.cells.covered(a)
        plain = {name: x.where(covered, x[covered].iloc[0]) for name, x in columns.items()}
        blocks = [self.design.matrix(plain)]
        if self._own:
            intercepts = (
                np.eye(self._intercepts)[self.cells.level] if a == 0 else np.ones((1, self._intercepts))
            )
            blocks = [intercepts, blocks[0][:, 1:]]
        for term, level in self._levels:
            blocks.append(
                1.0 * (plain[term].map(label) == level).to_numpy()[:, None]
                if term in plain
                else np.ones((1, 1))
            )
        rows = max(map(len, blocks))
        return np.hstack([np.broadcast_to(x, (rows, x.shape[1])) for x in blocks])

    def _average(self, a: int, columns: Mapping[str, Any]) -> np.ndarray:
        """One row for a whole axis: numbers at their means, levels weighed alike, and no random effect."""
        variables = {name: self.cells.variables[name] for name in columns if name in self.cells.variables}
        row = np.ones(self.design.size)
        for name, variable in variables.items():
            row *= self.design.matrix({name: variable.levels or [variable.centre]}).mean(axis=0)
        intercepts = np.ones(self._coefficients - len(row))
        return np.concatenate([intercepts, row, [term not in columns for term, _ in self._levels]])[None]

    def largest(self, coefficients: np.ndarray) -> float:
        """Over the cells, at coefficients in the user's units. It knows no animals or random effects."""
        by_row = self._rows * np.linalg.solve(self.design.to_user, coefficients)
        return float(self.cells.link.value(by_row @ self._cells.reshape(-1, len(coefficients)).T).max())

    def _padded(self, values: Mapping[str, Any], xp: Any = jnp) -> Any:
        """The factor of the design matrix for some variables that have no random effect."""
        return xp.pad(self.design.matrix(values), ((0, 0), (0, len(self._levels))), constant_values=1)

    def _crossed(self, matrices: list[np.ndarray]) -> np.ndarray:
        return reduce(lambda x, y: x[..., None, :] * y, matrices, np.ones(self._rows.shape[1]))

    def _hold(self, fix: Mapping[str, float]) -> None:
        """Fixed coefficients, in the user's units, make some standardised ones follow from the rest."""
        names, self._held = self.design.names, {}
        for key in (key for key in fix if target(key).name == f"{self.name}_coef"):
            index = target(key).index
            if index not in names[self._own :] or target(key).group:
                known = ", ".join(f"{self.name}_coef[{x}]" for x in names[self._own :])
                raise InputError(f"There is no {key} to fix. {self.cells.formula.text} has {known}.")
            self._held[names.index(index)] = fix[key]
        held = np.array(list(self._held), int)
        to_user = np.zeros((len(held), self._coefficients))
        to_user[:, -len(names) :] = self.design.to_user[held]
        held += self._coefficients - len(names)
        self._loose = np.setdiff1d(np.arange(self._coefficients), held)
        if len(held) and np.linalg.matrix_rank(to_user[:, held]) < len(held):
            raise InputError(
                f"Those coefficients cannot be fixed in {self.cells.formula.text}. Give it an intercept."
            )
        solved = np.linalg.solve(to_user[:, held], np.column_stack([list(self._held.values()), -to_user]))
        self._offset, self._basis = np.zeros(self._coefficients), np.eye(self._coefficients)[:, self._loose]
        self._offset[held], self._basis[held] = solved[:, 0], solved[:, 1:][:, self._loose]

    def _assemble(self, loose: Array, standard: Array, sds: Array) -> Array:
        coefficients = loose @ self._basis.T + self._offset if self._held else loose
        return jnp.concatenate([coefficients, standard * sds[self._term], sds]) if len(sds) else coefficients

    def _intercept(self, average: Array) -> Array:
        if self._shares:
            return jnp.log((1 - average) / (average * (self.cells.parameter.shape[-1] - 1)))
        return self.cells.link.linear(average)

    def constrain(self, z: Array) -> tuple[Array, Array]:
        ends = np.cumsum(
            [
                np.sum(self._loose < self._intercepts),
                np.sum(self._loose >= self._intercepts),
                len(self._levels),
            ]
        )
        first, effects, standard, sds = jnp.split(z, ends)
        average, log_average = self.average.constrain(first)
        log_density = log_average + self.effects.constrain(effects)[1]
        if len(sds):
            sds, log_spread = self.spread.constrain(sds)
            log_density += log_spread - standard @ standard / 2
        return self._assemble(
            jnp.concatenate([self._intercept(average), effects]), standard, sds
        ), log_density

    def from_links(self, x: Array) -> Array:
        return self._assemble(x, x[:0], x[:0])

    def on_links(self, cells: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
        shape, width = self.cells.free.shape, self._rows.shape[1]
        rows, by_cell = (
            np.broadcast_to(self._rows, (shape[0], width)),
            np.broadcast_to(self._cells, (*shape[1:], width)),
        )
        return rows[cells[0]] * by_cell[cells[1:]], self.design.to_user

    def from_user(self, coefficients: Array, standard: Array, sds: Array) -> Array:
        """The values, from coefficients in the user's units and standard normal random effects."""
        return self._assemble(coefficients @ np.linalg.inv(self.design.to_user).T, standard, sds)

    def from_draws(self, average: Array, effects: Array, standard: Array, sds: Array) -> Array:
        """The values, from draws of the quantities that have priors."""
        return self._assemble(jnp.concatenate([self._intercept(average), effects]), standard, sds)

    def start(self, guess: Array, sampling: bool) -> Array:
        cells, axes = self.cells, tuple(range(int(self._own), len(self.cells.axes)))
        guess = jnp.broadcast_to(guess, cells.free.shape)
        if self._shares:
            average = (jnp.sum(guess * cells.reference) + 2) / (jnp.sum(guess) + guess.shape[-1] + 2)
        else:
            average = jnp.sum(guess * cells.free, axes) / np.maximum(cells.free.sum(axes), 1)
        first = jnp.ravel(self.average.coordinate(average) if sampling else self._intercept(average))
        loose = (
            jnp.zeros(self._coefficients).at[: self._intercepts].set(first[: self._intercepts])[self._loose]
        )
        return jnp.concatenate([loose, jnp.zeros(len(self._levels)), jnp.full(len(cells.random), -0.5)])

    def _values(self, rows: Any, by_cell: np.ndarray, values: Array, free: Any, fixed: Any) -> Array:
        """The parameter for each row of a design matrix, and each cell."""
        effects = values[: rows.shape[1]]
        if rows.ndim > 2:  # they change with time
            linear = jnp.sum(rows * (by_cell * effects), axis=-1)
        else:
            linear = ((rows * effects) @ by_cell.reshape(-1, len(effects)).T).reshape(-1, *by_cell.shape[:-1])
        if not self._shares:
            return self.cells.link.value(linear)
        weights = self.cells.parameter.weights
        linear = (
            jnp.where(self.cells.reference[:1], 0, linear) if weights is None else linear + np.log(weights)
        )
        if free is None:
            return jax.nn.softmax(linear)
        return jax.nn.softmax(jnp.where(free, linear, -1e30)) * (1 - fixed.sum(-1, keepdims=True))

    def expand(self, values: Array, animals: Animals | None = None) -> Array:
        cells, rows = self.cells, by_stratum(self._rows, animals)
        if cells.individuals:
            assert animals is not None
            own = {name: animals.covariates[name] for name in cells.individuals}
            rows = rows * self._padded({name: x for name, x in own.items() if x.ndim == 1})
            shape = cells.parameter.along(
                cells.parameter.clock, cells.axes[cells.parameter.clock].table.index
            ).shape
            if changing := {name: x[:, : max(shape)].ravel() for name, x in own.items() if x.ndim > 1}:
                by_time = self._padded(changing).reshape(len(animals.group), *shape[1:], -1)
                rows = by_time * jnp.expand_dims(rows, range(1, len(shape)))
        free, fixed = (by_stratum(narrow(x), animals) for x in (cells.free, np.nan_to_num(cells.fixed)))
        x = self._values(rows, self._cells, values, None if cells.free.all() else free, fixed)
        return complete(cells.parameter, x, cells.free, cells.fixed, animals)

    @property
    def quantities(self) -> Sequence[Quantity]:
        coefficients = block(f"{self.name}_coef", (None,), self.design.names, monitored=True, link="identity")
        for i, value in self._held.items():
            coefficients[i] = coefficients[i]._replace(monitored=False, fixed=value)
        effects = [f"{term}={level}" for term, level in self._levels]
        return [
            *self.cells.quantities,
            *coefficients[self._unlisted :],
            *block(f"{self.name}_random", (None,), effects, monitored=True, link="identity"),
            *block(f"{self.name}_random_sd", (None,), list(self.cells.random), monitored=True, link="log"),
        ]

    def report(self, values: Array) -> Array:
        """The cells are those of an animal, and a site, at the mean of its numbers."""
        cells, effects = self.cells, self._coefficients - self.design.size
        first = np.unique(cells.level, return_index=True)[1]
        groups = cells.axes[0]
        own = {
            name: x
            for name, x in cells.columns[0].items()
            if name in cells.row_factors or find_column(groups.table, name) in groups.factors
        }
        numbers = (name for name in (*cells.individuals, *cells.columns[0]) if name not in own)
        typical = self.design.matrix({name: [cells.variables[name].centre] for name in numbers})
        rows = self._matrix(0, own)
        rows = np.broadcast_to(rows, (len(cells.level), rows.shape[1]))[first].copy()
        rows[:, effects : self._coefficients] *= typical
        by_cell = self._cells
        if any(axis.averaged for axis in cells.axes):
            by_cell = self._crossed(
                [
                    (self._average if cells.axes[a].averaged else self._matrix)(a, x)
                    for a, x in enumerate(cells.columns)
                    if a
                ]
            )
        x = self._values(rows, by_cell, values, cells.free[first], np.nan_to_num(cells.fixed[first]))
        x = jnp.broadcast_to(x, cells.free[first].shape)[cells.level[cells.shown[0]], *cells.shown[1:]]
        x = jnp.where(cells.free[cells.shown], x, np.nan_to_num(cells.fixed[cells.shown]))
        in_units = self.design.to_user @ values[effects : self._coefficients]
        return jnp.concatenate([x, in_units[self._unlisted :], values[self._coefficients :]])

    def tie(self, values: Array, shared: Array) -> Array:
        rows = self.cells.axes[0]
        names = [name for name in self.cells.columns[0] if find_column(rows.table, name) in rows.factors]
        of_groups = np.zeros(len(values), bool)
        of_groups[self._coefficients - self.design.size : self._coefficients] = self.design.uses(names)
        return jnp.where(shared & of_groups, 0, values)

    def exchanged(self, values: Array, a: int) -> Array:
        for name in self.cells.columns[a]:
            values = values.at[: self.design.size].set(
                self.design.exchange(name) @ values[: self.design.size]
            )
        return values

    def rank(self, chosen: np.ndarray | bool = True) -> int:
        cells, width = self.cells, self._rows.shape[1]
        by_cell = np.broadcast_to(self._cells, (*cells.free.shape[1:], width))
        by_cell = by_cell[(cells.free & ~cells.reference & chosen).any(axis=0)].reshape(-1, width)
        rows, plain = np.unique(self._rows, axis=0), np.isin(np.arange(width), self._loose)
        plain[self._coefficients - self.design.size : self._coefficients] &= ~self.design.uses(
            cells.individuals
        )
        # The other variables repeat in every combination with these, so the rank is that of a product.
        gram = ((rows.T @ rows) * (by_cell.T @ by_cell))[np.ix_(plain, plain)]
        return (
            len(self._loose)
            - len(gram)
            + (int(np.linalg.matrix_rank(gram, hermitian=True)) if len(gram) else 0)
        )

    def cautions(self) -> list[str]:
        found = self.design.cautions()
        if self.rank() < len(self._loose):
            found.append(
                f"Some terms of {self.name} {self.cells.formula.text} repeat others, so the data cannot "
                f"tell their coefficients apart. {self.name} itself is not affected."
            )
        for term, variable in self.cells.random.items():
            if len(variable.levels) < 5:
                found.append(
                    f"(1|{term}) has only {len(variable.levels)} levels, so the prior decides much of "
                    f"{self.name}_random_sd."
                )
        return found

    def _unpaired(self, column: Mapping[str, str | None]) -> dict[str, str | None]:
        """A coefficient's variables as the user's formula has them."""
        if self.cells.parameter.pair is None or not self._pairs.keys() & column.keys():
            return dict(column)
        name, *both = self.cells.parameter.pair
        levels = product(*(self.cells.variables[x].levels for x in both))
        own = next(pair for pair in levels if ">".join(pair) == column[name])
        return {key: x for key, x in column.items() if key != name} | dict(zip(both, own, strict=True))

    def predictor(self) -> dict[str, Any] | None:
        if self._own or self.cells.parameter.weights is not None:
            return None
        cells = self.cells
        variables = {**cells.variables, **cells.random}.values()
        named = self.quantities[len(cells.quantities) : len(self.quantities) - len(cells.random)]
        return {
            "link": cells.link.name,
            "levels": {v.name: list(v.levels) for v in variables if v.levels},
            "spans": {v.name: v.span and list(v.span) for v in variables if not v.levels},
            "columns": [
                *map(self._unpaired, self.design.columns),
                *({term: level} for term, level in self._levels),
            ],
            "quantities": [[quantity.label, None] for quantity in named],
            "by_occasion": list(cells.columns[-1]) if len(cells.axes) > 1 else [],
            "occasions": int((cells.free & ~cells.reference).sum(axis=-1).max()),
            "mass": float(1 - np.nansum(cells.fixed, axis=-1).max()) if self._shares else 1.0,
        }
