"""Abundance by site and occasion when there is too much of it to keep every draw."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jcr.inference.reduction import summarise
from jcr.inference.summary import Summary
from jcr.likelihoods.open_population import Statistics
from jcr.models.base import Settings
from jcr.models.demography import Rates
from jcr.models.latent import draw_turnover, with_total
from jcr.models.layout import Array
from jcr.models.multisite.habitat import Habitat
from jcr.models.quantities import and_total

_DRAWS = 500
NOTE = (
    "There are too many sites and occasions to keep the draws of N_site_t. It is summarised in the "
    f"table N_site_t, from up to {_DRAWS} evenly spaced draws."
)


def summarise_sites(
    key: Array, habitat: Habitat, settings: Settings, counts: Statistics, values: Rates, sizes: Array
) -> Summary:
    """Draw the turnover of one site at a time, given (draws, groups, sites) `sizes`, and summarise it."""
    chosen = np.unique(np.linspace(0, len(sizes) - 1, _DRAWS).astype(int))
    values = jax.tree.map(lambda x: x[chosen], values)

    def one(site: tuple) -> Summary:
        key, kind, counts, size = site
        p, phi, entry = jax.vmap(lambda x: habitat.expand(x, kind[None]))(values)
        turnover = draw_turnover(key, counts, size - counts.seen, p[:, :, 0], phi[:, :, 0], entry[:, :, 0])
        present = with_total(turnover.present, habitat.groups).reshape(1, len(chosen), -1)
        return summarise(present, settings.interval, settings.level, np.zeros(present.shape[-1], bool))

    by_site = jax.tree.map(lambda x: x.swapaxes(0, 1), counts), jnp.moveaxis(sizes[chosen], -1, 0)
    return jax.lax.map(one, (jax.random.split(key, len(habitat.names)), habitat.kind, *by_site))


def as_frame(habitat: Habitat, summary: Summary) -> pd.DataFrame:
    """One row for each site, group and occasion."""
    axes = habitat.names, and_total(habitat.groups), range(1, habitat.sampled.shape[1] + 1)
    site, group, occasion = (x.ravel() for x in np.meshgrid(*map(np.array, axes), indexing="ij"))
    columns = {
        name: getattr(summary, name).ravel() for name in ("estimate", "median", "sd", "lower", "upper")
    }
    return pd.DataFrame(
        {"site": site, "group": pd.Series(group, dtype=object), "occasion": occasion, **columns}
    )
