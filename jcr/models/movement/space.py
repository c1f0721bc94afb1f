"""sigma and centre_share: the parameters of the spatial part."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jcr._arrays import totals
from jcr.errors import InputError
from jcr.inference import transforms
from jcr.models.demography import OpenModel
from jcr.models.formulas import Formula, parse_formula
from jcr.models.layout import Array, Layout
from jcr.models.movement.habitat import habitat
from jcr.models.priors import Prior
from jcr.models.quantities import block
from jcr.models.rates import ByGroup, Shares, find_column

VAGUE_SIGMA = Prior("gamma", (0.01, 0.001))
_SCALES = ("gamma", "exponential", "lognormal", "halfnormal", "uniform", "custom")
_ALONG = "`stretch`"  # no column can have this name


class Spatial(NamedTuple):
    """One thing for each of the two parameters."""

    sigma: Any  # (sets,)
    share: Any  # (sets, stretches)


class Space:
    """A model's sigma and centre_share on one line. Each has a value for each set of groups."""

    def __init__(self, model: OpenModel, layout: Layout) -> None:
        self.habitat = habitat(layout)
        names = self.habitat.names
        along = Formula("", ((*_factors(model, "centre_share", layout), _ALONG),))
        self.shares = Shares("centre_share", along, layout, model.priors.get("centre_share"), names, _ALONG)
        self.sigmas = ByGroup("sigma", _factors(model, "sigma", layout), False, layout, _ALONG)
        self.quantities = [*block("sigma", self.sigmas.groups, monitored=True), *self.shares.quantities]

        self.prior = model.priors.get("sigma", VAGUE_SIGMA)
        proper = self.prior.family in _SCALES and self.prior != Prior("uniform")
        self.bounds = self.prior.support() if proper else (-np.inf, np.inf)
        if self.bounds[0] < 0:
            raise InputError(
                "sigma is a distance, so its prior must be a distribution above 0, such as gamma(2, 0.1), "
                f"lognormal(3, 1) or uniform(0, 200). {self.prior} is not."
            )

    def levels(self, shared: Any = None) -> Spatial:
        """Each group's set. Two flags, which may be traced, put every group in the first."""
        levels = (self.sigmas.level, self.shares.level)
        return Spatial(*(x if shared is None else jnp.where(shared[i], 0, x) for i, x in enumerate(levels)))

    def sigma(self, x: Array) -> tuple[Array, Array]:
        """sigma at one unconstrained coordinate, which is log sigma by default, and the log prior there."""
        value, log_jacobian = transforms.interval(x, *self.bounds)
        if self.prior.family == "gamma":  # a vague one has mass where sigma underflows
            return value, self.prior.args[0] * x - self.prior.args[1] * value
        return value, log_jacobian + self.prior.distribution().log_prob(value)

    def sigma_start(self) -> Array:
        """Coordinates at which sigma is about a stretch's width, if the prior allows."""
        lower, upper = self.bounds
        width = float(self.habitat.edges[-1]) / len(self.habitat.names)
        if np.isfinite(upper):
            x = transforms.from_probability(jnp.clip((width - lower) / (upper - lower), 1e-6, 0.5))
        else:
            x = jnp.log(width)
        return jnp.full(len(self.sigmas.groups), x, float)

    def by_sigma(self, by_group: Array, levels: Spatial) -> Array:
        """Add up over the groups that share a sigma."""
        return totals(levels.sigma, by_group, len(self.sigmas.groups))

    def by_share(self, by_group: Array, levels: Spatial) -> Array:
        """Add up over the groups that share their centre_share."""
        return totals(levels.share, by_group, len(self.shares.groups))

    def report(self, values: Spatial) -> Array:
        """Flatten values, which may have leading axes, to match `quantities`."""
        return jnp.concatenate([values.sigma, self.shares.report(values.share)], axis=-1)


def by_group(values: Spatial, levels: Spatial) -> Spatial:
    """From one draw's values by set to values by group."""
    return Spatial(values.sigma[levels.sigma], values.share[levels.share])


def _factors(model: OpenModel, name: str, layout: Layout) -> tuple[str, ...]:
    formula = parse_formula(getattr(model, name), name)
    for factor in formula.variables:
        if not find_column(layout.group_table, factor):
            raise InputError(
                f"The formula for {name} names {factor}, but {name} can differ only between groups of "
                "animals. Use ~1, or a column such as ~sex."
            )
    if set(formula.variables) not in map(set, formula.terms):
        crossed = "*".join(formula.variables)
        raise InputError(f"{name} cannot have the additive formula {formula.text}. Use ~{crossed}.")
    return formula.variables
