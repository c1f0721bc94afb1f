"""What a formula and fixed values make of a parameter's cells, and which of them results list. No JAX."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jcr.core.layout import Layout, Variable
from jcr.core.links import SHARES, Link
from jcr.core.quantities import Quantity
from jcr.data.text import label, nearest
from jcr.errors import InputError
from jcr.parameters.axes import Choices, Parameter
from jcr.parameters.design import describe
from jcr.parameters.fixed import fixed_cells
from jcr.parameters.formulas import Formula, parse_formula


def find_column(table: pd.DataFrame, name: str) -> str | None:
    """The column with this name, in any letter case."""
    return name if name in table else next((c for c in table if c.casefold() == name.casefold()), None)


def numbered(table: pd.DataFrame) -> np.ndarray:
    """Number a table's distinct rows, in order of appearance."""
    if table.columns.empty:
        return np.zeros(len(table), int)
    return table.groupby(list(table), sort=False, dropna=False, observed=True).ngroup().to_numpy()


class Cells:
    """A parameter with its formula, link and fixed values.

    Attributes:
        live: The cells in which it exists. This and the next two have its whole shape.
        fixed: Their fixed values, or NaN.
        free: Those left to estimate.
        variables: Each name in the formula's terms, described.
        columns: For each axis, the values of the formula's names that it carries.
        individuals: The names that are covariates of individuals instead.
        sets: The labels of the sets of groups that results tell apart, and `level` the set of each group.
    """

    def __init__(self, parameter: Parameter, layout: Layout, choices: Choices) -> None:
        self.parameter, self.name, self.axes = parameter, parameter.name, parameter.axes
        self.link = _link(parameter, choices.link)
        self.live = np.broadcast_to(parameter.exists, parameter.shape)
        self.fixed = fixed_cells(parameter, choices.fix)
        self.free = self.live & np.isnan(self.fixed)
        self.reference = np.zeros(parameter.shape, bool)
        if parameter.support is SHARES and parameter.weights is None:
            first = np.arange(parameter.shape[-1]) == 0
            self.reference |= first if parameter.reference is None else parameter.reference
        text = choices.formulas.get(self.name, "~1") if self.free.any() else "~1"
        self.formula = formula = parse_formula(text, self.name)

        described = {v.name: v for v in layout.variables or map(Variable, layout.covariates)}
        self.individuals = tuple(name for name in formula.variables if name in described)
        self.variables = {name: described[name] for name in self.individuals}
        for name in (name for name in self.individuals if described[name].changing and not parameter.clock):
            raise InputError(f"{name} changes with time, and {self.name} does not.")
        self.random: dict[str, Variable] = {}
        self.columns: list[dict[str, pd.Series]] = [{} for _ in self.axes]
        keyed = formula.crossed and not self.individuals
        for name in (name for name in formula.names if name not in self.individuals):
            a, column = self._find(name, described)
            axis = self.axes[a]
            self.columns[a][name] = axis.table[column].reset_index(drop=True)
            if name in formula.random:
                self.random[name] = self._describe(a, name, True)
            if name in formula.variables:
                self.variables[name] = variable = self._describe(a, name, column in axis.factors)
                keyed &= bool(variable.levels) and column in (
                    axis.factors if axis.keys is None else axis.keys
                )
                if name in formula.random and not variable.levels:
                    raise InputError(
                        f"{name} has both a slope and a random effect in {formula.text}. Keep one."
                    )
        self.saturated = keyed  # every combination of its factors has a value of its own
        self.sets, self.level = self._sets()

    def pairs(self) -> tuple[Formula, dict[str, np.ndarray]]:
        """The formula for a linear coding, and the level of each cell if that has the parameter's `pair`."""
        pair = self.parameter.pair
        if pair is None or pair[0] not in (formula := self.formula.paired(*pair)).variables:
            return self.formula, {}
        first, second = (
            self.parameter.along(a, own[name].map(label).to_numpy(object))
            for name in pair[1:]
            for a, own in enumerate(self.columns)
            if name in own
        )
        levels = np.broadcast_to(first + ">" + second, self.free.shape)[0]
        decided = (self.free & ~self.reference).any(axis=0)
        return formula, {pair[0]: np.where(decided, levels, levels[decided][0])}

    def _find(self, name: str, individuals: Mapping[str, Variable]) -> tuple[int, str]:
        for a, axis in reversed(list(enumerate(self.axes))):
            # The columns of a user's files go by any letter case, and built-in names by their own.
            column = find_column(axis.table, name) if a == 0 or axis.averaged else name
            if column is not None and column in axis.table:
                return a, column
        if name in individuals:
            raise InputError(f"{name} is a number that differs between animals, so it has no random effect.")
        known = [*(column for axis in self.axes[::-1] for column in axis.table), *individuals]
        if not any(axis.table.columns.size for axis in self.axes[1:]):
            raise InputError(
                f"The formula for {self.name} names {name}, but {self.name} can differ only between groups "
                "of animals. Use ~1, or a column such as ~sex."
            )
        raise InputError(
            f"The formula for {self.name} names {name}.{nearest(name, known)} It can use {', '.join(known)}."
        )

    def covered(self, a: int) -> np.ndarray:
        """The positions on an axis that the formula decides. A reference share follows from the others."""
        others = tuple(i for i in range(len(self.axes)) if i != a)
        decided = (self.free & ~self.reference).any(axis=others)
        return decided if decided.any() else self.free.any(axis=others)

    def _describe(self, a: int, name: str, factor: bool) -> Variable:
        values, axis = self.columns[a][name][self.covered(a)], self.axes[a]
        for i in values.index[values.isna()][:1]:
            where = ",".join(map(str, axis.labels[i])) if a else axis.labels[i]
            raise InputError(
                f"The formula for {self.name} needs {name} on {axis.unit} {where}, which has none."
            )
        variable = describe(name, values, self.formula, factor=factor)
        return variable._replace(like_codes=False) if name == "trend" else variable

    def _fixed_along(self, a: int) -> bool:
        """Do fixed values tell the positions of an axis apart?"""
        code = np.nan_to_num(self.fixed, nan=1e300)
        return bool(
            (np.where(self.live, code, np.inf).min(a) < np.where(self.live, code, -np.inf).max(a)).any()
        )

    @property
    def row_factors(self) -> list[str]:
        """The formula's names that sort the groups into sets."""
        return [name for name in self.columns[0] if name in self.random or self.variables[name].levels]

    def _sets(self) -> tuple[tuple[str | None, ...], np.ndarray]:
        rows = self.axes[0]
        named = {find_column(rows.table, name) for name in self.row_factors}
        named |= {find_column(rows.table, name) for name in self.columns[0]} & set(rows.factors)
        if rows.own or (named and not rows.merged) or self._fixed_along(0):
            named |= set(rows.factors)
        keys: list[Any] = list(rows.labels)
        if not named >= set(rows.table):
            chosen = rows.table[[column for column in rows.table if column in named]].astype(object)
            keys = ["/".join(map(label, row)) or None for row in chosen.to_numpy()]
        position = {key: i for i, key in enumerate(dict.fromkeys(keys))}
        return tuple(position), np.array([position[key] for key in keys])

    def classes_on(self, a: int) -> np.ndarray:
        """Numbers the positions of an axis that the formula can tell apart."""
        axis = self.axes[a]
        return np.arange(len(axis)) if axis.own else numbered(pd.DataFrame(self.columns[a], range(len(axis))))

    @property
    def by_time(self) -> bool:
        """Whether occasions each have a value that no other occasion informs."""
        return any(
            name in axis.factors and name in self.variables and self.variables[name].levels
            for axis, columns in zip(self.axes[1:], self.columns[1:], strict=True)
            if axis.is_clock
            for name in columns
        )

    @cached_property
    def listed(self) -> list[bool]:
        """For each axis after the first, whether results have a row for each of its positions."""
        last, reference = len(self.axes) - 1, self.parameter.reference
        reference = np.zeros((1,) * (last + 1)) if reference is None else reference
        return [
            (not axis.averaged and bool(self.columns[a] or axis.own or axis.names or self._fixed_along(a)))
            or (self.parameter.support is SHARES and (a == last or reference.shape[a] > 1))
            for a, axis in enumerate(self.axes)
            if a
        ]

    @cached_property
    def shown(self) -> tuple[np.ndarray, ...]:
        """The cell that each row of the results stands for, as an index."""
        cells = np.nonzero(self.live)
        keys = [
            self.level[cells[0]],
            *(cells[a] for a in self.parameter.label_order if self.listed[a - 1]),
        ]
        keys = [*(x for x, axis in zip(cells, self.axes, strict=True) if axis.names), *keys]
        first = np.unique(np.ravel_multi_index(keys, [x.max() + 1 for x in keys]), return_index=True)[1]
        return tuple(x[first] for x in cells)

    @cached_property
    def quantities(self) -> Sequence[Quantity]:
        found = []
        for cell in zip(*(x.tolist() for x in self.shown), strict=True):
            places = list(zip(self.axes[1:], cell[1:], self.listed, strict=True))
            name = next((axis.names[i] for axis, i, _ in places if axis.names), self.name)
            named = (a for a in self.parameter.label_order if self.listed[a - 1])
            index = tuple(x for a in named for x in self.axes[a].labels[cell[a]])
            fixed = None if self.free[cell] else float(self.fixed[cell])
            group = self.sets[self.level[cell[0]]]
            found.append(Quantity(name, index, group, fixed is None, link=self.link.name, fixed=fixed))
        return found

    def predictor(self) -> dict[str, Any]:
        """For `Fit.predict`, when each cell is a quantity of its own: the levels that each stands for."""
        columns = [dict(own) for own in self.columns]
        for a, axis in enumerate(self.axes):
            if not columns[a] and axis.factors and (self.listed[a - 1] if a else len(self.sets) > 1):
                columns[a] = {name: axis.table[name] for name in (axis.factors[:1] if a else axis.factors)}
        cells = [
            {name: label(x.iloc[i]) for own, i in zip(columns, cell, strict=True) for name, x in own.items()}
            for cell in zip(*self.shown, strict=True)
        ]
        return {
            "link": "cells",
            "levels": {name: list(dict.fromkeys(cell[name] for cell in cells)) for name in cells[0]},
            "spans": {},
            "columns": cells,
            "quantities": [[quantity.label, quantity.group] for quantity in self.quantities],
        }


def _link(parameter: Parameter, chosen: Mapping[str, str]) -> Link:
    support = parameter.support
    if (word := chosen.get(parameter.name)) is None:
        return support.link
    if word not in support.links:
        *others, last = support.links
        allowed = f"{', '.join(others)} or {last}" if others else f"only {last}"
        raise InputError(f"{parameter.name} is {support.words}, so its link can be {allowed}, not {word!r}.")
    return support.links[word]
