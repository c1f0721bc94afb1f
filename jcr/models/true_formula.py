"""A simulator's parameter that follows a formula, as `p_formula = "~effort"` and `p_coef = [-1, 0.5]` ask."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from jcr.errors import InputError
from jcr.inference import transforms, variates
from jcr.models.layout import Array
from jcr.models.linear import LinearRate, LinearShares
from jcr.models.quantities import Quantity
from jcr.models.simulation import Scenario
from jcr.models.values import REAL, Values


class TrueFormula:
    """Coefficients on the user's scale, in the order that a fit reports them, or "prior" for the defaults."""

    def __init__(self, part: LinearRate | LinearShares, scenarios: Sequence[Scenario]) -> None:
        self.part, name, names = part, part.name, part.design.names
        given = [scenario.get(f"{name}_coef") for scenario in scenarios]
        if any(name in scenario for scenario in scenarios):
            raise InputError(f"The simulation has both {name} and {name}_formula. Give one of them.")
        if not all(x == "prior" or (isinstance(x, list) and len(x) == part.size) for x in given):
            raise InputError(f'{name}_coef must be "prior", or list a value for each of: {", ".join(names)}.')
        self.from_prior = np.array([x == "prior" for x in given])
        listed = [{f"{name}_coef": [0] * part.size if x == "prior" else x} for x in given]
        self.listed = Values(f"{name}_coef", REAL, listed, size=part.size, unit="coefficient")

    def draw(self, key: Array, scenario: Array) -> Array:
        """One replicate's standardised coefficients."""
        listed_key, effects_key, average_key = jax.random.split(key, 3)
        values = np.linalg.inv(self.part.design.to_user) @ self.listed.draw(listed_key, scenario)[0]
        if not self.from_prior.any():
            return values
        z = variates.normal(effects_key, (self.part.size,))
        if self.part.design.has_intercept:
            # The first of T shares is Beta(1, T - 1), and a probability is Beta(1, 1).
            b = len(self.part.times) if isinstance(self.part, LinearShares) else 1
            z = z.at[0].set(transforms.from_probability(1 - variates.uniform(average_key, ()) ** (1 / b)))
        return jnp.where(jnp.asarray(self.from_prior)[scenario], self.part.constrain(z)[0], values)

    def quantities(self) -> Sequence[Quantity]:
        return self.part.quantities

    def truth(self, values: Array) -> Array:
        return self.part.report(values)
