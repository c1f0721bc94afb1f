"""Refusing fixed values under which the data could not have happened."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jcr.bound import Bound
from jcr.contract import Evidence
from jcr.core.lazy import compiling, jax, jnp
from jcr.data.text import listing
from jcr.errors import InputError
from jcr.parameters.fixed import target

if TYPE_CHECKING:
    from jax import Array


def refuse_impossible(bound: Bound, evidence: Evidence) -> None:
    """Move each parameter a little way off 0 and 1, and then far less.

    The likelihood hardly changes, unless the data hold an event that the fixed value rules out. Each such
    event then lowers it in proportion to the distance.
    """
    fixed = {key: x for key, x in bound.choices.fix.items() if x in (0, 1)}
    names = sorted({target(key).name for key in fixed})

    def log_probability(evidence: Evidence, margins: Array) -> Array:
        values = bound.from_links(bound.start(bound.family.guess(evidence)[0], False))
        rates = bound.rates(values, evidence.animals)
        for name, margin in zip(names, margins, strict=True):
            if name in rates:
                x = rates[name]
                rates[name] = jnp.where(x == 0, margin, jnp.where(x == 1, 1 - margin, x))
        return bound.log_likelihood(evidence, rates)

    margins = np.where(np.eye(len(names) + 1, len(names)), 1e-12, 1e-8)
    with jax.enable_x64(True):
        found = np.asarray(compiling.jit(jax.vmap(log_probability, (None, 0)))(evidence, margins))
    for name in (name for name, x in zip(names, found, strict=False) if x < found[-1] - 1):
        keys = listing(f"{key}={x:g}" for key, x in fixed.items() if target(key).name == name)
        raise InputError(
            f"These data could not have happened with {keys}: some histories need what that rules out. Check "
            "the occasion and the value, or leave those animals out."
        )
