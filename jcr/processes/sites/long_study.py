"""Abundance by site and occasion when there is too much of it to keep every draw."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jcr.bound import Bound
from jcr.contract import Findings, Values
from jcr.core.derived import Derived
from jcr.core.quantities import and_total
from jcr.inference import compiling
from jcr.inference.reduction import summarise
from jcr.inference.summary import Summary
from jcr.likelihoods.open_population import Statistics
from jcr.processes.sites.habitat import Habitat
from jcr.processes.turnover import draw_turnover

_DRAWS = 500
NOTE = (
    "There are too many sites and occasions to keep the draws of N_site_t. It is summarised in the "
    f"table N_site_t, from up to {_DRAWS} evenly spaced draws."
)


def table(habitat: Habitat, bound: Bound, findings: Findings) -> pd.DataFrame:
    """Draw the turnover of one site at a time, given its size, and give a row to each group and occasion."""
    assert findings.draws is not None and findings.values is not None
    settings, groups, sites = bound.settings, habitat.groups, len(habitat.names)
    chosen = np.unique(np.linspace(0, len(findings.draws) - 1, _DRAWS).astype(int))
    sizes = findings.draws[np.ix_(chosen, findings.rows("N_site"))].reshape(len(chosen), -1, sites)[
        :, : len(groups)
    ]

    def program(values: Values, counts: Statistics, sizes: Array) -> Summary:
        def one(site: tuple) -> Summary:
            key, kind, counts, size = site
            rates = jax.vmap(lambda x: [y[:, 0] for y in habitat.by_kind(bound.rates(x), kind[None])])(values)
            present = draw_turnover(key, counts, size - counts.seen, *rates).present
            flat = jax.vmap(lambda x: Derived("N_t").report({"N_t": x}, groups))(present)
            return summarise(
                jnp.asarray(flat)[None], settings.interval, settings.level, np.zeros(flat.shape[-1], bool)
            )

        return jax.lax.map(one, (jax.random.split(jax.random.key(0), sites), habitat.kind, counts, sizes))

    summary = compiling.jit(program)(
        {name: x[chosen] for name, x in findings.values.items()},
        Statistics(*(x.swapaxes(0, 1) for x in findings.evidence.counts.by_site)),
        np.moveaxis(sizes, -1, 0),
    )
    axes = habitat.names, and_total(groups), range(1, habitat.sampled.shape[1] + 1)
    site, group, occasion = (x.ravel() for x in np.meshgrid(*map(np.array, axes), indexing="ij"))
    columns = {
        name: np.ravel(getattr(summary, name)) for name in ("estimate", "median", "sd", "lower", "upper")
    }
    return pd.DataFrame(
        {"site": site, "group": pd.Series(group, dtype=object), "occasion": occasion, **columns}
    )
