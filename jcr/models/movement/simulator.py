"""Simulating an open population whose animals move along a line."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf

from jcr.data.sites import Sites
from jcr.errors import InputError
from jcr.inference import variates
from jcr.likelihoods.movement import sigma_limits
from jcr.models.latent import turnover_quantities
from jcr.models.layout import Array
from jcr.models.movement.habitat import MOST_STRETCHES
from jcr.models.movement.placement import density_quantities, report_density
from jcr.models.population import OpenPopulation
from jcr.models.simulation import Scenario, Simulated, whole_number
from jcr.models.values import POSITIVE, SHARES, Values


class MovingPopulation(OpenPopulation):
    """The Jolly-Seber population, with an activity centre for each animal and a stretch for each capture.

    The line is `stretches` equal parts of `length`, or is cut at `edges`. `centre_share` is a list of
    shares or a Dirichlet. Instead, `clusters` may list [weight, mean, sd] of normal curves, whose mass in
    each stretch gives its share. With neither, centres are spread evenly.
    """

    structure: ClassVar[tuple[str, ...]] = (*OpenPopulation.structure, "stretches", "length", "edges")
    parameters: ClassVar[tuple[str, ...]] = (*OpenPopulation.parameters, "sigma", "centre_share", "clusters")

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        super().__init__(scenarios)
        edges = _edges(scenarios[0])
        names, groups = tuple(str(r) for r in range(1, len(edges))), self.layout.groups
        searched = np.tile(self.layout.sampled, (len(names), 1))
        self.layout = replace(self.layout, sites=Sites(names, searched, edges[:-1], edges[1:]))
        self.edges = edges - edges[0]
        shares = [{"centre_share": _centre_share(scenario, edges)} for scenario in scenarios]
        self.sigma = Values("sigma", POSITIVE, scenarios, groups)
        self.share = Values("centre_share", SHARES, shares, groups, len(names), "site")
        self.quantities = [
            *self.quantities,
            *self.sigma.quantities(),
            *self.share.quantities(names),
            *density_quantities(groups, self.layout.occasions),
        ]

    def simulate(self, key: Array, scenario: Array) -> Simulated:
        lives_key, sigma_key, share_key, places_key = jax.random.split(key, 4)
        sample, truth, complete = super().simulate(lives_key, scenario)
        sigma, share = self.sigma.draw(sigma_key, scenario), self.share.draw(share_key, scenario)
        site = wander(places_key, self.edges, sigma[sample.group], share[sample.group], self.layout.occasions)
        groups, occasions = self.layout.groups, self.layout.occasions
        counts = truth[: len(turnover_quantities(groups, occasions))]
        density = report_density(counts, groups, occasions, self.edges[-1])
        truth = jnp.concatenate([truth, self.sigma.truth(sigma), self.share.truth(share), density])
        return Simulated(sample._replace(site=site), truth, complete)


def wander(key: Array, edges: np.ndarray, sigma: Array, share: Array, occasions: int) -> Array:
    """Each animal's stretch on each occasion, from (animals, 1) sigma and (animals, stretches) shares."""
    u = variates.uniform(key, (len(share), 2 + occasions))
    home = jnp.sum(u[:, :1] >= jnp.cumsum(share, axis=1)[:, :-1], axis=1, keepdims=True)
    centre = jnp.asarray(edges)[home] + u[:, 1:2] * jnp.diff(edges)[home]
    scale = jnp.clip(sigma, *sigma_limits(edges)) * 2**0.5
    low, high = erf(-centre / scale), erf((edges[-1] - centre) / scale)
    position = centre + scale * jax.lax.erf_inv(low + (high - low) * u[:, 2:])
    return jnp.searchsorted(jnp.asarray(edges[1:-1]), position, method="compare_all").astype(jnp.int32)


def _numbers(values: Any) -> bool:
    return isinstance(values, list) and all(
        isinstance(x, Real) and not isinstance(x, bool) and np.isfinite(float(x)) for x in values
    )


def _edges(scenario: Scenario) -> np.ndarray:
    edges, length = scenario.get("edges"), scenario.get("length")
    if edges is None:
        count = whole_number(scenario.get("stretches"), "stretches", 2, MOST_STRETCHES)
        if length is None or not _numbers([length]) or length <= 0:
            raise InputError(f"length, that of the whole line, must be a number above 0, not {length!r}.")
        return np.linspace(0, length, count + 1)
    if length is not None or "stretches" in scenario:
        raise InputError("Give edges, or stretches and length, but not both.")
    if not _numbers(edges) or not 3 <= len(edges) <= MOST_STRETCHES + 1 or (np.diff(edges) <= 0).any():
        raise InputError(f"edges must list from 3 to {MOST_STRETCHES + 1} rising numbers, not {edges!r}.")
    return np.array(edges, float)


def _centre_share(scenario: Scenario, edges: np.ndarray) -> Any:
    clusters = scenario.get("clusters")
    if clusters is None:
        return scenario.get("centre_share", (np.diff(edges) / np.ptp(edges)).tolist())
    if "centre_share" in scenario:
        raise InputError("Give centre_share or clusters, but not both.")
    rows: list[Any] = clusters if isinstance(clusters, list) and clusters else [None]
    if not all(_numbers(row) and len(row) == 3 and row[0] > 0 and row[2] > 0 for row in rows):
        raise InputError(
            f"clusters must list [weight, mean, sd], with weight and sd above 0, not {clusters!r}."
        )
    from scipy.special import ndtr

    mass = np.sum([weight * np.diff(ndtr((edges - mean) / sd)) for weight, mean, sd in rows], axis=0)
    if not mass.sum() > 0:
        raise InputError(f"The clusters lie outside the line, which runs from {edges[0]:g} to {edges[-1]:g}.")
    return (mass / mass.sum()).tolist()
