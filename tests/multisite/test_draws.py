"""Draws of rates and counts at fixed parameters, against distributions worked out on a grid."""

import jax
import numpy as np
import pytest
from scipy import stats

import jcr
from jcr.data.arrays import from_arrays
from jcr.data.sites import Sites
from jcr.families.options import make_settings
from jcr.processes.sites.site_draws import draw_log_rate

DRAWS = 20_000


def test_log_rates_follow_their_conditional_distribution(x64):
    cases = np.array([[0, 0, 1], [0, -8, 4], [0, 6, 4], [0, 6, 0.05], [1, -3, 4], [3, 1, 0.5], [5000, 2, 1]])
    draws = jax.jit(draw_log_rate)(jax.random.key(0), *np.repeat(cases.T[..., None], DRAWS, axis=-1))
    x = np.linspace(-40, 12, 500_001)
    for (count, mean, sd), drawn in zip(cases, np.asarray(draws), strict=True):
        log_density = count * x - np.exp(x) + stats.norm.logpdf(x, mean, sd)
        cdf = np.cumsum(np.exp(log_density - log_density.max()))
        assert stats.kstest(np.interp(drawn, x, cdf / cdf[-1]), "uniform").pvalue > 1e-4


P, PHI, ENTRY, MU, SD, OCCUPANCY = 0.4, 0.7, np.array([0.6, 0.4]), 0.8, 0.7, 0.6
# Site a has the histories 10, 11 and 01. Site b is empty and was skipped first. Site c was never searched.
SAMPLED = np.array([[1, 1], [0, 1], [0, 0]], bool)


@pytest.fixture(scope="module")
def census():
    data = from_arrays(
        [[1, 0], [1, 1], [0, 1]], site=np.zeros((3, 2), int), sites=Sites(("a", "b", "c"), SAMPLED)
    )
    model = jcr.Multisite(unsampled=3)
    estimator, evidence, _ = model._prepare(data, [], make_settings(model))
    one = {"p": [P], "phi": [PHI], "entry": ENTRY, "site_mu": [MU], "site_sd": [SD], "occupancy": [OCCUPANCY]}
    many = {name: np.tile(x, (DRAWS, 1)) for name, x in one.items()}
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, jax.jit(estimator.counted)(jax.random.key(0), evidence, many, {}))


def assert_mean(draws, expected):
    assert np.all(np.abs(draws.mean(axis=0) - expected) <= 4 * draws.std(axis=0) / DRAWS**0.5 + 1e-9)


@pytest.mark.parametrize(("site", "seen"), [(0, 3), (1, 0)])
def test_counts_by_site_have_the_right_means(census, site, seen):
    first, second = 1 - P * SAMPLED[site]
    # The chance of being missed and present: only at first, both times, and only last.
    lives = np.array([ENTRY[0] * first * (1 - PHI), ENTRY[0] * first * PHI * second, ENTRY[1] * second])
    x = np.linspace(-8, 8, 4001)
    weight = OCCUPANCY * stats.norm.pdf(x, MU, SD) * np.exp(seen * x - np.exp(x) * (1 - lives.sum())) * 0.004
    total = weight.sum() + (1 - OCCUPANCY) * (seen == 0)
    unseen = weight @ np.exp(x) / total * lives
    present = np.array([unseen[:2].sum(), unseen[1:].sum()])
    if seen:
        came_early = ENTRY[0] * first * PHI / (ENTRY[0] * first * PHI + ENTRY[1])
        stayed = PHI * second / (PHI * second + 1 - PHI)
        present += [2 + came_early, 2 + stayed]
    assert_mean(census["occupied"][:, 0, site], weight.sum() / total)
    assert_mean(census["N_site"][:, 0, site], seen + unseen.sum())
    assert_mean(census["N_site_t"][:, 0, site], present)


def test_sites_add_up_in_every_draw(census):
    assert (census["N_site"].sum(axis=-1) == census["recruits"].sum(axis=-1)).all()
    assert (census["N_site"][census["occupied"] == 0] == 0).all()


def test_prediction_covers_the_unsearched_site_and_the_further_ones(census):
    expected = 4 * OCCUPANCY * np.exp(MU + SD**2 / 2)
    present = census["unsampled_N_t"][:, 0]
    assert_mean(np.asarray(present), expected * np.array([ENTRY[0], ENTRY[0] * PHI + ENTRY[1]]))
    variance = expected + 4 * OCCUPANCY * np.exp(2 * MU + 2 * SD**2) - expected**2 / 4
    assert_mean((census["unsampled_N"][:, 0] - expected) ** 2, variance)
