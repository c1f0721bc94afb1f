"""A model's probabilities and shares as one flat vector, whatever kind of formula each has."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jcr.models.design import Variable
from jcr.models.formulas import Formula
from jcr.models.layout import Array, Layout
from jcr.models.linear import LinearRate, LinearShares, is_cell_means
from jcr.models.priors import Prior
from jcr.models.quantities import Quantity
from jcr.models.rates import Rate, Shares


class Parameters:
    """A subclass sets `parts`, a NamedTuple made with `rate` and `shares`.

    "Values" are the distinct parameters, or the coefficients, in a NamedTuple of the same type.
    """

    parts: Any

    def __init__(
        self, layout: Layout, priors: Mapping[str, Prior], intervals: Sequence[float] | None
    ) -> None:
        self.layout, self.priors, self.intervals = layout, priors, intervals
        self.elapsed = np.cumsum([0.0, *(intervals or np.ones(layout.occasions - 1))])

    def rate(
        self,
        name: str,
        formula: Formula,
        free: np.ndarray,
        individuals: Sequence[Variable] = (),
        clock: str = "time",
    ) -> Rate | LinearRate:
        """A probability on the occasions or intervals that `free` marks. Formulas call them `clock`."""
        if is_cell_means(formula, self.layout, clock):
            return Rate(name, formula, self.layout, self.priors.get(name), free, clock)
        return LinearRate(name, formula, self.layout, self.priors, free, self.elapsed, individuals, clock)

    def shares(self, name: str, formula: Formula, clock: str = "time") -> Shares | LinearShares:
        """Shares of the occasions."""
        if is_cell_means(formula, self.layout, clock):
            entries = range(1, self.layout.occasions + 1)
            return Shares(name, formula, self.layout, self.priors.get(name), entries, clock)
        return LinearShares(name, formula, self.layout, self.priors, self.elapsed, clock)

    def over_intervals(self, phi: Array) -> Array:
        """Survival from one occasion to the next, from survival for one unit of time."""
        return phi if self.intervals is None else phi ** np.array(self.intervals)

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    @property
    def quantities(self) -> list[Quantity]:
        """Names for `report`."""
        return [quantity for part in self.parts for quantity in part.quantities]

    def _pieces(self, z: Array) -> zip:
        return zip(self.parts, jnp.split(z, np.cumsum([part.size for part in self.parts])[:-1]), strict=True)

    def constrain(self, z: Array) -> tuple[Any, Array]:
        """The values at unconstrained coordinates `z`, and the log prior density there."""
        values, log_priors = zip(*(part.constrain(x) for part, x in self._pieces(z)), strict=True)
        return self.parts._make(values), sum(log_priors)

    def from_logits(self, x: Array) -> Any:
        """The values at the coordinates of maximum likelihood, which have no prior."""
        return self.parts._make(part.from_logits(piece) for part, piece in self._pieces(x))

    def tie(self, values: Any, shared: Any) -> Any:
        """Take away the differences between groups from each part whose flag, which may be traced, is set."""
        if shared is None:
            return values
        return self.parts._make(part.tie(values[i], shared[i]) for i, part in enumerate(self.parts))

    def report(self, values: Any) -> Array:
        """Flatten values along one last axis. They may have leading axes."""
        return jnp.concatenate([part.report(x) for part, x in zip(self.parts, values, strict=True)], axis=-1)

    def from_report(self, reported: Array) -> Any:
        """The inverse of `report`, for one draw."""
        pieces = jnp.split(reported, np.cumsum([len(part.quantities) for part in self.parts])[:-1])
        return self.parts._make(part.from_report(x) for part, x in zip(self.parts, pieces, strict=True))

    def cautions(self) -> list[str]:
        """What to know about the formulas, whatever the data."""
        idle = [
            f"The prior on {part.name}_effects was not used: {part.name} has a value of its own in every "
            f"cell, and each takes the prior on {part.name}."
            for part in self.parts
            if f"{part.name}_effects" in self.priors and not hasattr(part, "effects")
        ]
        return list(dict.fromkeys([*idle, *(caution for part in self.parts for caution in part.cautions())]))

    def priors_in_force(self) -> dict[str, Prior]:
        """Defaults included."""
        return {name: prior for part in self.parts for name, prior in part.priors().items()}

    def predictors(self) -> dict[str, dict[str, Any]]:
        """What `Fit.predict` needs for each parameter, as plain data."""
        return {part.name: part.predictor() for part in self.parts}
