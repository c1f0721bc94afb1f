"""Maximum likelihood for many formulas through one compiled program.

On the scale of the links, each model is a linear part of the widest, in which every cell has its own value.
The matrix that says which part is data to the program, so the widest model's serves them all.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.linalg import block_diag

from jcr.bound import Bound
from jcr.contract import Census, Evidence, Expected, Values
from jcr.core.model import Estimate, Problem
from jcr.core.quantities import Quantity, block
from jcr.errors import InputError
from jcr.inference.summary import Summary
from jcr.methods.maximum import MaximumLikelihood
from jcr.parameters.formulas import quoted
from jcr.parameters.means import Means

_FEWEST_MODELS = 3
_MOST_COORDINATES = 150  # past this, each small model would pay too much for the widest one's Hessian


class Part(NamedTuple):
    """One model within the widest. Its own coordinates are padded with idle ones, whose columns are 0."""

    widen: Float[Array, "coordinate coordinate"]
    narrow: Float[Array, "coordinate coordinate"]  # the pseudo-inverse
    to_user: Float[Array, "coordinate coordinate"]  # gives the coefficients that results list


class Nested(MaximumLikelihood):
    """The widest model, whose evidence holds a `Part`. Its results end with each coordinate's value."""

    @cached_property
    def quantities(self) -> Sequence[Quantity]:  # type: ignore[override]
        return [*self.bound.quantities, *block("coef", (None,), range(self._size), link="identity")]

    def _wide(self, evidence: Any, x: Array) -> Array:
        # Not by joining slices: the gradient of an empty one makes jaxlib 0.10 lose its calls to LAPACK.
        return x.at[: self._size].set(evidence.shared["part"].widen @ x[: self._size])

    def objective(self, evidence: Any, x: Array) -> Array:
        idle = ~jnp.any(evidence.shared["part"].widen != 0, axis=0)
        return super().objective(evidence, self._wide(evidence, x)) - jnp.sum(idle * x[: self._size] ** 2) / 2

    def starts(self, evidence: Any) -> list[Array]:
        return [
            x.at[: self._size].set(evidence.shared["part"].narrow @ x[: self._size])
            for x in super().starts(evidence)
        ]

    def expected(self, evidence: Evidence, x: Array) -> dict[str, Expected]:
        return super().expected(evidence, self._wide(evidence, x))

    def report(self, values: Values | None, census: Census) -> Array:
        return jnp.pad(super().report(values, census), (0, self._size))

    def outputs(self, evidence: Any, x: Array) -> Array:
        counts = {name: found.value for name, found in self.expected(evidence, x).items()}
        own = super().report(self.values(self._wide(evidence, x)), counts)
        return jnp.concatenate([own, evidence.shared["part"].to_user @ x[: self._size]])


def _part(wide: Bound, own: Bound) -> tuple[Part, list[int], int] | None:
    """Where a model lies in the widest, its rows in that one's results, and its count of idle coordinates."""
    where = {quantity[:3]: i for i, quantity in enumerate(wide.quantities)}
    widen, to_user, rows, start = [], [], dict[tuple, int](), len(wide.quantities)
    for big, small in zip(wide.parts.values(), own.parts.values(), strict=True):
        if big.cells.formula == small.cells.formula:
            matrix, coefficients = np.eye(big.size), None
        elif isinstance(big, Means) and np.array_equal(big.cells.free, small.cells.free):
            matrix, coefficients = small.on_links(np.unravel_index(big.first_cells, big.index.shape))
            row = np.full(big.size, -1)
            row[big.index[big.cells.shown]] = [where[quantity[:3]] for quantity in big.quantities]
            shown = row[big.index]
            rows |= dict(
                zip((q[:3] for q in small.quantities), shown[small.cells.shown].tolist(), strict=False)
            )
        else:
            return None
        if small.size > big.size:
            return None
        listed = [] if coefficients is None else small.quantities[len(small.cells.quantities) :]
        rows |= {quantity[:3]: start + i for i, quantity in enumerate(listed)}
        square = np.zeros((2, big.size, big.size))
        square[0, :, : small.size], square[1, : len(listed), : small.size] = (
            matrix,
            coefficients if listed else 0,
        )
        widen.append(square[0])
        to_user.append(square[1])
        start += big.size
    whole, found = block_diag(*widen), [(where | rows).get(quantity[:3], -1) for quantity in own.quantities]
    part: Any = whole, np.linalg.pinv(whole), block_diag(*to_user)
    return None if min(found) < 0 else (Part(*part), found, int(np.sum(~whole.any(axis=0))))


def _narrowed(rows: list[int], idle: int, estimate: Estimate) -> Estimate:
    top = estimate.extra
    by_row = {
        name: getattr(top, name)[rows] for name in ("confounded", "at_boundary", "slopes", "noise", "floors")
    }
    top = top._replace(values=None, parameters=top.parameters - idle, **by_row)
    return estimate._replace(summary=Summary(*(x[rows] for x in estimate.summary)), extra=top)


def through_one_program(
    problems: Sequence[Problem],
) -> list[tuple[Problem, Callable[[Estimate], Estimate]] | None]:
    """For each problem that can share the program: what to solve, and how to get its own estimate back."""
    alone: list[Any] = [None] * len(problems)
    first, _, sample = problems[0]
    if (
        len(problems) < _FEWEST_MODELS
        or sample is None
        or any(type(x.estimator) is not MaximumLikelihood for x in problems)
    ):
        return alone
    bounds, formulas = [x.estimator.bound for x in problems], first.bound.choices.formulas
    varied = [
        name for name in formulas if any(x.choices.formulas.get(name) != formulas[name] for x in bounds)
    ]
    if first.bound.family.identified or first.bound.family.rough or first.model.fix or first.model.link:
        return alone

    def crossing(name: str) -> str:
        groups, *others = first.bound.parts[name].cells.axes
        return (
            "*".join(map(quoted, [*groups.factors, *(x for axis in others for x in axis.factors[:1])])) or "1"
        )

    try:
        widest = Nested(
            replace(first.model, **{name: crossing(name) for name in varied}), first.layout, first.settings
        )
        wide = widest.bound
    except InputError:
        return alone
    if wide.by_animal or widest._size > _MOST_COORDINATES:
        return alone
    evidence = wide.evidence(sample)
    for i, ((method, _, _), own) in enumerate(zip(problems, bounds, strict=True)):
        options = method.model._options()
        alike = all(name in varied or x == options[name] for name, x in first.model._options().items())
        alike &= list(own.parts) == list(wide.parts)
        if alike and method.layout == first.layout and not own.by_animal and (found := _part(wide, own)):
            part, rows, idle = found
            alone[i] = (
                Problem(widest, evidence._replace(shared={"part": part})),
                partial(_narrowed, rows, idle),
            )
    return alone
