"""The movement model in plain NumPyro, with one row for each animal, as a baseline.

It has jcr's default priors, sums out N, integrates the centres, and uses nothing of jcr. Each stretch gets
eight Gauss-Legendre nodes, as it does in jcr for the bundled design's sigmas.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.special import erfc, logsumexp
from multisite_numpyro import recursions

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
PROB = 1e-6  # N ~ NegBin(1, PROB)


def prepare(datasets):
    """For each data set: each animal's captures by stretch, first and last occasion, and the edges."""
    rows = max(int(data.freq.sum()) for data in datasets)
    prepared = []
    for data in datasets:
        visits = np.zeros((len(data.freq), len(data.sites.names)))
        np.add.at(visits, (data.row, data.site), 1)
        histories = data.histories
        first, last = histories.argmax(axis=1), histories.shape[1] - 1 - histories[:, ::-1].argmax(axis=1)
        row = np.repeat(np.arange(len(data.freq)), data.freq)
        real, row = np.arange(rows) < len(row), np.resize(row, rows)
        edges = np.append(data.sites.start, data.sites.end[-1])
        prepared.append((histories[row].astype(float), first[row], last[row], visits[row], real, edges))
    return prepared


def model(histories, first, last, visits, real, edges):
    occasions = histories.shape[1]
    p = numpyro.sample("p", dist.Uniform())
    phi = numpyro.sample("phi", dist.Uniform().expand([occasions - 1]).to_event())
    entry = numpyro.sample("entry", dist.Dirichlet(jnp.ones(occasions)))
    sigma = numpyro.sample("sigma", dist.Gamma(0.01, 0.001))
    share = numpyro.sample("centre_share", dist.Dirichlet(jnp.ones(len(edges) - 1)))

    unmarked, never_again = recursions(p, phi, entry)
    survived = jnp.concatenate([jnp.zeros(1), jnp.cumsum(jnp.log(phi))])
    caught = histories.sum(axis=1)
    when = (
        (jnp.log(unmarked) - survived)[first]
        + (jnp.log(never_again) + survived)[last]
        + caught * jnp.log(p)
        + (last - first + 1 - caught) * jnp.log1p(-p)
    )

    centres = (edges[:-1, None] + jnp.diff(edges)[:, None] * (NODES + 1) / 2).reshape(-1, 1)
    z = (edges - centres) / sigma
    # Differences of the nearer tail keep their precision far from the centre.
    mass = jnp.diff(z > 0, axis=1) - jnp.diff(jnp.sign(z) * erfc(jnp.abs(z) / np.sqrt(2)) / 2, axis=1)
    log_k = jnp.log(jnp.maximum(mass, 1e-300) / mass.sum(axis=1, keepdims=True))
    where = logsumexp(visits @ log_k.T + jnp.log(share[:, None] * WEIGHTS / 2).ravel(), axis=1)

    stop = numpyro.deterministic("stop", 1 - (1 - p * unmarked.sum()) * (1 - PROB))
    numpyro.factor("animals", jnp.where(real, when + where, 0).sum() - (real.sum() + 1) * jnp.log(stop))


def watched(key, samples, histories, first, last, visits, real, edges):
    """Draws of N and sigma, with the leading axes of `samples`, which include the deterministic site."""
    mixing, counting = jax.random.split(key)
    rate = jax.random.gamma(mixing, real.sum() + 1.0, samples["stop"].shape) * (1 / samples["stop"] - 1)
    return {"N": real.sum() + jax.random.poisson(counting, rate), "sigma": samples["sigma"]}
