"""Simulating animals one by one: when each is present, and when it is caught."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jcr.contract import Lives
from jcr.inference import variates


class Stay(NamedTuple):
    """When each animal was in the population. Occasions count from 0."""

    entered: Int[Array, " animal"]
    left: Int[Array, " animal"]  # the last occasion present
    away: Bool[Array, "animal occasion"] | None = None  # alive, but out of reach

    def present(self, occasions: int) -> Bool[Array, "animal occasion"]:
        time = jnp.arange(occasions)
        return (time >= self.entered[:, None]) & (time <= self.left[:, None])


def choose(u: Float[Array, "animal 1"], shares: Float[Array, "animal option"]) -> Int[Array, " animal"]:
    """An option for each animal, from a uniform number."""
    return jnp.sum(u >= jnp.cumsum(shares, axis=1)[:, :-1], axis=1)


def live(
    key: Array,
    p: Float[Array, "animal occasion"],
    phi: Float[Array, "animal interval"],
    entry: Array,
    loss: Array,
) -> Lives:
    """Each animal enters, survives and is caught. `loss` is the chance at each capture."""
    animals, occasions = p.shape
    u = variates.uniform(key, (animals, 2 * occasions))
    time, entered = jnp.arange(occasions), choose(u[:, :1], entry)
    trapped, killed = u[:, occasions:] < p, u[:, occasions:] < p * loss
    dies = jnp.concatenate([u[:, 1:occasions] >= phi, jnp.ones((animals, 1), bool)], axis=1)
    stay = Stay(
        entered, jnp.min(jnp.where((dies | killed) & (time >= entered[:, None]), time, occasions), axis=1)
    )
    present = stay.present(occasions)
    return Lives(trapped & present, jnp.any(killed & present, axis=1), hidden=stay)
