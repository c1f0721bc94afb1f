"""A simulator's parameter in every scenario, as arrays: fixed, or drawn afresh for each replicate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from jcr.core.lazy import jax, jnp, variates
from jcr.core.links import PROBABILITY, SHARES, Support
from jcr.core.priors import Prior, parse_prior
from jcr.core.quantities import Quantity, block
from jcr.core.simulator import Scenario
from jcr.errors import InputError
from jcr.likelihoods.shapes import wrong_length

if TYPE_CHECKING:
    from jax import Array

COUNT = Support("a whole number from 0 to 10,000,000", 0, 1e7, {})

_POSITIVE = ("gamma", "exponential", "lognormal", "halfnormal", "uniform")
_FAMILIES = ("fixed", "beta", "dirichlet", "poisson", "negbin", "normal", *_POSITIVE)


def _allowed(kind: Support) -> tuple[str, Sequence[str]]:
    """What a true value may be, in words, and the distributions that it may be drawn from."""
    if kind is COUNT:
        return kind.words, ("poisson", "negbin")
    if kind.upper == 1:
        return f"{kind.words} from 0 to 1", ("dirichlet",) if kind is SHARES else ("beta", "uniform")
    return ("a number", ("normal", *_POSITIVE)) if kind.lower else ("a number that is 0 or more", _POSITIVE)


class Values:
    """The values of `name`, drawn as a (groups, size) array.

    A scenario gives a number or a distribution for all `size` entries at once, a list with one for each,
    or a table of those by group. One distribution means one draw, shared by what it covers. `unit` says
    what the entries are ("occasion", "interval", "site"); without it the parameter is a scalar.
    """

    def __init__(
        self,
        name: str,
        kind: Support,
        scenarios: Sequence[Scenario],
        groups: Sequence[str | None] = (None,),
        size: int = 1,
        unit: str | None = None,
        default: Any = None,
        families: Sequence[str] | None = None,
    ) -> None:
        self._words, usual = _allowed(kind)
        self._families = families or usual
        self.name, self.kind, self.groups, self.size, self.unit = name, kind, tuple(groups), size, unit
        given = [scenario.get(name, default) for scenario in scenarios]
        # Each group has a count of its own, even when one distribution serves them all.
        by_group = [isinstance(value, Mapping) or kind is COUNT for value in given]
        rows = [[self._row(value) for value in self._by_group(value)] for value in given]
        self.by_group = any(by_group)
        self.by_entry = any(len(row) > 1 for scenario in rows for row in scenario)

        shape = (len(given), len(groups), size)
        self._family, self._args = np.zeros(shape, np.int32), np.ones((2, *shape))
        self._source = np.zeros(shape, np.int32)  # which of a replicate's draws each entry takes
        for s, g, t in np.ndindex(shape):
            entry = t if len(rows[s][g]) > 1 else 0
            prior = rows[s][g][entry]
            self._family[s, g, t] = _FAMILIES.index(prior.family)
            self._args[: len(prior.args), s, g, t] = prior.args
            self._source[s, g, t] = g * by_group[s] * size + entry

    def _by_group(self, value: Any) -> list[Any]:
        if not isinstance(value, Mapping):
            return [value] * len(self.groups)
        if set(value) != set(self.groups):
            known = ", ".join(g for g in self.groups if g) or "not declared (see `groups`)"
            raise InputError(f"{self.name} is given for {', '.join(value)}, but the groups are {known}.")
        return [value[group] for group in self.groups]

    def _row(self, value: Any) -> list[Prior]:
        if value is None:
            raise InputError(f"The simulation needs a value for {self.name}.")
        if isinstance(value, list):
            if self.unit is None:
                raise InputError(f"{self.name} takes one value. To try several, list them under `vary`.")
            row = [self._entry(x) for x in value]
        else:
            row = [self._entry(value)]
            if self.kind is not SHARES:
                return row
            if row[0].family == "dirichlet":
                args = row[0].args * (self.size if len(row[0].args) == 1 else 1)
                row = [Prior("dirichlet", (a,)) for a in args]
        if len(row) != self.size:
            raise InputError(wrong_length(self.name, len(row), self.size, str(self.unit)))
        if self.kind is SHARES and isinstance(value, list):
            total = sum(prior.args[0] for prior in row)
            if any(prior.family != "fixed" for prior in row) or abs(total - 1) > 1e-6:
                raise InputError(f"{self.name} must be one dirichlet(...), or shares that add up to 1.")
        return row

    def _entry(self, value: Any) -> Prior:
        kind = self.kind
        if isinstance(value, Real) and not isinstance(value, bool):
            number = float(value)
            if not (np.isfinite(number) and kind.lower <= number <= kind.upper) or (
                kind is COUNT and number % 1
            ):
                raise InputError(f"{self.name} must be {self._words}, not {value}.")
            return Prior("fixed", (number,))
        prior = parse_prior(value, self.name)
        if prior.family == "uniform" and not prior.args and kind is PROBABILITY:
            prior = Prior("uniform", (0, 1))
        inside = prior.family != "uniform" or (
            prior.args and kind.lower <= prior.args[0] < prior.args[1] <= kind.upper
        )
        if prior.family not in self._families or not inside:
            raise InputError(
                f"{self.name} must be {self._words}, or a draw of one from {' or '.join(self._families)}, "
                f"not {prior}."
            )
        return prior

    def most(self) -> np.ndarray:
        """(scenarios, groups, size) bounds that a count passes once in 10^12, and others once in 10^5."""
        a, b = self._args
        bound = a.copy()
        if self._family.any():
            from scipy import stats

            laws = {
                "poisson": lambda a, b: stats.poisson.isf(1e-12, a),
                "negbin": lambda a, b: stats.nbinom.isf(1e-12, a, b),
                "beta": lambda a, b: stats.beta.isf(1e-5, a, b),
                "gamma": lambda a, b: stats.gamma.isf(1e-5, a) / b,
                "exponential": lambda a, b: stats.expon.isf(1e-5) / a,
                "halfnormal": lambda a, b: stats.halfnorm.isf(1e-5) * a,
                "normal": lambda a, b: stats.norm.isf(1e-5, a, b),
                "lognormal": lambda a, b: np.exp(stats.norm.isf(1e-5, a, b)),
                "uniform": lambda a, b: b,
            }
            for family, law in laws.items():
                here = self._family == _FAMILIES.index(family)
                bound[here] = law(a[here], b[here])
        return bound

    def draw(self, key: Array, scenario: Array | int) -> Array:
        """One replicate's (groups, size) values."""
        family, (a, b) = jnp.asarray(self._family)[scenario], jnp.asarray(self._args)[:, scenario]
        value = a
        for code in sorted(set(self._family.ravel().tolist()) - {0}):
            here = family == code
            drawn = draw_from(
                _FAMILIES[code], jax.random.fold_in(key, code), jnp.where(here, a, 1), jnp.where(here, b, 0.5)
            )
            value = jnp.where(here, drawn, value)
        return value.ravel()[jnp.asarray(self._source)[scenario]]

    def quantities(self, entries: Sequence[int | str] | None = None) -> list[Quantity]:
        """Names for `truth`: by group and by entry only if some scenario is."""
        axes = [entries or range(1, self.size + 1)] if self.by_entry else []
        return block(self.name, self.groups if self.by_group else (None,), *axes)

    def truth(self, value: Array) -> Array:
        """Flatten a draw to match `quantities`."""
        return value[: None if self.by_group else 1, : None if self.by_entry else 1].ravel()


def draw_from(family: str, key: Array, a: Array, b: Array) -> Array:
    """Draw from a family of distributions, given its arguments."""
    match family:
        case "beta":
            return variates.beta(key, a, b)
        case "dirichlet":
            return variates.dirichlet(key, a)
        case "poisson":
            return variates.poisson(key, a)
        case "negbin":
            return variates.negative_binomial(key, a, b)
        case "gamma":
            return variates.gamma(key, a) / b
        case "exponential":
            return -jnp.log(variates.uniform(key, a.shape)) / a
        case "uniform":
            return a + (b - a) * variates.uniform(key, a.shape)
    normal = variates.normal(key, a.shape)
    if family == "halfnormal":
        return a * jnp.abs(normal)
    return a + b * normal if family == "normal" else jnp.exp(a + b * normal)
