"""The guesses behind a plan for detectors in the plane."""

import dataclasses
from numbers import Real
from typing import Any

import numpy as np

from jcr.core.model import Model
from jcr.core.simulator import Fieldwork
from jcr.errors import InputError
from jcr.families.registry import nearest_simulator, simulator_class
from jcr.likelihoods.detection import intercept_of
from jcr.results.fit import Fit
from jcr.studies.guesses import Guesses


class PlaneGuesses(Guesses):
    """A fit costs more here, so fewer are made, and by maximum likelihood."""

    efforts = (1,)
    method = "ml"
    _usual_occasions = (5,)

    def __init__(self, model: Model, values: dict[str, Any], pilot: Fit | None) -> None:
        super().__init__(model, values, pilot)
        for name in ("density", "sigma", self.fieldwork.effort):
            if not isinstance(self.values.get(name), Real) or not 0 < self.values[name] < np.inf:
                raise InputError(f"A plan needs a guess at {name}: one number above 0, or a pilot fit.")

    def _fieldwork(self) -> Fieldwork:
        return self._takes.fieldwork._replace(effort=intercept_of(self.model._options()["detection"]))

    def _learn(self, pilot: Fit) -> dict[str, Any]:
        """Groups of animals are pooled, sessions are averaged, and detection is that of the unmarked."""
        found, table, options = super()._learn(pilot), pilot.summary(), self.model._options()
        if "surface" in pilot.tables:
            by_group = pilot.tables["surface"].groupby("group", dropna=False)["density"].mean()
            found["density"] = float(by_group.sum() / pilot.data["sessions"])
        unmarked = table[table["quantity"].str.startswith(f"{self.fieldwork.effort}[new")]
        if len(unmarked):
            found[self.fieldwork.effort] = float(unmarked["estimate"].mean())
        return {name: x for name, x in found.items() if options.get(name) is not None}

    def places(self, sites: Any, spacings: Any) -> tuple[Any, Any]:
        """By default, three sizes of grid, each at 1, 2 and 3 sigma."""
        if isinstance(self.values.get("traps"), list):
            raise InputError("A plan lays its own grids. Give the numbers of traps to try as sites.")
        usual = [float(f"{step * self.values['sigma']:.2g}") for step in (1, 2, 3)]
        return (
            self.values.get("traps", (25, 49, 100)) if sites is None else sites,
            self.values.get("trap_spacing", usual) if spacings is None else spacings,
        )

    def fitted(self, drop: float | None) -> Model:
        """It takes the mask of the simulation."""
        options = {
            name: self.values[name] for name in ("detector", "periods", "intervals") if name in self.values
        }
        return dataclasses.replace(super().fitted(drop), buffer=None, spacing=None, **options)  # type: ignore[type-var]


def guesses_for(model: Model, values: dict[str, Any], pilot: Fit | None) -> Guesses:
    in_plane = "trap_spacing" in simulator_class(nearest_simulator(model._name)).parameters
    return (PlaneGuesses if in_plane else Guesses)(model, values, pilot)
