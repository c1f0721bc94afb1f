"""How a formula spreads capture probability over strata, occasions, and first or later capture."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jcr.data.text import label
from jcr.errors import InputError
from jcr.models.design import Design, Variable, describe
from jcr.models.layout import Layout
from jcr.models.quantities import Quantity, block

BEHAVIOUR = ("behaviour", "behavior")
_SPREADS = {None: (), "logit-normal": ("p_sd",), "mixture": ("p_gap", "p_share")}
_MOST_OCCASIONS = 2000
_MOST_COEFFICIENTS = 300


class Strata(NamedTuple):
    """Covariates of animals, and a layout with a group for each of their distinct values in each group."""

    layout: Layout
    covariates: tuple[Variable, ...]


def _levels(table: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """Number the distinct rows of some columns, in order of appearance."""
    if not columns:
        return np.zeros(len(table), int)
    return table.groupby(columns, sort=False, dropna=False, observed=True).ngroup().to_numpy()


def _as_spelt(table: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
    spelling = {name.casefold(): name for name in names if name not in table}
    return table.rename(columns=lambda column: spelling.get(column.casefold(), column))


class Structure:
    """A model's cells, which are (strata, occasions, 2), and the parameters behind them.

    Without covariates of animals the strata are the groups. A formula is saturated when it crosses factors
    only: each class of cells then has its own p with a Beta prior. Any other is linear on the logit scale.
    """

    def __init__(self, model: Any, layout: Layout, strata: Strata | None) -> None:
        self.formula, self.layout, self.conditional = model._formula, layout, model.conditional
        self.spreads: tuple[str, ...] = _SPREADS[model.heterogeneity]
        names, sampled = self.formula.variables, layout.sampled
        self.groups = _as_spelt(layout.group_table, names)
        self.strata = _as_spelt(strata.layout.group_table, names) if strata else self.groups
        self.live = np.stack([sampled, sampled & (sampled.cumsum() > 1)], -1)  # the cells that can occur

        occasions = layout.occasion_table.drop(columns=["label", "sampled"]).reset_index(drop=True)
        occasions = occasions.assign(time=occasions.index + 1, trend=occasions.index * 1.0)
        occasion, marked = np.nonzero(self.live)
        status = pd.Categorical.from_codes(marked, ["new", "marked"])
        self._live = occasions.iloc[occasion].assign(**dict.fromkeys(BEHAVIOUR, status))
        self.variables = {variable.name: variable for variable in (strata.covariates if strata else ())}
        self.measured = list(self.variables)
        for name in (name for name in names if name not in self.measured):
            self.variables[name] = self._describe(name, occasions[sampled])

        self.behaviour = any(name in BEHAVIOUR for name in names)
        self.by_time = any(name in occasions for name in names)
        self.factors = [name for name in names if name in self.groups and name not in self._live]
        crossed = set(names) in map(set, self.formula.terms)
        self.saturated = crossed and all(variable.levels for variable in self.variables.values())
        self.sharing = _levels(self.groups, self.factors)  # groups with one number here have the same p
        both = pd.concat([self.groups, self.strata[self.groups.columns]])
        self.group = _levels(both, list(self.groups))[len(self.groups) :]  # of each stratum
        self.members = (self.group == np.arange(len(self.groups))[:, None]).astype(float)

    def _describe(self, name: str, occasions: pd.DataFrame) -> Variable:
        if name in BEHAVIOUR:
            return describe(name, self._live[name], self.formula)
        if name in occasions:
            for t in occasions.index[occasions[name].isna()]:
                raise InputError(f"The formula for p needs {name} on occasion {t + 1}, which has none.")
            variable = describe(name, occasions[name], self.formula, factor=name == "time")
            return variable._replace(like_codes=False) if name == "trend" else variable
        if name in self.groups:
            return describe(name, self.groups[name], self.formula, factor=True)
        known = ", ".join([*occasions, BEHAVIOUR[0], *self.groups])
        raise InputError(f"The formula for p names {name}. It can use {known}.")

    @cached_property
    def classes(self) -> np.ndarray:
        """(occasions, 2, classes): 1 where a cell is in a class. In a stratum, a class has one p."""
        index = _levels(self._live, [name for name in self.variables if name in self._live])
        classes = np.zeros((*self.live.shape, index.max() + 1))
        classes[(*np.nonzero(self.live), index)] = 1
        return classes

    @cached_property
    def design(self) -> Design:
        return Design(self.formula, self.variables.values())

    def _matrix(self, table: pd.DataFrame, group: np.ndarray) -> np.ndarray:
        if self.saturated:
            blocks = np.eye(self.sharing.max() + 1)[self.sharing[group], None, None, :, None]
            return (blocks * self.classes[:, :, None]).reshape(len(table), *self.live.shape, -1)
        matrix = np.zeros((len(table), *self.live.shape, self.design.size))
        rows = self.design.matrix({name: table[name] for name in self.factors + self.measured})
        matrix[:, self.live] = rows[:, None] * self.design.matrix(self._live)
        return matrix

    @cached_property
    def matrix(self) -> np.ndarray:
        """(strata, occasions, 2, coefficients): its product with the coefficients gives the logits."""
        return self._matrix(self.strata, self.group)

    @cached_property
    def shown(self) -> tuple[list[Quantity], tuple[np.ndarray, ...]]:
        """The probabilities to report, and the (group, occasion, marked) cell of each."""
        groups = self.layout.groups if self.factors else (None,)
        quantities, cells = [], []
        for marked, name in enumerate(["p", "c"][: 1 + self.behaviour]):
            occasions = np.flatnonzero(self.live[:, marked]).tolist()
            for g, group in enumerate(groups):
                for t in occasions if self.by_time else occasions[:1]:
                    quantities.append(Quantity(name, (t + 1,) if self.by_time else (), group, True))
                    cells.append((g, t, marked))
        return quantities, tuple(np.array(cells).T)

    @cached_property
    def shown_matrix(self) -> np.ndarray:
        """(shown, coefficients). Covariates of animals are at their mean over the animals seen."""
        table = self.groups.assign(**{name: self.variables[name].centre for name in self.measured})
        return self._matrix(table, np.arange(len(table)))[self.shown[1]]

    @property
    def coefficients(self) -> list[Quantity]:
        return [] if self.saturated else block("p_coef", (None,), self.design.names, monitored=True)

    @property
    def prior_names(self) -> tuple[str, ...]:
        """In a linear model, the prior on p is for its value at the average of the covariates and levels."""
        average = ["p"] * (self.saturated or self.design.has_intercept)
        return ("N", *average, *["p_effects"] * (not self.saturated), *self.spreads)

    def predictor(self) -> dict[str, Any]:
        """What `Fit.predict` needs, as plain data."""
        variables = self.variables.values()
        found: dict[str, Any] = {
            "levels": {v.name: list(v.levels) for v in variables if v.levels},
            "spans": {v.name: v.span and list(v.span) for v in variables if not v.levels},
        }
        if self.saturated:
            quantities, (group, *cell) = self.shown
            live = (self.live.cumsum() - 1).reshape(self.live.shape)[tuple(cell)]
            cells = {name: self.groups[name].iloc[group] for name in self.factors}
            cells |= {name: self._live[name].iloc[live] for name in self.variables if name in self._live}
            columns = [{name: label(x.iloc[i]) for name, x in cells.items()} for i in range(len(group))]
            found |= {"link": "cells", "columns": columns}
        else:
            quantities = self.coefficients
            found |= {"link": "logit", "columns": self.design.columns}
        return found | {"quantities": [[quantity.label, quantity.group] for quantity in quantities]}

    def obstacle(self, method: str) -> str | None:
        """Why a method cannot fit this structure."""
        if method in ("exact", "gibbs") and not self.saturated:
            return f"{self.formula.text} is linear on the logit scale, so p has no Beta posterior"
        if method == "exact" and self.sharing.max() + 1 < len(self.groups):
            return "groups that share p have no sum of their own. Name them in the formula to part them"
        return None

    def check(self, method: str) -> None:
        """Refuse what is too large, or cannot identify N whatever the data."""
        occasions, sets = int(self.layout.sampled.sum()), self.sharing.max() + 1
        if occasions > _MOST_OCCASIONS:
            raise InputError(
                f"closed takes at most {_MOST_OCCASIONS:,} occasions, not {occasions:,}. Pool some."
            )
        if self.spreads and occasions < 3:
            raise InputError(
                "Heterogeneity needs at least 3 sampled occasions: with 2 it is confounded with N."
            )
        size = sets * self.classes.shape[-1] if self.saturated else self.design.size
        if method in ("hmc", "ml") and size > _MOST_COEFFICIENTS:
            raise InputError(
                f"p has {size:,} parameters, and the limit for {method} is {_MOST_COEFFICIENTS}. Use a "
                "simpler formula, or fit groups one at a time."
            )
        if not self.behaviour:
            return
        cells = self.classes[None] if self.saturated else self.matrix
        cells = cells.reshape(-1, 2, cells.shape[-1]).swapaxes(0, 1)
        free = np.linalg.matrix_rank(cells.reshape(-1, cells.shape[-1])) - np.linalg.matrix_rank(cells[1])
        if free >= occasions * (1 if self.saturated or self.measured else sets):
            raise InputError(
                f"With {self.formula.text}, first captures have a free p on each of {occasions} occasions, "
                "so any N fits equally well. The usual constraint is ~time+behaviour, which makes "
                "logit(c) - logit(p) the same on every occasion, and needs at least 3 of them."
            )
