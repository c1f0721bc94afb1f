"""Design matrices, for any model whose parameter is linear in a formula on some scale.

Formulaic decides which columns a formula has. Each column is a product with one factor from each of its
variables, so it can be evaluated on new or traced values, and for animals and occasions apart.

Users see R's coding: a number in its own units, and a category against the first. Fitting uses another
basis of the same space: numbers standardised, and categories as orthonormal contrasts that sum to 0. There
one prior suits every effect, and no level is special.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from jcr.core.layout import Variable
from jcr.core.lazy import AnyArray
from jcr.data.text import label, natural_key, shown
from jcr.errors import InputError
from jcr.parameters.formulas import Formula

MOST_COEFFICIENTS = 500
_MOST_CODES = 10

Column = tuple[tuple[str, int], ...]  # variables, each with a column of its coding


def describe(name: str, values: Any, formula: Formula, weights: Any = None, factor: bool = False) -> Variable:
    """Text, True/False and pandas categories make a factor, and so does `factor`, unless the formula says."""
    values = pd.Series(values)
    numbers = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
    if name in formula.numbers and not numbers:
        raise InputError(f"{formula.text} takes {name} as a number, but it holds {shown(values.iloc[0])!r}.")
    if name not in formula.numbers and (factor or name in formula.factors or not numbers):
        if numbers or isinstance(values.dtype, pd.CategoricalDtype):
            return Variable(name, tuple(map(label, values.drop_duplicates().sort_values())))
        return Variable(name, tuple(sorted(set(map(label, values)), key=natural_key)))
    x = values.to_numpy(float)
    if not np.isfinite(x).all():
        raise InputError(f"The covariate {name} must be finite, and it holds {x[~np.isfinite(x)][0]}.")
    if x.min() == x.max():
        raise InputError(f"{name} is always {x[0]:g}, so {formula.text} cannot measure its effect.")
    centre = np.average(x, weights=weights)
    scale = np.sqrt(np.average((x - centre) ** 2, weights=weights))
    count = len(x) if weights is None else np.sum(weights)
    codes = not (x % 1).any() and 2 < len(set(x)) <= min(_MOST_CODES, count / 2)
    span = float(x.min()), float(x.max())
    return Variable(name, (), float(centre), float(scale), span, bool(codes and name not in formula.numbers))


class Design:
    """The columns of a formula, given a description of each of its variables."""

    def __init__(self, formula: Formula, variables: Iterable[Variable]) -> None:
        self.formula = formula
        self.variables = {v.name: v for v in variables if v.name in formula.variables}
        self._shown = self._columns(formula.terms)
        # `~0+sex` has no intercept to show, but it spans one, and that is where the prior belongs.
        self.has_intercept = any(all(self.variables[v].levels for v in term) for term in formula.terms)
        self._fitted = self._columns([(), *formula.terms]) if self.has_intercept else self._shown
        self.size = len(self._shown)
        # Centring x would change a model that has x:y without y.
        self._centred = {name for name in self.variables if self._can_centre(name)}

    def _columns(self, terms: Sequence[tuple[str, ...]]) -> list[Column]:
        """A factor's coding has a constant, then k - 1 contrasts, then k indicators."""
        import formulaic

        safe = {name: f"v{i}" for i, name in enumerate(self.variables)}
        named = {alias: self.variables[name] for name, alias in safe.items()}
        example = pd.DataFrame(
            {alias: pd.Categorical([0], [0, 1]) if v.levels else [1.0] for alias, v in named.items()}, [0]
        )
        text = "+".join(["0", *(":".join(safe[name] for name in term) or "1" for term in terms)])
        columns: list[Column] = []
        for term in formulaic.model_matrix(text, example, context={}).model_spec.structure:
            for block in term.scoped_terms:
                choices = []
                for part in block.factors:
                    variable = named[part.factor.expr]
                    k = len(variable.levels)
                    codes = [1] if not k else range(1, k) if part.reduced else range(k, 2 * k)
                    choices.append([(variable.name, code) for code in codes])
                if len(columns) + math.prod(map(len, choices)) > MOST_COEFFICIENTS:
                    raise InputError(f"{self.formula.text} has over {MOST_COEFFICIENTS} coefficients.")
                columns += [column[::-1] for column in product(*choices[::-1])]
        return columns

    def _coding(self, name: str, fitted: bool, centred: bool) -> np.ndarray:
        """A variable's columns in terms of its basis: (1, x) for a number, an indicator for each level."""
        variable = self.variables[name]
        k = len(variable.levels)
        if not k:
            shift = -variable.centre / variable.scale if centred else 0.0
            size = variable.scale if centred else math.hypot(variable.centre, variable.scale)
            return np.array([[1, shift], [0, 1 / size]]) if fitted else np.eye(2)
        j = np.arange(1, k)
        level = np.arange(k)[:, None]
        contrasts = (j * (level == j) - (level < j)) / np.sqrt(j * (j + 1)) if fitted else level == j
        return np.hstack([np.ones((k, 1)), contrasts, np.eye(k)])

    def _can_centre(self, name: str) -> bool:
        """Is every term with this number still in the model once the number is taken out of it?"""
        if self.variables[name].levels:
            return False

        def numbers(term: Iterable[str]) -> set[str]:
            return {v for v in term if not self.variables[v].levels}

        terms = [set(term) for term in self.formula.terms]
        rests = [term - {name} for term in terms if name in term]
        return all(any(r <= term and numbers(r) == numbers(term) for term in terms) for r in rests)

    def _evaluate(self, columns: Sequence[Column], bases: Mapping[str, AnyArray], fitted: bool) -> AnyArray:
        matrix: AnyArray = np.ones((1, self.size))
        for name, basis in bases.items():
            codes = [dict(column).get(name, 0) for column in columns]
            matrix = matrix * (basis @ self._coding(name, fitted, name in self._centred)[:, codes])
        return matrix

    def matrix(self, values: Any) -> AnyArray:
        """The (rows, size) matrix for fitting, from a table or a mapping of columns. Numbers may be traced.

        A variable that is left out counts as 1. So with animals' variables in one call and occasions' in
        another, the linear predictor is `(matrix(animals) * coefficients) @ matrix(occasions).T`.
        """
        bases = {}
        for name in (name for name in self.variables if name in values):
            x, levels = values[name], self.variables[name].levels
            if levels:
                bases[name] = 1.0 * (np.array([label(v) for v in x])[:, None] == np.array(levels))
            else:
                x = x if hasattr(x, "__array_namespace__") else np.asarray(x, float)
                bases[name] = x[:, None] * np.array([0.0, 1.0]) + np.array([1.0, 0.0])
        return self._evaluate(self._fitted, bases, fitted=True)

    @cached_property
    def to_user(self) -> np.ndarray:
        """The (size, size) matrix that turns fitted coefficients into those that `names` labels."""

        def products(left: Sequence[Column], right: Sequence[Column], fitted: bool) -> np.ndarray:
            """Inner products of columns as polynomials in the numbers, over every cell of the factors."""
            gram = np.ones((self.size, self.size))
            for name in self.variables:
                i, j = ([dict(column).get(name, 0) for column in side] for side in (left, right))
                own = self._coding(name, fitted, name in self._centred)
                gram *= (self._coding(name, False, False).T @ own)[np.ix_(i, j)]
            return gram

        shown, fitted = self._shown, self._fitted
        return np.linalg.solve(products(shown, shown, False), products(shown, fitted, True))

    def uses(self, names: Iterable[str]) -> np.ndarray:
        """Which fitted coefficients involve any of these variables."""
        wanted = set(names)
        return np.array([any(name in wanted for name, _ in column) for column in self._fitted])

    def exchange(self, name: str) -> np.ndarray:
        """The matrix that turns fitted coefficients into those with a factor's two levels exchanged."""
        matrix = np.zeros((self.size, self.size))
        for i, column in enumerate(self._fitted):
            other = tuple((v, 5 - code if v == name and code > 1 else code) for v, code in column)
            matrix[i, self._fitted.index(other)] = -1 if (name, 1) in column else 1
        return matrix

    @cached_property
    def columns(self) -> list[dict[str, str | None]]:
        """The user's columns as plain data: each is a product of numbers (None) and indicators of levels."""
        levels = {name: variable.levels or (None,) for name, variable in self.variables.items()}
        return [{name: levels[name][i % len(levels[name])] for name, i in column} for column in self._shown]

    @property
    def names(self) -> list[str]:
        """Such as `intercept`, `effort`, `sex=male` and `sex=male:effort`."""
        return [
            ":".join(name if level is None else f"{name}={level}" for name, level in column.items())
            or "intercept"
            for column in self.columns
        ]

    def cautions(self) -> list[str]:
        """Numbers that might have been meant as categories."""
        return [
            f"{name} holds a few whole numbers, and was taken as a quantity with one slope. If they are "
            f"codes for categories, write factor({name}). If not, numeric({name}) stops this warning."
            for name, variable in self.variables.items()
            if variable.like_codes
        ]
