"""Probabilities and shares that a formula spreads over groups and occasions."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jcr._arrays import totals
from jcr.data.text import label
from jcr.errors import InputError
from jcr.inference import transforms, variates
from jcr.models.formulas import Formula
from jcr.models.layout import Array, Layout
from jcr.models.priors import Prior
from jcr.models.quantities import Quantity, block


def find_column(table: pd.DataFrame, name: str) -> str | None:
    """The column with this name, in any letter case."""
    return name if name in table else next((c for c in table if c.casefold() == name.casefold()), None)


class ByGroup:
    """The sets of groups that share a value: one for each combination of `factors`."""

    def __init__(self, name: str, factors: Sequence[str], by_time: bool, layout: Layout, clock: str) -> None:
        self.name, self.by_time, self.clock = name, by_time, clock
        self.indices: Sequence[tuple] = [
            (t + 1,) for t in range(layout.occasions)
        ]  # how results number each occasion
        table = layout.group_table
        columns = {factor: find_column(table, factor) for factor in factors}
        keys: list[Any] = list(layout.groups)
        if len(factors) < len(table.columns):
            chosen = table[[column for column in table if column in columns.values()]].astype(object)
            keys = ["/".join(map(label, row)) or None for row in chosen.to_numpy()]
        position = {key: i for i, key in enumerate(dict.fromkeys(keys))}
        self.groups, self.level = tuple(position), np.array([position[key] for key in keys])
        first = np.unique(self.level, return_index=True)[1]
        self._levels = {f: [label(x) for x in table[column].iloc[first]] for f, column in columns.items()}

    def named(self, free: np.ndarray) -> list[Quantity]:
        """A quantity for each set, and for each free occasion if the value changes over time."""
        indices = [self.indices[t] for t in np.flatnonzero(free).tolist()] if self.by_time else [()]
        return [Quantity(self.name, index, group, True) for group in self.groups for index in indices]

    def over_time(self, values: Array, free: np.ndarray) -> Array:
        """From a column for each free occasion, or one for all, to every occasion, with 0 where not free."""
        if not self.by_time:
            values = jnp.broadcast_to(values, (len(values), len(free)))
        elif not free.all():
            values = values[:, np.maximum(np.cumsum(free) - 1, 0)]
        return values if free.all() else values * free

    def report(self, values: Array) -> Array:
        """Flatten values, which may have leading axes, to match `quantities`."""
        return values.reshape(*values.shape[:-2], -1)


class CellMeans(ByGroup):
    """A value of its own for each set of groups, on each occasion or on all."""

    quantities: Any
    prior: Prior

    def __init__(self, name: str, formula: Formula, layout: Layout, clock: str = "time") -> None:
        factors = [variable for variable in formula.variables if variable != clock]
        for factor in factors:
            if not find_column(layout.group_table, factor):
                known = ", ".join([clock, *layout.group_table])
                raise InputError(f"The formula for {name} names {factor}. It can use {known}.")
        if set(formula.variables) not in map(set, formula.terms):
            crossed = "*".join(formula.variables)
            raise InputError(f"{name} cannot have the additive formula {formula.text}. Use ~{crossed}.")
        super().__init__(name, factors, clock in formula.variables, layout, clock)
        self.free_in_time = self.by_time

    def tie(self, values: Array, shared: Any) -> Array:
        """A true `shared` gives every set the first one's values."""
        return values if shared is False else jnp.where(shared, values[:1], values)

    def priors(self) -> dict[str, Prior]:
        return {self.name: self.prior}

    def from_report(self, reported: Array) -> Array:
        return reported.reshape(len(self.groups), -1)

    def cautions(self) -> list[str]:
        return []

    def predictor(self) -> dict[str, Any]:
        """The cell that each quantity stands for, as plain data."""
        row = {group: i for i, group in enumerate(self.groups)}
        cells = [
            {factor: levels[row[quantity.group]] for factor, levels in self._levels.items()}
            | ({self.clock: str(self.indices.index(quantity.index) + 1)} if quantity.index else {})
            for quantity in self.quantities
        ]
        return {
            "link": "cells",
            "levels": {name: list(dict.fromkeys(cell[name] for cell in cells)) for name in cells[0]},
            "spans": {},
            "columns": cells,
            "quantities": [[quantity.label, quantity.group] for quantity in self.quantities],
        }

    def spread(self, values: Array, shared: Any = False) -> Array:
        """From a row for each set to a row for each group, or to one row that broadcasts."""
        values = self.tie(values, shared)
        return values if len(self.groups) in (1, len(self.level)) else values[self.level]

    def pooled(self, counts: Array) -> Array:
        return totals(self.level, counts, len(self.groups))


