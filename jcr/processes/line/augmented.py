"""The data-augmented sampler of sigma and centre_share, which keeps a centre for every animal seen.

It uses no quadrature, so it is an independent check on the default sampler. It mixes far more slowly.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jcr._arrays import totals
from jcr.contract import Census, Sweep, Values
from jcr.core.layout import Sample
from jcr.core.lazy import AnyArray
from jcr.errors import InputError
from jcr.inference import variates
from jcr.likelihoods.movement import log_in_stretch
from jcr.processes.line.space import Space

MOST_CAPTURES = 10_000
_THINNING = 25


class Sightings(NamedTuple):
    """One entry for each capture. Those with `weight` 0 are padding."""

    animal: AnyArray  # (captures,)
    stretch: AnyArray
    weight: AnyArray
    group: AnyArray  # (animals,)


class _State(NamedTuple):
    x: Array  # (sets,) sigma's unconstrained coordinates
    share: Array  # (sets, stretches)
    centre: Array  # (animals,)
    log_k: Array  # (animals,) of each one's captures, given its centre


def sightings(sample: Sample, position: np.ndarray) -> Sightings:
    """List the captures. A simulated sample has one row for each animal already."""
    caught, site, group = sample.histories, sample.site, sample.group
    if not isinstance(caught, np.ndarray):
        owner = jnp.repeat(jnp.arange(len(caught)), caught.shape[1])
        weight = caught * sample.freq[:, None]
        return Sightings(owner, jnp.asarray(position)[site].ravel(), weight.ravel(), group)
    if (captures := int(sample.freq @ caught.sum(axis=1))) > MOST_CAPTURES:
        raise InputError(
            f"The gibbs method follows every animal, and takes at most {MOST_CAPTURES:,} captures. These "
            f"data have {captures:,}. Use hmc."
        )
    row = np.repeat(np.arange(len(caught)), sample.freq.astype(int))
    animal, occasion = np.nonzero(caught[row])
    return Sightings(animal, position[np.asarray(site)[row[animal], occasion]], np.ones(captures), group[row])


def sweep(space: Space, seen: Sightings) -> Sweep:
    """Metropolis steps for the centres and for sigma, then conjugate shares."""
    edges, levels = jnp.asarray(space.habitat.edges), space.levels()
    animals, sets, stretches = len(seen.group), space.sets.sigma, len(edges) - 1
    sigma_set, share_set = (jnp.asarray(level)[seen.group] for level in levels)
    start, end = edges[seen.stretch], edges[seen.stretch + 1]

    def by_animal(x: AnyArray) -> Array:
        return totals(seen.animal, jnp.where(seen.weight > 0, x, 0), animals)

    captures = by_animal(seen.weight)
    middle, width = (by_animal(x) / jnp.maximum(captures, 1) for x in ((start + end) / 2, end - start))
    sigma_step = (1 + totals(sigma_set, captures, sets)) ** -0.5

    def log_k(centre: Array, sigma: Array) -> Array:
        return by_animal(
            log_in_stretch(centre[seen.animal], start, end, edges, sigma[sigma_set[seen.animal]])
        )

    def home(centre: Array) -> Array:
        return jnp.searchsorted(edges[1:-1], centre, method="compare_all")

    def begin(key: Array) -> _State:
        x = space.sigma_start() + 0.5 * variates.normal(key, (sets,))
        share = space.share(jnp.ones((space.sets.share, stretches)))
        return _State(x, share, middle, log_k(middle, space.sigma(x)[0]))

    def move_centres(key: Array, state: _State) -> _State:
        jump, kind, test = variates.uniform(key, (3, animals))
        sigma = space.sigma(state.x)[0]
        # A small sigma pins an animal that crossed an edge, and leaves the rest free in their stretches.
        reach = 4 * sigma[sigma_set] / jnp.sqrt(jnp.maximum(captures, 1)) + (kind < 0.5) * width
        proposed = state.centre + (2 * jump - 1) * jnp.minimum(reach, edges[-1])
        proposed = jnp.abs(edges[-1] - jnp.abs(edges[-1] - proposed))  # reflected at the line's ends
        new = log_k(proposed, sigma)
        log_density = jnp.log(state.share / jnp.diff(edges))
        gain = log_density[share_set, home(proposed)] - log_density[share_set, home(state.centre)]
        accept = jnp.log(test) < gain + new - state.log_k
        return state._replace(
            centre=jnp.where(accept, proposed, state.centre), log_k=jnp.where(accept, new, state.log_k)
        )

    def move_sigma(key: Array, state: _State) -> _State:
        jump, test = variates.uniform(key, (2, sets))
        # Cauchy steps: when few animals moved, sigma is far less certain than their number suggests.
        proposed = state.x + sigma_step * jnp.tan(jnp.pi * (jump - 0.5))
        sigma, log_prior = space.sigma(proposed)
        new = log_k(state.centre, sigma)
        gain = totals(sigma_set, new - state.log_k, sets) + log_prior - space.sigma(state.x)[1]
        accept = jnp.log(test) < gain
        return state._replace(
            x=jnp.where(accept, proposed, state.x), log_k=jnp.where(accept[sigma_set], new, state.log_k)
        )

    def step(key: Array, state: _State) -> _State:
        centre_key, sigma_key, share_key = jax.random.split(key, 3)
        state = move_sigma(sigma_key, move_centres(centre_key, state))
        groups = len(levels.share)
        centres = totals(
            seen.group * stretches + home(state.centre), 1.0 * (captures > 0), groups * stretches
        )
        shapes = space.by_share(centres.reshape(groups, stretches), levels) + space.concentration
        return state._replace(share=space.share(variates.dirichlet(share_key, shapes)))

    def record(state: _State) -> tuple[Values, Census]:
        return space.values(space.sigma(state.x)[0], state.share, levels), {}

    return Sweep(begin, step, record, _THINNING)
