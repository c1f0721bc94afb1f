"""The Arnason-Schwarz model in plain NumPyro, as a baseline: the forward algorithm on distinct histories.

It has jcr's default priors and uses nothing of jcr. Survival, capture and moves differ by state.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist


def prepare(datasets):
    """For each data set: distinct histories as (occasion, history, state) indicators, and their counts."""
    tallies = []
    for data in datasets:
        codes = np.zeros(data.histories.shape, int)
        codes[data.row, data.occasion] = data.site + 1
        distinct, which = np.unique(codes, axis=0, return_inverse=True)
        tallies.append((distinct, np.bincount(which.ravel(), data.freq)))
    rows, states = max(len(count) for _, count in tallies), len(datasets[0].sites.names)
    prepared = []
    for distinct, count in tallies:
        spare = rows - len(count)
        codes = np.pad(distinct, ((0, spare), (0, 0)), mode="edge")
        seen = (codes.T[..., None] == np.arange(1, states + 1)).astype(float)
        prepared.append((seen, (codes > 0).argmax(axis=1), np.pad(count, (0, spare))))
    return prepared


def model(seen, first, count):
    occasions, _, states = seen.shape
    phi = numpyro.sample("phi", dist.Uniform().expand([states]).to_event())
    p = numpyro.sample("p", dist.Uniform().expand([states]).to_event())
    psi = numpyro.sample("psi", dist.Dirichlet(jnp.ones((states, states))).to_event())
    alive, dead = seen[0], jnp.zeros(len(first))
    for t in range(1, occasions):
        caught = seen[t].sum(axis=1)
        dead = (dead + alive @ (1 - phi)) * (1 - caught)
        alive = alive @ (phi[:, None] * psi) * (seen[t] * p + (1 - caught)[:, None] * (1 - p))
        alive = jnp.where((first == t)[:, None], seen[t], alive)
    numpyro.factor("histories", count @ jnp.log(alive.sum(axis=1) + dead))


def watched(key, samples, seen, first, count):
    """Draws of every rate, under jcr's names."""
    names = [chr(ord("A") + r) for r in range(seen.shape[-1])]
    draws = jax.tree.map(lambda x: x.reshape(len(x), -1).T, samples)
    labels = {"phi": names, "p": names, "psi": [f"{a},{b}" for a in names for b in names]}
    return {f"{x}[{label}]": row for x in labels for label, row in zip(labels[x], draws[x], strict=True)}
