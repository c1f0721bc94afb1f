"""How animals are spread over sites: occupancy, and the mean and sd of the log rates."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcr.errors import InputError
from jcr.inference import transforms, variates
from jcr.models.design import Design, describe
from jcr.models.layout import Array
from jcr.models.linear import EFFECTS
from jcr.models.multisite.habitat import Habitat, covariates, site_table
from jcr.models.priors import Prior
from jcr.models.quantities import Quantity, block

_FLAT = Prior("beta", (1, 1))
_ANY, _POSITIVE, _CHANCE = (-np.inf, np.inf), (0, np.inf), (0, 1)
# name: (default, where it may lie, what to tell a user whose prior does not)
_PRIORS = {
    "site_mu": (Prior("normal", (0, 10)), _ANY, "allow any number, as normal(0, 10) does"),
    "site_mu_effects": (EFFECTS, _ANY, "allow any number, as normal(0, 1) does"),
    "site_precision": (Prior("gamma", (0.1, 0.1)), _POSITIVE, "stay above 0, as gamma(0.1, 0.1) does"),
    "site_sd": (None, _POSITIVE, "stay above 0, as halfnormal(2) does"),
    "occupancy": (_FLAT, _CHANCE, "stay from 0 to 1, as beta(2, 2) does"),
}
_CONTINUOUS = ("beta", "custom", "exponential", "gamma", "halfnormal", "lognormal", "normal", "uniform")
_CONJUGATE = {"site_mu": "normal", "site_precision": "gamma", "occupancy": "beta"}


class Spread(NamedTuple):
    """One draw of the parameters."""

    site_mu: Array  # (groups,) at the average of the covariates
    effects: Array  # standardised coefficients, which the groups share
    site_sd: Array
    occupancy: Array  # (groups,)


def _prior(name: str, given: Any) -> Prior:
    default, allowed, rule = _PRIORS[name]
    prior = given.get(name, default)
    if name == "occupancy" and prior in (Prior("uniform"), Prior("uniform", (0, 1))):
        return _FLAT
    if prior.family in _CONTINUOUS and prior != Prior("uniform"):
        lower, upper = prior.support()
        if (lower, upper) == allowed or (allowed != _ANY and allowed[0] <= lower and upper <= allowed[1]):
            return prior
    raise InputError(f"The prior on {name} must {rule}. {prior} does not.")


def _design(model: Any, habitat: Habitat) -> tuple[Design | None, np.ndarray]:
    """The formula of site_mu, and its matrix for every listed site, without the intercept."""
    formula = model._formula("site_mu")
    table = covariates(habitat.sites, formula.variables)
    for name in (name for name in formula.variables if name not in table):
        known = ", ".join(site_table(habitat.sites))
        raise InputError(
            f"The formula for site_mu names {name}. It can use only columns of the sites file ({known}). "
            "Each group has its own site_mu already."
        )
    if () not in formula.terms:
        raise InputError(f"The formula for site_mu needs an intercept, and {formula.text} has none.")
    if not formula.variables:
        return None, np.zeros((len(table), 0))
    design = Design(formula, [describe(name, table[name], formula) for name in table])
    return design, design.matrix(table)[:, 1:]


class Occupation:
    """The priors of a `Spread`, its unconstrained coordinates, and its conjugate draws."""

    def __init__(self, model: Any, habitat: Habitat) -> None:
        self.groups, self.fixed = habitat.groups, model.occupancy
        self.design, self.matrix = _design(model, habitat)
        self._kinds = self.matrix[habitat.searched[habitat.example]]
        if self.design is None and "site_mu_effects" in model.priors:
            raise InputError("site_mu has no covariates, so site_mu_effects cannot have a prior.")
        self._scale = "site_sd" if "site_sd" in model.priors else "site_precision"
        used = ["site_mu", *["site_mu_effects"] * (self.design is not None), self._scale]
        self.priors = {name: _prior(name, model.priors) for name in used + ["occupancy"] * (not self.fixed)}

    @property
    def quantities(self) -> list[Quantity]:
        """Names for `report`."""
        return [
            *block("site_mu", self.groups, monitored=True),
            *block("site_mu_coef", (None,), self.design.names[1:] if self.design else (), monitored=True),
            Quantity("site_sd", monitored=True),
            *block("occupancy", () if self.fixed else self.groups, monitored=True),
        ]

    def report(self, spread: Spread) -> Array:
        """Flatten draws, which may have leading axes, along one last axis."""
        slopes = spread.effects @ self.design.to_user[1:, 1:].T if self.design else spread.effects
        parts = [spread.site_mu, slopes, spread.site_sd[..., None], *[spread.occupancy] * (not self.fixed)]
        return jnp.concatenate(parts, axis=-1)

    def log_rate_mean(self, spread: Spread) -> Array:
        """The (..., groups, kinds) mean of the log rates."""
        return spread.site_mu[..., None] + (spread.effects @ self._kinds.T)[..., None, :]

    def start(self, seen: Array) -> Array:
        """A rough point in the unconstrained coordinates, from (groups, sites) numbers seen."""
        found = jnp.sum(seen > 0, axis=1)
        typical = jnp.sum(jnp.log(jnp.maximum(seen, 1)), axis=1) / jnp.maximum(found, 1)
        occupancy = transforms.from_probability((found + 1) / (seen.shape[1] + 2))
        return jnp.concatenate(
            [typical, jnp.zeros(self.matrix.shape[1] + 1), *[occupancy] * (not self.fixed)]
        )

    def constrain(self, z: Array, log_seen: Array) -> tuple[Spread, Array]:
        """The parameters at unconstrained coordinates `z`, and the log prior density there.

        The data fix the rate at which animals are seen far better than either of its factors. So the
        coordinate of site_mu is site_mu + `log_seen`, a shift that nearly frees it from the demography.
        """
        seen_mu, effects, scale, occupancy = jnp.split(
            z, np.cumsum([len(self.groups), self.matrix.shape[1], 1])
        )
        values, log_density = {"site_mu": seen_mu - log_seen, "site_mu_effects": effects}, jnp.zeros(())
        for name, x in ((self._scale, scale), ("occupancy", occupancy)):
            if name in self.priors:
                values[name], log_jacobian = transforms.interval(x, *self.priors[name].support())
                log_density += log_jacobian
        for name, prior in self.priors.items():
            if prior != _FLAT and prior.family != "uniform":
                log_density += jnp.sum(prior.distribution().log_prob(values[name]))
        sd = values["site_sd"] if self._scale == "site_sd" else jax.lax.rsqrt(values["site_precision"])
        occupancy = jnp.full(len(self.groups), self.fixed) if self.fixed else values["occupancy"]
        return Spread(values["site_mu"], effects, sd[0], occupancy), log_density

    def require_conjugate(self) -> None:
        """Refuse what the Gibbs steps cannot draw."""
        if self.design is not None:
            raise InputError("The gibbs method cannot fit covariates on site_mu. Use hmc.")
        for name, prior in self.priors.items():
            if _CONJUGATE.get(name) != prior.family:
                raise InputError(
                    "The gibbs method needs a normal prior on site_mu, a gamma on site_precision and a beta "
                    f"on occupancy, not {prior} on {name}. Use hmc."
                )

    def gibbs(self, key: Array, spread: Spread, log_rate: Array, occupied: Array) -> Spread:
        """Draw given the (groups, sites) log rates of occupied sites. The others are integrated out."""
        keys, number = jax.random.split(key, 3), occupied.sum(axis=1)
        (mean, sd), (shape, rate) = self.priors["site_mu"].args, self.priors["site_precision"].args
        precision = sd**-2 + number / spread.site_sd**2
        centre = (mean / sd**2 + jnp.sum(occupied * log_rate, axis=1) / spread.site_sd**2) / precision
        site_mu = centre + variates.normal(keys[0], number.shape) / jnp.sqrt(precision)
        squares = jnp.sum(occupied * (log_rate - site_mu[:, None]) ** 2)
        site_sd = jnp.sqrt(rate + squares / 2) * jnp.exp(
            -variates.log_gamma(keys[1], shape + number.sum() / 2) / 2
        )
        spread = spread._replace(site_mu=site_mu, site_sd=site_sd)
        if self.fixed:
            return spread
        a, b = self.priors["occupancy"].args
        return spread._replace(occupancy=variates.beta(keys[2], a + number, b + occupied.shape[1] - number))
