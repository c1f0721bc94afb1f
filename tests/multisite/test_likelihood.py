"""The quadrature against adaptive integration, and the likelihood against a sum over every possibility."""

from itertools import product

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

from jcr.likelihoods.lognormal_counts import log_counted, poisson_lognormal
from jcr.likelihoods.multisite import multisite
from jcr.likelihoods.open_population import statistics

GRID = np.array(list(product([0, 1, 2, 7, 60, 5000], [-5.0, -1, 2, 8], [0.05, 0.5, 1, 2, 4])))
log_mass = jax.jit(poisson_lognormal)


def adaptive(count, mean, sd):
    def log_integrand(x):
        return count * x - np.exp(x) - (x - mean) ** 2 / (2 * sd**2)

    mode = optimize.brentq(lambda x: count - np.exp(x) - (x - mean) / sd**2, -200, 20)
    width = (np.exp(mode) + sd**-2) ** -0.5
    area = sum(
        integrate.quad(
            lambda x: np.exp(log_integrand(x) - log_integrand(mode)), a, b, epsabs=0, epsrel=1e-10
        )[0]
        for a, b in [(mode - 40 * width, mode), (mode, mode + 10 * width)]
    )
    return log_integrand(mode) + np.log(area / (sd * np.sqrt(2 * np.pi))) - special.gammaln(count + 1)


@pytest.fixture(scope="module")
def exact():
    return np.array([adaptive(*case) for case in GRID])


def test_quadrature_matches_adaptive_integration(x64, exact):
    error = np.abs(log_mass(*GRID.T) - exact)
    assert error.max() < 1e-4
    assert error[GRID[:, 2] <= 1].max() < 1e-6


def test_the_expansion_that_steers_the_sampler_is_close(x64, exact):
    rough = jax.jit(lambda *case: log_counted(*case, rough=True))(*GRID.T) - special.gammaln(GRID[:, 0] + 1)
    assert np.abs(rough - exact)[GRID[:, 0] > 0].max() < 0.02


def test_single_precision_loses_only_rounding(exact):
    with jax.enable_x64(False):
        found = np.asarray(log_mass(*GRID.T))
    assert found.dtype == np.float32
    largest_term = np.abs(exact) + special.gammaln(GRID[:, 0] + 1)
    assert np.all(np.abs(found - exact) < 2e-4 + 4e-6 * largest_term)


def test_derivatives_are_those_of_the_exact_integral(x64):
    cases, h = GRID[GRID[:, 0] <= 60][::3], 1e-5
    found = jax.jit(jax.vmap(jax.grad(poisson_lognormal, (1, 2))))(*cases.T)
    for slopes, step in zip(found, h * np.eye(3)[1:], strict=True):
        expected = [(adaptive(*case + step) - adaptive(*case - step)) / (2 * h) for case in cases]
        np.testing.assert_allclose(slopes, expected, rtol=1e-3, atol=3e-4)


@hypothesis_settings(max_examples=25)
@given(st.floats(-6, 2), st.floats(0.01, 1.2))
def test_probabilities_add_up_to_one(mean, sd):
    with jax.enable_x64(True):
        assert np.exp(log_mass(np.arange(8000.0), mean, sd)).sum() == pytest.approx(1, abs=1e-5)


PHI, ENTRY = np.array([0.8, 0.6]), np.array([0.5, 0.2, 0.3])


def chance_of(history, p, lost=False):
    """Add up every occasion of entry and of exit."""
    caught, total = np.flatnonzero(history), 0.0
    for start, end in product(range(3), repeat=2):
        if start > end or (len(caught) and (start > caught[0] or end < caught[-1])):
            continue
        if lost and end != caught[-1]:
            continue
        leaves = 1 if lost or end == 2 else 1 - PHI[end]
        trapping = np.where(history, p, 1 - p)[start : end + 1].prod()
        total += ENTRY[start] * PHI[start:end].prod() * leaves * trapping
    return total


@pytest.mark.parametrize("occupancy", [0.6, 1.0])
def test_likelihood_matches_the_sum_over_occupancy_rate_size_and_lives(x64, occupancy):
    site = np.array([0, 0, 0, 1, 1])
    histories = np.array([[1, 0, 1], [0, 1, 0], [1, 1, 0], [1, 0, 1], [0, 0, 1]])
    lost = np.array([0, 0, 1, 0, 0])
    # Site 1 was skipped once, site 2 is empty, site 3 is both, and site 4 was never searched.
    p = np.array([0.3, 0.5, 0.4]) * np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1], [0, 0, 0]])
    mu, sd, sizes = 0.7, 0.6, np.arange(200)
    prior = integrate.quad_vec(
        lambda x: stats.poisson.pmf(sizes, np.exp(x)) * stats.norm.pdf(x, mu, sd), -5, 6, epsabs=1e-12
    )[0]
    prior = occupancy * prior + (1 - occupancy) * (sizes == 0)
    expected = []
    for r in range(5):
        rows = np.flatnonzero(site == r)
        unseen = chance_of([0, 0, 0], p[r]) ** np.maximum(sizes - len(rows), 0)
        seen = np.prod([chance_of(histories[i], p[r], lost[i]) for i in rows])
        expected.append(np.log(seen * np.sum(prior * special.perm(sizes, len(rows)) * unseen)))

    counts = statistics(histories, lost=lost, stratum=site, strata=5)

    def total(p, mu, sd):
        by_site = multisite(counts, p, PHI, ENTRY, mu, sd, occupancy)
        return by_site.sum(), by_site

    gradients, found = jax.jit(jax.grad(total, (0, 1, 2), has_aux=True))(p, mu, sd)
    np.testing.assert_allclose(found, expected, atol=1e-7)
    assert all(np.isfinite(gradient).all() for gradient in gradients)
