"""Probabilities that are logit-linear in a formula, and shares that are multinomial-logit in one."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcr.errors import InputError
from jcr.models.design import Design, Variable, describe
from jcr.models.formulas import Formula, parse_formula
from jcr.models.layout import Array, Layout
from jcr.models.priors import Prior
from jcr.models.quantities import Quantity, block
from jcr.models.rates import ByGroup, Rate, Shares, find_column

EFFECTS = Prior("normal", (0, 1))
_CONSTANT = parse_formula("~1", "")


def _site_columns(layout: Layout) -> list[str]:
    return [] if layout.sites is None or layout.sites.covariates is None else list(layout.sites.covariates)


def is_cell_means(formula: Formula, layout: Layout, clock: str = "time") -> bool:
    """Does the formula give every combination of occasion and groups a value of its own?"""
    groups = layout.group_table.drop(columns=_site_columns(layout), errors="ignore")
    plain = all(name == clock or find_column(groups, name) for name in formula.variables)
    return plain and not formula.numbers and set(formula.variables) in map(set, formula.terms)


class _Linear(ByGroup):
    """The values are a vector of standardised coefficients, the intercept first if there is one.

    `times` are the occasions, from 0, that the formula covers, and `elapsed` is the time of every occasion.
    The parameter's usual prior is on its value at the average of the covariates and levels, and `effects` is
    on each other coefficient.
    """

    average: Any
    link: str

    def __init__(
        self,
        name: str,
        formula: Formula,
        layout: Layout,
        effects: Prior | None,
        times: np.ndarray,
        elapsed: np.ndarray,
        individuals: Sequence[Variable],
        clock: str,
    ) -> None:
        occasions = layout.occasion_table.drop(columns=["label", "sampled"]).reset_index(drop=True)
        occasions = occasions.assign(**{clock: np.arange(layout.occasions) + 1, "trend": elapsed}).iloc[times]
        variables = {v.name: v for v in individuals if v.name in formula.variables}
        self.individuals, sites = tuple(variables), _site_columns(layout)
        by_occasion, by_group, factors = {}, {}, []
        for term in (term for term in formula.variables if term not in variables):
            if term in occasions:
                by_occasion[term] = values = occasions[term]
                if values.isna().any():
                    missing = values.index[values.isna()][0] + 1
                    raise InputError(
                        f"The formula for {name} needs {term} on occasion {missing}, which has none."
                    )
                variable = describe(term, values, formula, factor=term == clock)
                variables[term] = variable._replace(like_codes=False) if term == "trend" else variable
            elif column := find_column(layout.group_table, term):
                by_group[term] = values = layout.group_table[column]
                variables[term] = describe(term, values, formula, factor=column not in sites)
                factors += [term] if variables[term].levels or column not in sites else []
            else:
                known = ", ".join([*occasions, *layout.group_table, *(v.name for v in individuals)])
                raise InputError(f"The formula for {name} names {term}. It can use {known}.")
        super().__init__(name, factors, bool(by_occasion), layout, clock)
        self.free_in_time = clock in by_occasion and clock not in formula.numbers
        self.design = design = Design(formula, variables.values())
        self.size, self.times = design.size, times
        self.effects = EFFECTS if effects is None else effects
        if self.effects.family not in ("normal", "custom") or np.isfinite(self.effects.support()).any():
            raise InputError(f"The prior on {name}_effects must allow any number, as normal(0, 1) does.")
        self._of_groups = design.uses(term for term in by_group if term not in sites)
        self._by_time, self._by_group = design.matrix(by_occasion), design.matrix(by_group)
        # What is reported is for an animal, and a site, at the mean of its numbers.
        first = np.unique(self.level, return_index=True)[1]
        typical = {term: [v.centre] for term, v in variables.items() if term not in (*by_occasion, *factors)}
        self._by_set = design.matrix({**typical, **{term: by_group[term].iloc[first] for term in factors}})
        self._occasion_variables = list(by_occasion)

    def _linear(self, rows: Array, values: Array) -> Array:
        return (rows * values[..., None, :]) @ self._by_time.T

    def _coefficients(self) -> list[Quantity]:
        return block(f"{self.name}_coef", (None,), self.design.names, monitored=True)

    def _intercept(self, average: Array) -> Array:
        raise NotImplementedError

    def _start(self, average: Array) -> Array:
        return jnp.zeros(self.size).at[0].set(average[0] * self.design.has_intercept)

    def constrain(self, z: Array) -> tuple[Array, Array]:
        """The coefficients, and their log prior density in the coordinates `z`."""
        log_density = jnp.sum(self.effects.distribution().log_prob(z[int(self.design.has_intercept) :]))
        if not self.design.has_intercept:
            return z, log_density
        average, log_prior = self.average.constrain(z[:1])
        return z.at[0].set(self._intercept(average)), log_density + log_prior

    def from_logits(self, x: Array) -> Array:
        return x

    def tie(self, values: Array, shared: Any) -> Array:
        """A true `shared` takes away every effect of the groups."""
        return values if shared is False else jnp.where(shared & self._of_groups, 0, values)

    def _report(self, cells: Array, values: Array) -> Array:
        return jnp.concatenate([super().report(cells), values @ self.design.to_user.T], axis=-1)

    def from_report(self, reported: Array) -> Array:
        return np.linalg.inv(self.design.to_user) @ reported[-self.size :]

    def require_conjugate(self) -> None:
        raise InputError(f"The gibbs method cannot fit {self.name} {self.design.formula.text}. Use hmc.")

    def priors(self) -> dict[str, Prior]:
        return {
            **(self.average.priors() if self.design.has_intercept else {}),
            f"{self.name}_effects": self.effects,
        }

    def cautions(self) -> list[str]:
        found = self.design.cautions()
        rows = np.unique(self._by_group, axis=0)
        # The other variables repeat in every combination with these, so the rank is that of a product.
        gram = (rows.T @ rows) * (self._by_time.T @ self._by_time)
        plain = ~self.design.uses(self.individuals)
        if np.linalg.matrix_rank(gram[np.ix_(plain, plain)], hermitian=True) < plain.sum():
            found.append(
                f"Some terms of {self.name} {self.design.formula.text} repeat others, so the data cannot "
                f"tell their coefficients apart. {self.name} itself is not affected."
            )
        return found

    def predictor(self) -> dict[str, Any]:
        variables = self.design.variables.values()
        return {
            "link": self.link,
            "levels": {v.name: list(v.levels) for v in variables if v.levels},
            "spans": {v.name: v.span and list(v.span) for v in variables if not v.levels},
            "columns": self.design.columns,
            "quantities": [[quantity.label, None] for quantity in self._coefficients()],
            "by_occasion": self._occasion_variables,
            "occasions": len(self.times),
        }


class LinearRate(_Linear):
    """A `Rate` whose logit is linear in the formula."""

    link = "logit"

    def __init__(
        self,
        name: str,
        formula: Formula,
        layout: Layout,
        priors: Mapping[str, Prior],
        free: np.ndarray,
        elapsed: np.ndarray,
        individuals: Sequence[Variable] = (),
        clock: str = "time",
    ) -> None:
        effects = priors.get(f"{name}_effects")
        super().__init__(name, formula, layout, effects, np.flatnonzero(free), elapsed, individuals, clock)
        self.free, self.average = free, Rate(name, _CONSTANT, layout, priors.get(name), free)
        if name in priors and not self.design.has_intercept:
            raise InputError(f"{formula.text} has no intercept for the prior on {name}. Use {name}_effects.")

    @property
    def quantities(self) -> Sequence[Quantity]:
        return [*self.named(self.free), *self._coefficients()]

    def start(self, guess: float) -> Array:
        return self._start(self.average.start(guess))

    def _intercept(self, average: Array) -> Array:
        return jax.scipy.special.logit(average[0, 0])

    def expand(self, values: Array, shared: Any = False, animals: Any = None) -> Array:
        """The (groups or 1, length) probabilities, or (animals, length) given `(group, {name: values})`."""
        rows = self._by_group
        if animals is not None:
            group, covariates = animals
            rows = (jnp.asarray(rows)[group] if len(rows) > 1 else rows) * self.design.matrix(covariates)
        return self.over_time(jax.nn.sigmoid(self._linear(rows, self.tie(values, shared))), self.free)

    def report(self, values: Array) -> Array:
        return self._report(jax.nn.sigmoid(self._linear(self._by_set, values)), values)


class LinearShares(_Linear):
    """`Shares` for which log(share[t] / share[1]) is linear in the formula, as in MARK's POPAN."""

    link = "multinomial"

    def __init__(
        self,
        name: str,
        formula: Formula,
        layout: Layout,
        priors: Mapping[str, Prior],
        elapsed: np.ndarray,
        clock: str = "time",
    ) -> None:
        effects = priors.get(f"{name}_effects")
        super().__init__(name, formula, layout, effects, np.arange(1, layout.occasions), elapsed, (), clock)
        self.entries = range(1, layout.occasions + 1)
        self.average = Shares(name, _CONSTANT, layout, priors.get(name), self.entries)
        if name in priors and not self.design.has_intercept:
            raise InputError(f"{formula.text} has no intercept for the prior on {name}. Use {name}_effects.")

    @property
    def quantities(self) -> Sequence[Quantity]:
        return [*block(self.name, self.groups, self.entries, monitored=True), *self._coefficients()]

    def start(self, counts: Array) -> Array:
        return self._start(self.average.start(counts))

    def _intercept(self, average: Array) -> Array:
        return jnp.log(average[0, 1] / average[0, 0])

    def _shares(self, rows: Array, values: Array) -> Array:
        later = self._linear(rows, values) + jnp.zeros(len(self.times))
        return jax.nn.softmax(jnp.concatenate([jnp.zeros_like(later[..., :1]), later], axis=-1))

    def expand(self, values: Array, shared: Any = False, animals: None = None) -> Array:
        """The (groups or 1, occasions) shares."""
        return self._shares(self._by_group, self.tie(values, shared))

    def report(self, values: Array) -> Array:
        return self._report(self._shares(self._by_set, values), values)
