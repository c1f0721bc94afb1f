"""Data from a closed population whose animals differ by occasion, by past capture and from each other."""

from collections.abc import Sequence
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logit

from jcr.errors import InputError
from jcr.inference import variates
from jcr.models.layout import MOST_CELLS, Array, Sample
from jcr.models.quantities import and_total, block
from jcr.models.simulation import Scenario, Simulated, Simulator, planned_layout
from jcr.models.values import COUNT, POSITIVE, PROBABILITY, REAL, Values


class ClosedPopulation(Simulator):
    """Animal i is caught with probability expit(logit(p[t]) + z[i]), and with c[t] for p[t] once marked.

    c is given, or is p moved by `behaviour` on the logit scale. z has mean 0. It is Normal(0, p_sd²),
    plus a two-class part: a share `p_share` of the animals stands `p_gap` above the rest.
    """

    parameters: ClassVar[tuple[str, ...]] = ("N", "p", "c", "behaviour", "p_sd", "p_gap", "p_share")

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        self.layout = planned_layout(scenarios[0])
        groups, occasions = self.layout.groups, self.layout.occasions
        if any("c" in scenario and "behaviour" in scenario for scenario in scenarios):
            raise InputError("Give c (the chance of recapture) or behaviour (its shift in logit), not both.")
        recapture = [{"c": scenario.get("c", scenario.get("p"))} for scenario in scenarios]
        self._own_c = np.array(["c" in scenario for scenario in scenarios])
        self._values = [
            Values("N", COUNT, scenarios, groups),
            Values("p", PROBABILITY, scenarios, groups, occasions, "occasion"),
            Values("c", PROBABILITY, recapture, groups, occasions, "occasion"),
            Values("behaviour", REAL, scenarios, groups, default=0),
            Values("p_sd", POSITIVE, scenarios, groups, default=0),
            Values("p_gap", POSITIVE, scenarios, groups, default=0),
            Values("p_share", PROBABILITY, scenarios, groups, default=0.5),
        ]
        self._alike = not any("p_sd" in scenario or "p_gap" in scenario for scenario in scenarios)
        self._room = max(1, int(self._values[0].most().max()))
        if self._room * len(groups) * occasions > MOST_CELLS:
            raise InputError(
                f"N of {self._room:,} on {occasions} occasions is past the limit, {MOST_CELLS:,} cells."
            )
        self._values[2].by_group |= self._values[3].by_group
        self.quantities = block("N", and_total(groups))
        self.quantities += [quantity for values in self._values[1:] for quantity in values.quantities()]

    def simulate(self, key: Array, scenario: Array) -> Simulated:
        *keys, normal_key, class_key, capture_key = jax.random.split(key, len(self._values) + 3)
        drawn = [values.draw(key, scenario) for values, key in zip(self._values, keys, strict=True)]
        size, p, c, behaviour, sd, gap, share = drawn
        drawn[2] = c = jnp.where(jnp.asarray(self._own_c)[scenario], c, jax.nn.sigmoid(logit(p) + behaviour))

        shape = (len(size), self._room)
        chances = jnp.stack([p, c])[:, :, None, :]  # (2, groups, animals, occasions)
        if not self._alike:
            bold = variates.uniform(class_key, shape) < share
            own = sd * variates.normal(normal_key, shape) + gap * (bold - share)
            chances = jax.nn.sigmoid(logit(chances) + own[:, :, None])
        first, again = (variates.uniform(capture_key, (*shape, p.shape[1])) < chances) & self.layout.sampled
        marked = jnp.arange(p.shape[1]) > jnp.argmax(first, axis=-1, keepdims=True)
        seen = first.any(-1) & (jnp.arange(self._room) < size)
        histories = (jnp.where(marked, again, first) & seen[:, :, None]).reshape(-1, p.shape[1])

        group = jnp.repeat(jnp.arange(len(size)), self._room)
        sample = Sample(histories, seen.ravel().astype(float), jnp.zeros(len(group), bool), group)
        sizes = size[:, 0] if self.layout.groups == (None,) else jnp.append(size, size.sum())
        rest = [values.truth(value) for values, value in zip(self._values[1:], drawn[1:], strict=True)]
        return Simulated(sample, jnp.concatenate([sizes, *rest]), jnp.all(size <= self._room))
