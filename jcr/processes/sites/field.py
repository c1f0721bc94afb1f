"""Log rates that are alike at sites near each other: a Gaussian process with exponential correlation."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float
from scipy.spatial.distance import cdist

from jcr._arrays import chebyshev, computed_once
from jcr.bound import Bound
from jcr.contract import Rates, Values
from jcr.core.links import POSITIVE, REAL, SPREAD
from jcr.core.priors import Prior
from jcr.data.forms.roles import NAMES, key
from jcr.data.plane.coordinates import like_degrees, on_the_globe, project, projection_about
from jcr.data.plane.survey import usual_gap
from jcr.data.sites import Sites
from jcr.data.text import nearest, shown
from jcr.errors import InputError
from jcr.inference import variates
from jcr.inference.matrices import eigenpairs, root_and_inverse
from jcr.parameters.axes import EVERYONE, Axis, Parameter
from jcr.parameters.cells import find_column
from jcr.processes.sites.habitat import Habitat, site_table
from jcr.processes.sites.variation import Placing, Seen, Variation

MOST_SITES = 300
_APART = 1e-3  # of the variance, which even sites at one place do not share
_USUAL_SD = 0.5  # of site_sd, for choosing a basis
_UNKNOWN = 25.0  # the variance that stands for a site with no count


def positions(sites: Sites, names: Sequence[str]) -> Float[np.ndarray, "site axis"]:
    """From columns of the sites file. Those named as longitude and latitude are projected to metres."""
    table = site_table(sites).drop(columns="site")
    for name in (name for name in names if not find_column(table, name)):
        has = f"It has {', '.join(table)}." if len(table.columns) else "Give one with --sites."
        raise InputError(f"spatial names {name}, which the sites file lacks.{nearest(name, table)} {has}")
    found = np.column_stack([pd.to_numeric(table[find_column(table, x)], errors="coerce") for x in names])
    for r, a in np.argwhere(~np.isfinite(found := found.astype(float)))[:1]:
        raise InputError(f"spatial needs a number in {names[a]} for site {shown(sites.names[r])}.")
    roles = [next((x for x in ("longitude", "latitude") if key(name) in NAMES[x]), "") for name in names]
    if sorted(roles) == ["latitude", "longitude"]:
        degrees = found[:, [roles.index("longitude"), roles.index("latitude")]]
        if not on_the_globe(degrees) or np.abs(degrees[:, 1]).max() > 90:
            raise InputError(
                f"{' and '.join(names)} must be in decimal degrees. Name columns of metres x and y."
            )
        return project(projection_about(degrees), degrees)
    # Small numbers may be kilometres, but those are counted from somewhere near the sites.
    if any(roles) or (
        len(names) == 2 and like_degrees(found) and np.abs(found).max() > 10 * np.ptp(found, 0).max()
    ):
        raise InputError(
            f"spatial has {' and '.join(names)}, in what look like degrees. For degrees, name two columns "
            "longitude and latitude. Otherwise, give positions in metres."
        )
    return found


class Field(Variation):
    """`spatial_effect` has the covariance spatial_sd² exp(-distance / spatial_range). Groups share it."""

    placed, steps = ("spatial_effect",), 2

    def __init__(self, habitat: Habitat, names: Sequence[str], listed: bool) -> None:
        sites, self.searched = habitat.sites, habitat.searched
        if len(sites.names) > MOST_SITES:
            raise InputError(
                f"spatial takes up to {MOST_SITES} listed sites, not {len(sites.names):,}. Pool neighbours."
            )
        places = positions(sites, names)
        self.distance = cdist(places, places)
        gap, widest = usual_gap(places), self.distance.max()
        if len(np.unique(places[self.searched], axis=0)) < 3:
            raise InputError("spatial needs searched sites at three or more different places.")
        # Below the first no two neighbours are alike, and above the second all sites are.
        self.bounds, self.usual = np.log([gap / 5, 3 * widest]), float(f"{np.sqrt(gap * widest / 2):.2g}")
        each = Axis("site", pd.DataFrame(index=range(len(places))), [(x,) for x in sites.names], own=True)
        on_range = Prior("lognormal", (round(float(np.log(self.usual)), 2), 1))
        self.parameters = (
            Parameter("spatial_sd", (EVERYONE,), SPREAD, 0.7, Prior("halfnormal", (1,))),
            Parameter("spatial_range", (EVERYONE,), POSITIVE, self.usual, on_range),
            Parameter(
                "spatial_effect",
                (EVERYONE, each),
                REAL,
                0,
                Prior("normal", (0, 1)),
                listed=listed,
                joint=True,
            ),
        )

    def correlation(self, log_range: Any, xp: Any = np) -> Any:
        decay = xp.exp(-self.distance * xp.exp(-log_range))
        return (1 - _APART) * decay + _APART * np.eye(len(self.distance))

    def _log_range(self, rates: Rates) -> Array:
        return jnp.clip(jnp.log(rates["spatial_range"][0]), *self.bounds)

    @cached_property
    def _nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The correlations at Chebyshev's points of log range, and the map from values there to a series."""
        points, to_series = chebyshev(int(3.5 * np.ptp(self.bounds)))
        log_ranges = self.bounds.mean() + np.ptp(self.bounds) / 2 * points
        return self.correlation(log_ranges[:, None, None]), to_series

    def _polynomials(self, rates: Rates) -> Float[Array, " order"]:
        x = (self._log_range(rates) - self.bounds.mean()) / np.ptp(self.bounds) * 2
        angle = jnp.arccos(jnp.clip(x, -1 + 1e-6, 1 - 1e-6))
        return computed_once(jnp.cos(angle * np.arange(len(self._nodes[1]))))

    def log_prior(self, effect: Float[Array, " site"], rates: Rates) -> Array:
        """Less a constant. The inverse Cholesky factor is smooth in log range, so a series stands for it.

        A gradient then takes one matrix product, and no factorisation.
        """
        correlations, to_series = self._nodes
        series = np.tensordot(to_series, np.linalg.inv(np.linalg.cholesky(correlations)), 1)
        at, sd = self._polynomials(rates), rates["spatial_sd"][0]
        standard = jnp.sum(at[:, None] * (series @ effect), axis=0) / sd
        log_scale = to_series @ np.linalg.slogdet(correlations)[1] / 2
        return -jnp.sum(standard**2) / 2 - jnp.sum(at * log_scale) - len(effect) * jnp.log(sd)

    def placing(self, bound: Bound, seen: Seen) -> Placing:
        """Coordinates that are nearly standard normal whatever the other parameters, so there is no funnel.

        A log count is nearly normal about its site's log rate. In a basis that makes both that noise and a
        usual correlation diagonal, each coefficient is centred and scaled by its own normal posterior.
        """
        correlations, to_series = self._nodes
        place = np.eye(len(self.distance))[self.searched]
        found = jnp.sum(seen > 0, axis=0)
        weight = (seen > 0) / jnp.maximum(found, 1)
        own = jnp.sum(weight**2, axis=0) @ place  # the share of site_sd² in a site's noise
        counting = jnp.sum(weight**2 / jnp.maximum(seen, 1), axis=0) @ place
        counting = jnp.where(own > 0, counting, _UNKNOWN)
        scale = jnp.sqrt(own * _USUAL_SD**2 + counting)
        basis = eigenpairs(self.correlation(np.log(self.usual)) / scale / scale[:, None])[1]
        to_basis = basis.T / scale
        signal = to_series @ jnp.log(jnp.sum((to_basis @ correlations) * to_basis, axis=-1))
        by_sd, by_counting, log_count = (
            to_basis**2 @ own,
            to_basis**2 @ counting,
            jnp.log(jnp.maximum(seen, 1)),
        )
        from_searched, from_basis = to_basis[:, self.searched], scale[:, None] * basis

        def placed(pieces: Values, rates: Rates, expected: Seen) -> tuple[Values, Array]:
            prior = rates["spatial_sd"] ** 2 * jnp.exp(jnp.sum(self._polynomials(rates)[:, None] * signal, 0))
            noise = by_sd * rates["site_sd"] ** 2 + by_counting
            shrunk, excess = prior / (prior + noise), jnp.sum(weight * (log_count - expected), axis=0)
            sd = jnp.sqrt(shrunk * noise)
            effect = from_basis @ (shrunk * (from_searched @ excess) + sd * pieces["spatial_effect"])
            return {"spatial_effect": effect}, self.log_prior(effect, rates) + jnp.sum(jnp.log(sd))

        return placed

    def at(self, rates: Rates, sites: np.ndarray) -> Array:
        return rates["spatial_effect"][..., sites]

    def further(self, u: Array, rates: Rates, listed: Any) -> Array:
        """A site that is not listed is taken to be far from all others."""
        return jnp.where(
            listed, 0, rates["spatial_sd"][..., :1, None] * variates.normal_quantile(u[..., :1, :])
        )

    def simulate(self, key: Array, rates: Rates, shape: tuple[int, ...]) -> Array:
        root = root_and_inverse(self.correlation(self._log_range(rates), jnp))[0]
        near, far = jnp.split(variates.normal(key, shape[1:]), [len(root)])
        return rates["spatial_sd"][0] * jnp.concatenate([root @ near, far])
