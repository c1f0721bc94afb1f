"""The plain NumPyro baseline for Jolly-Seber: every possible history, with N summed out."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

OCCASIONS = 6
HISTORIES = np.array(list(product((0, 1), repeat=OCCASIONS)))
PROB = 1e-6  # N ~ NegBin(1, PROB), as in jcr


def prepare(datasets):
    """The number of animals with each history."""
    code = 2 ** np.arange(OCCASIONS)[::-1]
    return [(np.bincount(data.histories @ code, data.freq, len(HISTORIES)),) for data in datasets]


def model(counts):
    p = numpyro.sample("p", dist.Uniform())
    phi = numpyro.sample("phi", dist.Uniform().expand([OCCASIONS - 1]))
    entry = numpyro.sample("entry", dist.Dirichlet(jnp.ones(OCCASIONS)))
    # The forward algorithm over the states not yet entered, present and gone.
    missed = HISTORIES == 0
    present, gone = entry[0] * jnp.where(missed[:, 0], 1 - p, p), 0
    for t in range(1, OCCASIONS):
        gone = (gone + present * (1 - phi[t - 1])) * missed[:, t]
        present = (present * phi[t - 1] + entry[t] * missed[:, :t].all(axis=1)) * jnp.where(
            missed[:, t], 1 - p, p
        )
    chances = present + gone
    stop = numpyro.deterministic("stop", 1 - chances[0] * (1 - PROB))
    numpyro.factor("histories", counts[1:] @ jnp.log(chances[1:]) - (counts.sum() + 1) * jnp.log(stop))


def watched(key, samples, counts):
    mixing, counting = jax.random.split(key)
    rate = jax.random.gamma(mixing, counts.sum() + 1, samples["stop"].shape) * (1 / samples["stop"] - 1)
    return {"N": counts.sum() + jax.random.poisson(counting, rate)}
