"""Sites that are alike by distance, and sites in classes, against sums and densities worked out apart."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import jcr
from jcr.families.options import make_settings
from jcr.inference import compiling

DRAWS, SEEN = 20_000, np.array([0, 1, 4, 30])
SITES = pd.DataFrame(
    {"site": list("abcde"), "sampled": ["11"] * 4 + ["00"], "x": [0, 9, 14, 50, 52.0], "y": 0}
)
RECORDS = pd.DataFrame(
    {"id": range(35), "occasion": np.arange(35) % 2 + 1, "site": np.repeat(list("abcd"), SEEN)}
)
RATES = {
    "p": [0.4],
    "phi": [0.7],
    "entry": [0.6, 0.4],
    "site_mu": [1.5],
    "site_sd": [0.4],
    "occupancy": [0.7],
}
EVER = 0.6 * (0.4 + 0.6 * 0.7 * 0.4) + 0.4 * 0.4
LOG_RATE = np.linspace(-8, 9, 8501)


def prepared(sites=SITES, **options):
    model = jcr.Multisite(unsampled=2, **options)
    return model._prepare(jcr.read(RECORDS, sites=sites), [], make_settings(model))[:2]


def at_fixed_values(estimator, evidence, own):
    """Each site's log likelihood of its count, and many draws of the census."""
    bound, values = estimator.bound, {name: np.array(x) for name, x in (RATES | own).items()}

    def run(many):
        each = bound.family.size.log_counts(evidence.counts, np.log([[EVER]]), bound.rates(values))
        return each[0], estimator.counted(jax.random.key(0), evidence, many, {})

    each, census = jax.tree.map(
        np.asarray, compiling.jit(run)({x: np.tile(y, (DRAWS, 1)) for x, y in values.items()})
    )
    return each, {name: x[:, 0] for name, x in census.items()}


def assert_mean(draws, expected):
    assert np.all(np.abs(draws.mean(axis=0) - expected) <= 4 * draws.std(axis=0) / DRAWS**0.5)


def assert_sites(each, census, density):
    """`density` is that of each site's log rate, on the grid."""
    weight = 0.7 * density * 0.002 * stats.poisson.pmf(SEEN[:, None], EVER * np.exp(LOG_RATE))
    total = weight.sum(axis=1) + 0.3 * (SEEN == 0)
    np.testing.assert_allclose(
        each, np.log(total) + [np.log(np.arange(1, n + 1)).sum() for n in SEEN], atol=1e-5
    )
    assert_mean(census["N_site"], SEEN + (1 - EVER) * weight @ np.exp(LOG_RATE) / total)


def test_classes_give_the_likelihood_and_the_counts_of_a_mixture(x64):
    shares, means = np.array([0.5, 0.1, 0.4]), 1.5 + np.array([-1, 2, 0.3])
    own = {"site_stick": [0.5, 0.2], "site_shift": means - 1.5}
    each, census = at_fixed_values(*prepared(site_classes=3), own)
    assert_sites(each, census, shares @ stats.norm.pdf(LOG_RATE, means[:, None], 0.4))
    usual = 0.7 * shares @ np.exp(means + 0.08)
    assert_mean(census["unsampled_N_site"], usual)
    assert_mean(census["unsampled_N"], 3 * usual)
    assert census["site_mean"][0] == pytest.approx(shares @ means)
    assert census["site_total_sd"][0] ** 2 == pytest.approx(0.16 + np.cov(means, aweights=shares, ddof=0))


def test_a_listed_site_is_predicted_from_its_own_effect_and_others_from_the_spread(x64):
    effect = np.array([-1, -0.5, 0.2, 2, 1.7])
    own = {"spatial_sd": [0.6], "spatial_range": [20.0], "spatial_effect": effect}
    each, census = at_fixed_values(*prepared(spatial="x,y"), own)
    assert_sites(each, census, stats.norm.pdf(LOG_RATE, 1.5 + effect[:4, None], 0.4))
    listed, unlisted = 0.7 * np.exp(1.5 + 0.08 + np.array([1.7, 0.18]))
    assert_mean(census["unsampled_N_site"], listed)
    assert_mean(census["unsampled_N"], listed + 2 * unlisted)


def test_the_samplers_coordinates_carry_the_density_of_a_gaussian_process(x64):
    estimator, evidence = prepared(spatial="x,y")
    field, random, places = estimator.bound.family.size.variation, np.random.default_rng(0), SITES[["x", "y"]]

    def one(z, spatial_sd, spatial_range, site_sd):
        rates = {
            "spatial_sd": spatial_sd[None],
            "spatial_range": spatial_range[None],
            "site_sd": site_sd[None],
        }
        place = field.placing(estimator.bound, evidence.counts.by_site.seen)

        def effect(z):
            values, log_density = place({"spatial_effect": z}, rates, np.ones((1, 4)))
            return values["spatial_effect"], (values["spatial_effect"], log_density)

        return jax.jacfwd(effect, has_aux=True)(z)

    sd, reach, noise = random.lognormal([0, 2.7, -1], 0.7, (20, 3)).T
    slopes, (effects, found) = compiling.jit(jax.vmap(one))(random.normal(size=(20, 5)), sd, reach, noise)
    exact = [
        stats.multivariate_normal(
            cov=s**2 * (0.999 * np.exp(-cdist(places, places) / r) + 0.001 * np.eye(5))
        ).logpdf(x)
        for s, r, x in zip(sd, reach, np.asarray(effects), strict=True)
    ]
    assert np.ptp(np.asarray(found) - np.linalg.slogdet(slopes)[1] - exact) < 1e-3


def test_degrees_become_metres():
    sites = SITES.assign(Latitude=60 + SITES["x"] / 100, lon=10)
    distance = prepared(sites, spatial="latitude,lon")[0].bound.family.size.variation.distance
    assert distance[0, 3] == pytest.approx(55_710, rel=1e-3)  # half a degree of a meridian at 60°


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"spatial_sd": 1}, "spatial_sd needs spatial"),
        ({"site_classes": 2, "site_stick": 0.5}, "a value for site_shift"),
        ({"skipped": {"1": [1, 2], "2": [1, 2]}}, "Every site is skipped"),
    ],
)
def test_a_simulation_that_lacks_something_is_refused(values, message):
    with pytest.raises(jcr.InputError, match=message):
        jcr.simulate("multisite", occasions=2, sites=2, p=0.5, phi=0.5, site_mu=1, site_sd=1, **values)
