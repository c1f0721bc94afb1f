"""Probabilities and shares that a formula spreads over groups and occasions."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jcr._arrays import totals
from jcr.errors import InputError
from jcr.inference import transforms, variates
from jcr.models.formulas import Formula
from jcr.models.layout import Array, Layout
from jcr.models.priors import Prior
from jcr.models.quantities import Quantity, block


class _ByGroup:
    """The sets of groups that share a value: one for each combination of the formula's factors."""

    def __init__(self, name: str, formula: Formula, layout: Layout) -> None:
        self.name, self.by_time = name, "time" in formula.variables
        factors = [variable for variable in formula.variables if variable != "time"]
        for factor in factors:
            if factor not in layout.group_table:
                known = ", ".join(["time", *layout.group_table])
                raise InputError(f"The formula for {name} names {factor}. It can use {known}.")
        if set(formula.variables) not in map(set, formula.terms):
            crossed = "*".join(formula.variables)
            raise InputError(f"{name} cannot have the additive formula {formula.text}. Use ~{crossed}.")
        keys: list[Any] = list(layout.groups)
        if len(factors) < len(layout.group_table.columns):
            table = layout.group_table[factors].astype(str).to_numpy()
            keys = ["/".join(row) or None for row in table]
        self.groups = tuple(dict.fromkeys(keys))
        self.level = np.array([self.groups.index(key) for key in keys])

    def _spread(self, values: Array, shared: Any) -> Array:
        """From a row for each set to a row for each group, or to one row that broadcasts."""
        if shared is not False:
            values = jnp.where(shared, values[:1], values)
        return values if len(self.groups) in (1, len(self.level)) else values[self.level]

    def _pooled(self, counts: Array) -> Array:
        return totals(self.level, counts, len(self.groups))


class Rate(_ByGroup):
    """A probability on each of `length` occasions or intervals, 0 outside the mask `free`.

    The prior, uniform by default, is on each distinct value.
    """

    def __init__(
        self, name: str, formula: Formula, layout: Layout, prior: Prior | None, free: np.ndarray
    ) -> None:
        super().__init__(name, formula, layout)
        self.free = free
        self.shape = (len(self.groups), int(free.sum()) if self.by_time else 1)
        self.size = self.shape[0] * self.shape[1]
        uniform = prior is None or (prior.family == "uniform" and prior.args in ((), (0, 1)))
        self.prior = Prior("beta", (1, 1)) if uniform or prior is None else prior
        scalar = self.prior.family in ("beta", "uniform", "custom")
        self.bounds = self.prior.support() if scalar else (-np.inf, np.inf)
        if self.bounds[0] < 0 or self.bounds[1] > 1:
            raise InputError(
                f"{name} is a probability, so its prior must stay from 0 to 1, as beta(2, 8) does. {prior} does not."
            )

    @property
    def quantities(self) -> Sequence[Quantity]:
        axes = [(np.flatnonzero(self.free) + 1).tolist()] if self.by_time else []
        return block(self.name, self.groups, *axes, monitored=True)

    def start(self, guess: float) -> Array:
        """Unconstrained coordinates that put every value `guess` of the way between its bounds."""
        return jnp.full(self.size, transforms.from_probability(jnp.asarray(guess)))

    def constrain(self, z: Array) -> tuple[Array, Array]:
        """The distinct values, and their log prior density in the coordinates `z`."""
        values, log_density = transforms.interval(z.reshape(self.shape), *self.bounds)
        if self.prior.family != "uniform" and self.prior != Prior("beta", (1, 1)):
            log_density += jnp.sum(self.prior.distribution().log_prob(values))
        return values, log_density

    def expand(self, values: Array, shared: Any = False) -> Array:
        """The (groups or 1, length) probabilities. A true `shared` gives all the first group's values."""
        values = self._spread(values, shared)
        if not self.by_time:
            values = jnp.broadcast_to(values, (len(values), len(self.free)))
        elif not self.free.all():
            values = values[:, np.maximum(np.cumsum(self.free) - 1, 0)]
        return values if self.free.all() else values * self.free

    def require_conjugate(self) -> None:
        if self.prior.family != "beta":
            raise InputError(
                f"The gibbs method needs a beta prior on {self.name}, not {self.prior}. Use hmc."
            )

    def gibbs(self, key: Array, successes: Array, failures: Array) -> Array:
        """Draw the distinct values given (groups, length) counts."""
        a, b = (self._pooled(counts)[:, np.flatnonzero(self.free)] for counts in (successes, failures))
        if not self.by_time:
            a, b = a.sum(axis=1, keepdims=True), b.sum(axis=1, keepdims=True)
        return variates.beta(key, self.prior.args[0] + a, self.prior.args[1] + b)


class Shares(_ByGroup):
    """Shares of `entries` that add up to 1, with a Dirichlet prior.

    Without `time` in the formula, every entry after the first has the same share: those present at the
    start are not comparable with one interval's recruits.
    """

    def __init__(
        self, name: str, formula: Formula, layout: Layout, prior: Prior | None, entries: Sequence[int | str]
    ) -> None:
        super().__init__(name, formula, layout)
        self.entries = entries
        self.shape = (len(self.groups), len(entries) - 1 if self.by_time else 1)
        self.size = self.shape[0] * self.shape[1]
        prior = Prior("dirichlet", (1,)) if prior is None or prior == Prior("uniform") else prior
        if prior.family != "dirichlet" or len(prior.args) not in (1, len(entries)):
            raise InputError(
                f"The prior on {name} must be dirichlet(...) with 1 or {len(entries)} values, not {prior}."
            )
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
        weights = self._merged(self._pooled(counts)) + self.concentration + 1
        return transforms.from_shares(weights / weights.sum(axis=1, keepdims=True)).ravel()

    def constrain(self, z: Array) -> tuple[Array, Array]:
        """The (sets, entries) shares, and their log prior density in the coordinates `z`."""
        values, log_density = transforms.shares(z.reshape(self.shape))
        if np.any(self.concentration != 1):
            log_density += jnp.sum((self.concentration - 1) * jnp.log(values))
        return self._unmerged(values), log_density

    def expand(self, values: Array, shared: Any = False) -> Array:
        """The (groups or 1, entries) shares. A true `shared` gives all the first group's."""
        return self._spread(values, shared)

    def gibbs(self, key: Array, counts: Array) -> Array:
        """Draw the shares given (groups, entries) counts."""
        return self._unmerged(
            variates.dirichlet(key, self.concentration + self._merged(self._pooled(counts)))
        )
