"""Capture, survival and entry: the parameters that every open-population model has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcr.data.captures import Captures
from jcr.errors import InputError
from jcr.likelihoods.open_population import Statistics
from jcr.models.abundance import VAGUE
from jcr.models.base import Estimator
from jcr.models.formula_model import FormulaModel
from jcr.models.latent import Turnover
from jcr.models.layout import Array, Layout, observe
from jcr.models.parameters import Parameters
from jcr.models.simulation import check_intervals


class Rates(NamedTuple):
    """One thing for each of the three parameters."""

    p: Any
    phi: Any
    entry: Any


@dataclass(frozen=True, kw_only=True)
class OpenModel(FormulaModel):
    """The options that models of a superpopulation share."""

    entry: str = "~time"

    _formulas: ClassVar[tuple[str, ...]] = ("p", "phi", "entry")

    def _replicator(self, estimator: Estimator, data: Captures) -> Any:
        from jcr.models.replication import OpenReplicator  # builds on this module

        layout, sample = observe(data, list(estimator.layout.group_table))
        return OpenReplicator(layout, sample, estimator.quantities, Demography(self, layout))

    def _likelihood(self) -> dict[str, Any]:
        """What models must agree on to be ranked. DIC sums N out under its prior."""
        return {"the prior on N": str(self.priors.get("N", VAGUE))}


def need_two_occasions(name: str, layout: Layout) -> None:
    """Refuse a study in which nobody could be recaptured."""
    if layout.sampled.sum() < 2:
        raise InputError(
            f"{name} needs at least two sampled occasions, and there are {layout.sampled.sum()}."
        )


class Demography(Parameters):
    """A model's p, phi and entry on one layout. `expand` spreads their values over groups and occasions."""

    parts: Rates

    def __init__(self, model: OpenModel, layout: Layout) -> None:
        need_two_occasions(model._name, layout)
        super().__init__(layout, model.priors, check_intervals(model.intervals, layout.occasions))
        self.parts = Rates(
            self.rate("p", model._formula("p"), layout.sampled),
            self.rate("phi", model._formula("phi"), np.ones(layout.occasions - 1, bool)),
            self.shares("entry", model._formula("entry")),
        )

    def start(self, counts: Statistics) -> Array:
        """A rough point in the unconstrained coordinates, from (groups, T) statistics."""
        p, phi, entry = self.parts
        return jnp.concatenate([p.start(0.3), phi.start(0.7), entry.start(counts.first_caught)])

    def expand(self, values: Rates, shared: Sequence[Any] = (False, False, False)) -> Rates:
        """The likelihood's arguments, each (groups or 1, time).

        `shared` may be traced: it ties a parameter across groups without another compilation.
        """
        p, phi, entry = (part.expand(*x) for part, *x in zip(self.parts, values, shared, strict=True))
        return Rates(p, self.over_intervals(phi), entry)

    def require_conjugate(self) -> None:
        """Refuse what the Gibbs steps cannot draw."""
        if self.intervals is not None and set(self.intervals) != {1}:
            raise InputError("The gibbs method needs every interval to be 1. Use hmc with unequal intervals.")
        for part in self.parts:
            part.require_conjugate()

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