class Rate(CellMeans):
    """A probability on each of `length` occasions or intervals, 0 outside the mask `free`.

    The prior, uniform by default, is on each distinct value.
    """

    def __init__(
        self,
        name: str,
        formula: Formula,
        layout: Layout,
        prior: Prior | None,
        free: np.ndarray,
        clock: str = "time",
    ) -> None:
        super().__init__(name, formula, layout, clock)
        self.free = free
        self.shape = (len(self.groups), int(free.sum()) if self.by_time else 1)
        self.size = self.shape[0] * self.shape[1]
        uniform = prior is None or (prior.family == "uniform" and prior.args in ((), (0, 1)))
        self.prior = Prior("beta", (1, 1)) if uniform or prior is None else prior
        scalar = self.prior.family in ("beta", "uniform", "custom")
        self.bounds = self.prior.support() if scalar else (-np.inf, np.inf)
        if self.bounds[0] < 0 or self.bounds[1] > 1:
            raise InputError(
                f"{name} is a probability, so its prior must stay from 0 to 1, as beta(2, 8) does. "
                f"{prior} does not."
            )

    @property
    def quantities(self) -> Sequence[Quantity]:
        return self.named(self.free)

    def start(self, guess: float) -> Array:
        """Unconstrained coordinates that put every value `guess` of the way between its bounds."""
        return jnp.full(self.size, transforms.from_probability(jnp.asarray(guess)))

    def constrain(self, z: Array) -> tuple[Array, Array]:
        """The distinct values, and their log prior density in the coordinates `z`."""
        values, log_density = transforms.interval(z.reshape(self.shape), *self.bounds)
        if self.prior.family != "uniform" and self.prior != Prior("beta", (1, 1)):
            log_density += jnp.sum(self.prior.distribution().log_prob(values))
        return values, log_density

    def from_logits(self, x: Array) -> Array:
        return jax.nn.sigmoid(x.reshape(self.shape))

    def expand(self, values: Array, shared: Any = False, animals: Any = None) -> Array:
        """The (groups or 1, length) probabilities. A true `shared` gives all the first group's values.

        With `animals`, a pair that starts with each one's group, the rows are animals.
        """
        values = self.over_time(self.spread(values, shared), self.free)
        return values if animals is None or len(values) == 1 else values[animals[0]]

    def require_conjugate(self) -> None:
        if self.prior.family != "beta":
            raise InputError(
                f"The gibbs method needs a beta prior on {self.name}, not {self.prior}. Use hmc."
            )

    def gibbs(self, key: Array, successes: Array, failures: Array) -> Array:
        """Draw the distinct values given (groups, length) counts."""
        a, b = (self.pooled(counts)[:, np.flatnonzero(self.free)] for counts in (successes, failures))
        if not self.by_time:
            a, b = a.sum(axis=1, keepdims=True), b.sum(axis=1, keepdims=True)
        return variates.beta(key, self.prior.args[0] + a, self.prior.args[1] + b)


class Shares(CellMeans):
    """Shares of `entries` that add up to 1, with a Dirichlet prior.

    Without `time` in the formula, every entry after the first has the same share: those present at the
    start are not comparable with one interval's recruits.
    """

    def __init__(
        self,
        name: str,
        formula: Formula,
        layout: Layout,
        prior: Prior | None,
        entries: Sequence[int | str],
        clock: str = "time",
    ) -> None:
        super().__init__(name, formula, layout, clock)
        self.entries = entries
        self.shape = (len(self.groups), len(entries) - 1 if self.by_time else 1)
        self.size = self.shape[0] * self.shape[1]
        prior = Prior("dirichlet", (1,)) if prior is None or prior == Prior("uniform") else prior
        if prior.family != "dirichlet" or len(prior.args) not in (1, len(entries)):
            raise InputError(
                f"The prior on {name} must be dirichlet(...) with 1 or {len(entries)} values, not {prior}."
            )
        self.prior = prior
        self.concentration = self._merged(np.broadcast_to(np.array(prior.args, float), len(entries)))

    def _merged(self, x: Array) -> Array:
        if self.by_time:
            return x
        return x.__array_namespace__().stack([x[..., 0], x[..., 1:].sum(axis=-1)], axis=-1)

    def _unmerged(self, x: Array) -> Array:
        later = len(self.entries) - 1
        return (
            x
            if self.by_time
            else jnp.concatenate([x[:, :1], jnp.repeat(x[:, 1:] / later, later, axis=1)], axis=1)
        )

    @property
    def quantities(self) -> Sequence[Quantity]:
        return block(self.name, self.groups, self.entries, monitored=True)

    def start(self, counts: Array) -> Array:
        """Unconstrained coordinates for shares near those of (groups, entries) counts."""
        weights = self._merged(self.pooled(counts)) + self.concentration + 1
        return transforms.from_shares(weights / weights.sum(axis=1, keepdims=True)).ravel()

    def constrain(self, z: Array) -> tuple[Array, Array]:
        """The (sets, entries) shares, and their log prior density in the coordinates `z`."""
        values, log_density = transforms.shares(z.reshape(self.shape))
        if np.any(self.concentration != 1):
            log_density += jnp.sum((self.concentration - 1) * jnp.log(values))
        return self._unmerged(values), log_density

    def from_logits(self, x: Array) -> Array:
        return self._unmerged(jax.nn.softmax(jnp.pad(x.reshape(self.shape), ((0, 0), (1, 0)))))

    def require_conjugate(self) -> None:
        """A Dirichlet prior always is."""

    def expand(self, values: Array, shared: Any = False) -> Array:
        """The (groups or 1, entries) shares. A true `shared` gives all the first group's."""
        return self.spread(values, shared)

    def gibbs(self, key: Array, counts: Array) -> Array:
        """Draw the shares given (groups, entries) counts."""
        return self._unmerged(variates.dirichlet(key, self.concentration + self._merged(self.pooled(counts))))
