"""Survival and entry that differ between sites."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax

import jcr
from jcr.families.options import make_settings
from jcr.likelihoods.multisite import multisite
from jcr.likelihoods.open_population import statistics


def test_each_site_has_the_likelihood_and_the_turnover_of_its_own_rates(x64):
    random, depth, cover = np.random.default_rng(0), np.array([1, 3, 3, 5.0]), np.array([0, 0, 1, 1])
    caught, site = random.uniform(size=(60, 3)) < 0.6, np.arange(60) % 4
    animal, occasion = np.nonzero(caught)
    records = pd.DataFrame({"id": animal, "occasion": occasion + 1, "site": site[animal]})
    data = jcr.read(records, sites=pd.DataFrame({"site": range(4), "depth": depth, "cover": cover}))
    model = jcr.Multisite(phi="~depth", entry="~cover", occupancy=1, unsampled=2)
    method, evidence, _ = model._prepare(data, [], make_settings(model, "ml"))
    x = np.array([0.3, 0.8, 0.6, -0.5, 0.4, 3, -0.7])

    @jax.jit(compiler_options={"xla_backend_optimization_level": 0})
    def run(x):
        phi = expit(0.8 + 0.6 * (depth - 3) / np.std([1, 3, 5]))[:, None] * np.ones(2)
        entry = softmax((-0.5 + 0.4 * (2 * cover - 1))[:, None] * np.array([0, 1, 1]), axis=1)
        each = multisite(statistics(caught, stratum=site, strata=4), expit(0.3), phi, entry, 3, np.exp(-0.7))
        return method.objective(evidence, x), each.sum(), method.expected(evidence, x), phi, entry

    found, expected, counts, phi, entry = jax.tree.map(np.asarray, run(x))
    assert found == pytest.approx(expected, abs=1e-8)
    alive = entry[:, 0] * phi[:, 0] + entry[:, 1]
    assert counts["N_t"].value[0, 1] == pytest.approx(counts["N_site"].value[0] @ alive)
    assert "unsampled_N" in counts and "unsampled_N_t" not in counts
