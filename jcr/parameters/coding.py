"""What a bound parameter does, whichever way its formula codes it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jcr.core.lazy import AnyArray, jnp
from jcr.core.priors import Prior
from jcr.core.quantities import Quantity
from jcr.errors import InputError
from jcr.parameters.axes import Parameter
from jcr.parameters.cells import Cells

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int


class Animals(NamedTuple):
    """Strata finer than the groups: cohorts of marking, or animals that have covariates."""

    group: Int[AnyArray, " stratum"]
    covariates: Mapping[str, Float[AnyArray, " stratum *occasion"]]
    first: Int[AnyArray, " stratum"]  # the occasion of marking


class Coding(ABC):
    """A map from `size` free coordinates, through a flat vector of "values", to an array on the axes."""

    size: int
    priors: Mapping[str, Prior]  # those in force

    def __init__(self, cells: Cells) -> None:
        self.cells, self.name = cells, cells.name

    @property
    def quantities(self) -> Sequence[Quantity]:
        """Names for `report`."""
        return self.cells.quantities

    @abstractmethod
    def constrain(self, z: Float[Array, " coordinate"]) -> tuple[Float[Array, " value"], Float[Array, ""]]:
        """The values at a sampler's coordinates, and the log prior density there."""

    @abstractmethod
    def from_links(self, x: Float[Array, " coordinate"]) -> Float[Array, " value"]:
        """The values at the coordinates of maximum likelihood, which have no prior."""

    @abstractmethod
    def start(self, guess: Array, sampling: bool) -> Float[Array, " coordinate"]:
        """Coordinates, of a sampler or of maximum likelihood, near a guess that broadcasts to the axes."""

    @abstractmethod
    def expand(self, values: Float[Array, " value"], animals: Animals | None = None) -> Array:
        """The parameter on its axes. The first has length 1 if all strata share it."""

    @abstractmethod
    def report(self, values: Float[Array, " value"]) -> Float[Array, " quantity"]: ...

    @abstractmethod
    def tie(self, values: Float[Array, " value"], shared: Array) -> Float[Array, " value"]:
        """Take away the differences between groups if `shared`, which may be traced."""

    @abstractmethod
    def rank(self, chosen: np.ndarray | bool = True) -> int:
        """How many of the coordinates change the parameter in the chosen cells."""

    def mean_on_link(self, values: Float[Array, "draw value"]) -> Float[Array, " value"]:
        """The mean of draws, taken on the scale of the link where values are not on it already."""
        return values.mean(axis=0)

    def on_links(self, cells: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray | None]:
        """The matrices from the coordinates of `ml` to these cells' links, and to any coefficients."""
        raise NotImplementedError

    def exchanged(self, values: Float[Array, " value"], a: int) -> Float[Array, " value"]:
        """The values with the two positions of an axis exchanged."""
        raise NotImplementedError

    def require_conjugate(self) -> None:
        raise InputError(f"The gibbs method cannot fit {self.name} {self.cells.formula.text}. Use hmc.")

    def gibbs(self, key: Array, successes: Array, failures: Array | None = None) -> Float[Array, " value"]:
        """Draw the values given counts on the axes. Shares have no failures."""
        raise NotImplementedError

    def cautions(self) -> list[str]:
        """What to know about the formula, whatever the data."""
        return []

    def predictor(self) -> dict[str, Any] | None:
        """What `Fit.predict` needs, as plain data."""
        return self.cells.predictor()


def narrow(x: np.ndarray) -> np.ndarray:
    """One row in place of many that are alike."""
    return x[:1] if (x == x[:1]).all() else x


def complete(
    parameter: Parameter, x: Array, free: np.ndarray, fixed: np.ndarray, animals: Animals | None = None
) -> Array:
    """Raise rates to their intervals, and put the `fixed` values, or 0, in the cells that are not `free`."""
    constant = narrow(np.nan_to_num(fixed))
    if parameter.per_time is not None:
        x, constant = x**parameter.per_time, constant**parameter.per_time
    if not free.all():
        x = jnp.where(by_stratum(narrow(free), animals), x, by_stratum(constant, animals))
    lengths = [n if axis.averaged else len(axis) for axis, n in zip(parameter.axes, x.shape, strict=True)]
    return jnp.broadcast_to(x, (len(x), *lengths[1:]))


def placed(parameter: Parameter, x: Array, animals: Animals | None) -> Array:
    """Each stratum's values in the classes that it passes through. Their axes go."""
    for a, axis in reversed(list(enumerate(parameter.axes))):
        if axis.at is not None:
            assert animals is not None
            xp = (
                np if isinstance(animals.first, np.ndarray) and isinstance(animals.group, np.ndarray) else jnp
            )
            chosen = (
                xp.asarray(axis.at)[animals.group, animals.first][:, None] == np.arange(len(axis))[:, None]
            )
            clock = x.ndim - len(parameter.axes) + parameter.clock
            x = jnp.sum(x * xp.expand_dims(chosen, [i for i in range(1, x.ndim) if i not in (a, clock)]), a)
    return x


def by_stratum(x: Any, animals: Animals | None) -> Any:
    """From a row for each group to a row for each stratum. A single row stays so."""
    return x if animals is None or len(x) == 1 else jnp.asarray(x)[animals.group]
