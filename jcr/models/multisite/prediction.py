"""Abundance in sites that were never searched."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcr.inference import variates
from jcr.models.layout import Array
from jcr.models.multisite.habitat import Habitat
from jcr.models.multisite.occupation import Spread

# A lognormal rate can overflow when site_sd is large. A prediction that gets here is warned of.
LARGEST_RATE = 1e15


def expected_unsampled(key: Array, model: Any, habitat: Habitat, matrix: np.ndarray, spread: Spread) -> Array:
    """Draw the (draws, groups) sum of O_r rate_r over the sites to predict, one site at a time.

    Sites that were listed but never searched have covariates of their own, their rows of `matrix`. Each of
    the `model.unsampled` others borrows those of a searched site, chosen afresh in every draw.
    """
    (draws, groups), listed = spread.site_mu.shape, len(habitat.unsearched)
    rows = jnp.asarray(matrix[np.concatenate([habitat.unsearched, habitat.searched])])

    def add(site: Array, total: Array) -> Array:
        u = variates.uniform(key, (draws, 2 * groups + 1), site)
        row = jnp.where(site < listed, site, listed + (u[:, -1] * len(habitat.searched)).astype(site.dtype))
        mean = spread.site_mu + jnp.sum(rows[row] * spread.effects, axis=1, keepdims=True)
        rate = jnp.exp(mean + spread.site_sd[:, None] * variates.normal_quantile(u[:, :groups]))
        return total + jnp.where(model.inhabited | (u[:, groups:-1] < spread.occupancy), rate, 0)

    total = jax.lax.fori_loop(0, listed + model.unsampled, add, jnp.zeros_like(spread.site_mu))
    return jnp.minimum(total, LARGEST_RATE)
