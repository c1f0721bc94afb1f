"""Capture, survival and entry: the parameters that every open-population model has."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcr.errors import InputError
from jcr.likelihoods.open_population import Statistics
from jcr.likelihoods.shapes import wrong_length
from jcr.models.base import Model
from jcr.models.formulas import parse_formula
from jcr.models.latent import Turnover
from jcr.models.layout import Array, Layout
from jcr.models.priors import Priors
from jcr.models.quantities import Quantity
from jcr.models.rates import Rate, Shares


class Rates(NamedTuple):
    """One thing for each of the three parameters."""

    p: Any
    phi: Any
    entry: Any


@dataclass(frozen=True, kw_only=True)
class OpenModel(Model):
    """The options that open models share."""

    p: str = "~1"
    phi: str = "~time"
    entry: str = "~time"
    intervals: Sequence[float] | None = None
    priors: Any = None

    _formulas: ClassVar[tuple[str, ...]] = ("p", "phi", "entry")
    _prior_names: ClassVar[tuple[str, ...]]

    def __post_init__(self) -> None:
        for name in self._formulas:
            object.__setattr__(self, name, parse_formula(getattr(self, name), name).text)
        object.__setattr__(self, "intervals", check_intervals(self.intervals))
        object.__setattr__(self, "priors", Priors(self.priors, self._prior_names, self._name))

    def _variables(self) -> Sequence[str]:
        return [v for name in self._formulas for v in parse_formula(getattr(self, name), name).variables]


def check_intervals(intervals: Any, occasions: int | None = None) -> tuple[float, ...] | None:
    """Check the times between occasions, and their number once the occasions are known."""
    if intervals is None:
        return None
    listed = isinstance(intervals, Sequence | np.ndarray)
    if not listed or not all(isinstance(x, Real) and 0 < float(x) < np.inf for x in intervals):
        raise InputError(f"intervals must list the times between occasions, each above 0, not {intervals!r}.")
    if occasions is not None and len(intervals) != occasions - 1:
        raise InputError(wrong_length("intervals", len(intervals), occasions - 1, "interval"))
    return tuple(map(float, intervals))


class Demography:
    """A model's p, phi and entry on one layout.

    "Values" are the distinct parameters, as reported. `expand` spreads them over groups and occasions.
    """

    def __init__(self, model: OpenModel, layout: Layout) -> None:
        occasions = layout.occasions
        if layout.sampled.sum() < 2:
            raise InputError(
                f"{model._name} needs at least two sampled occasions, and there are {layout.sampled.sum()}."
            )
        self.layout, self.intervals = layout, check_intervals(model.intervals, occasions)

        def of(name: str) -> tuple:
            return name, parse_formula(getattr(model, name), name), layout, model.priors.get(name)

        self.parts = Rates(
            Rate(*of("p"), free=layout.sampled),
            Rate(*of("phi"), free=np.ones(occasions - 1, bool)),
            Shares(*of("entry"), entries=range(1, occasions + 1)),
        )
        self.size = sum(part.size for part in self.parts)

    @property
    def quantities(self) -> list[Quantity]:
        """Names for `report`."""
        return [quantity for part in self.parts for quantity in part.quantities]

    def start(self, counts: Statistics) -> Array:
        """A rough point in the unconstrained coordinates, from (groups, T) statistics."""
        p, phi, entry = self.parts
        return jnp.concatenate([p.start(0.3), phi.start(0.7), entry.start(counts.first_caught)])

    def constrain(self, z: Array) -> tuple[Rates, Array]:
        """The values at unconstrained coordinates `z`, and the log prior density there."""
        pieces = jnp.split(z, np.cumsum([part.size for part in self.parts])[:-1])
        values, log_priors = zip(
            *(part.constrain(x) for part, x in zip(self.parts, pieces, strict=True)), strict=True
        )
        return Rates(*values), sum(log_priors)

    def expand(self, values: Rates, shared: Sequence[Any] = (False, False, False)) -> Rates:
        """The likelihood's arguments, each (groups or 1, time).

        `shared` may be traced: it ties a parameter across groups without another compilation.
        """
        p, phi, entry = (part.expand(*x) for part, *x in zip(self.parts, values, shared, strict=True))
        return Rates(p, phi if self.intervals is None else phi ** np.array(self.intervals), entry)

    def report(self, values: Rates) -> Array:
        """Flatten values along one last axis. They may have leading axes."""
        return jnp.concatenate([x.reshape(*x.shape[:-2], -1) for x in values], axis=-1)

    def require_conjugate(self) -> None:
        """Refuse what the Gibbs steps cannot draw."""
        if self.intervals is not None and set(self.intervals) != {1}:
            raise InputError("The gibbs method needs every interval to be 1. Use hmc with unequal intervals.")
        self.parts.p.require_conjugate()
        self.parts.phi.require_conjugate()

    def gibbs(self, key: Array, counts: Statistics, turnover: Turnover, exposed: Array = None) -> Rates:
        """Draw the values given (groups, T) latent counts.

        `exposed` is the number present where traps were set, if that is not all of those present.
        """
        keys = jax.random.split(key, 3)
        present = turnover.present
        survivors, deaths = present - turnover.departures, turnover.departures - counts.lost
        return Rates(
            self.parts.p.gibbs(
                keys[0], counts.caught, (present if exposed is None else exposed) - counts.caught
            ),
            self.parts.phi.gibbs(keys[1], survivors[:, :-1], deaths[:, :-1]),
            self.parts.entry.gibbs(keys[2], turnover.recruits),
        )
