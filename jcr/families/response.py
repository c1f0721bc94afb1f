"""The true values behind simulated captures in closed periods: trap response and heterogeneity."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jcr.contract import Rates
from jcr.core.layout import Layout
from jcr.core.lazy import jnp
from jcr.core.links import LOGIT, REAL
from jcr.core.simulator import Scenario
from jcr.errors import InputError
from jcr.methods.simulation import Simulation
from jcr.parameters.axes import EVERYONE, Parameter
from jcr.parameters.coding import Animals
from jcr.parameters.truth import TrueValues
from jcr.processes.trapping import SPREAD_NAMES, SPREADS

if TYPE_CHECKING:
    from jax import Array

RESPONSE = ("c", "behaviour", *SPREAD_NAMES)


class Responsive(Simulation):
    """`c` is given, or is p moved by `behaviour` on the logit scale. The kinds of heterogeneity add up."""

    def __init__(
        self, model: Any, layout: Layout, scenarios: Sequence[Scenario], defaults: Mapping[str, Any] = {}
    ) -> None:
        super().__init__(model, layout, scenarios, defaults)
        given, p = {key for scenario in scenarios for key in scenario}, self.truths[0]
        self._own_c = np.array(["c" in scenario for scenario in scenarios])
        if any("c" in scenario and "behaviour" in scenario for scenario in scenarios):
            raise InputError("Give c (the chance of recapture) or behaviour (its shift in logit), not both.")
        if "p_formula" in given and ("c" in given or ("behaviour" in given and len(p.parameter.axes) > 2)):
            raise InputError("With p_formula, a trap response is behaviour: in that formula, or as a value.")
        others = [Parameter("behaviour", (EVERYONE,), REAL), *(x for kind in SPREADS.values() for x in kind)]
        extra = [TrueValues(x, layout, scenarios, 0.5 * (x.name == "p_share")) for x in others]
        if "p_formula" not in given:
            recapture = [{"c": scenario.get("c", scenario.get("p"))} for scenario in scenarios]
            extra.insert(0, TrueValues(replace(p.parameter, name="c"), layout, recapture))
            extra[0].values.by_group |= extra[1].values.by_group
        self.truths += extra
        # What no scenario asks for is not simulated, but is still the truth of a model that estimates it.
        self._idle = {name for name in ("p_sd", "p_gap") if name not in given}
        self._idle |= {"behaviour"} if "p_formula" not in given or "behaviour" not in given else set()

    def adjust(self, drawn: Rates, scenario: Array) -> Rates:
        if "c" not in drawn:
            return drawn
        moved = LOGIT.value(LOGIT.linear(drawn["p"]) + drawn["behaviour"])
        return drawn | {"c": jnp.where(jnp.asarray(self._own_c)[scenario], drawn["c"], moved)}

    def rates(self, drawn: Rates, animals: Animals | None = None) -> Rates:
        return {name: x for name, x in super().rates(drawn, animals).items() if name not in self._idle}
