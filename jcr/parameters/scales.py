"""The prior on a single number, and the unconstrained coordinate in which HMC moves it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jcr.core.lazy import jax, jnp, transforms
from jcr.core.links import SPREAD, Support
from jcr.core.priors import Prior
from jcr.errors import InputError

if TYPE_CHECKING:
    from jax import Array

FLAT = Prior("beta", (1, 1))


class Scale:
    """`name` has the prior, and the parameter is its `power`. Every entry of an array is independent."""

    def __init__(self, name: str, support: Support, prior: Prior, power: float = 1) -> None:
        uniform = support.upper == 1 and prior in (Prior("uniform"), Prior("uniform", (0, 1)))
        self.name, self.prior, self.power = name, FLAT if uniform else prior, power
        self.lower, self.upper = self.prior.support() if self.prior.continuous else (np.nan, np.nan)
        # Above a lower bound, softplus keeps the upper tail as gentle as the prior's.
        self._gentle = support is SPREAD and np.isinf(self.upper)
        inside = support.lower <= self.lower and self.upper <= support.upper
        if not inside or (np.isinf(support.lower) and np.isfinite([self.lower, self.upper]).any()):
            rule, example = (
                ("stay from 0 to 1", "beta(2, 8)")
                if support.upper == 1
                else ("allow any number", "normal(0, 1)")
                if support.lower
                else ("stay above 0", "gamma(2, 0.1)")
            )
            raise InputError(
                f"{name} is {support.words}, so its prior must {rule}, as {example} does. {prior} does not."
            )

    def constrain(self, z: Array) -> tuple[Array, Array]:
        """The values at coordinates `z`, and the log prior density there, less a constant."""
        if self._gentle:
            value, log_density = self.lower + jax.nn.softplus(z), jax.nn.log_sigmoid(z).sum()
        else:
            value, log_density = transforms.interval(z, self.lower, self.upper)
        family, args = self.prior.family, self.prior.args
        if family == "gamma" and not self._gentle:  # a vague one has mass where the value underflows
            log_density = jnp.sum(args[0] * z - args[1] * value)
        elif family == "normal":
            log_density -= jnp.sum(((value - args[0]) / args[1]) ** 2) / 2
        elif family == "beta" and self.prior != FLAT:
            rest = transforms.probability(-z)[0]  # 1 - value would round to 0 first
            log_density += jnp.sum((args[0] - 1) * jnp.log(value) + (args[1] - 1) * jnp.log(rest))
        elif family not in ("beta", "uniform"):
            log_density += jnp.sum(self.prior.distribution().log_prob(value))
        return value if self.power == 1 else value**self.power, log_density

    def coordinate(self, value: Array) -> Array:
        """The coordinates at which the values are about `value`, or as near as the prior allows."""
        value = value ** (1 / self.power)
        if np.isfinite(self.upper) and np.isfinite(self.lower):
            share = (value - self.lower) / (self.upper - self.lower)
            return transforms.from_probability(jnp.clip(share, 1e-7 if self.lower == 0 else 0.05, 0.99))
        if np.isinf(self.lower):
            return value
        excess = jnp.where(value > self.lower, value - self.lower, self.lower / 10)
        return jnp.log(jnp.expm1(excess) if self._gentle else excess)
