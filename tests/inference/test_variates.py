"""The fast variates against SciPy's distributions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from jcr.inference import streams, variates

DRAWS = 100_000
ALARM = 1e-4  # for each of about 80 tests
BINOMIALS = [
    (1, 0.5),
    (7, 0.9),
    (19, 0.5),
    (20, 0.5),
    (21, 0.52),
    (50, 0.21),
    (1000, 0.0099),
    (1000, 0.0101),
    (600, 0.77),
    (10**6, 2e-6),
    (10**6, 0.3),
]
RATES = [0.01, 1, 9.99, 10, 14.05, 33, 500, 2e6]
SHAPES = [0.05, 0.7, 1, 2.5, 300, 1e6]


def p_value(draws, law):
    """Kolmogorov-Smirnov, with each count spread evenly over its own step of the distribution function."""
    draws = np.asarray(draws, float)
    values, index = np.unique(draws, return_inverse=True)
    if hasattr(law.dist, "pmf"):
        assert (values == np.round(values)).all()
        spread = np.random.default_rng(0).random(len(draws))
        u = law.cdf(values - 1)[index] + spread * law.pmf(values)[index]
    else:
        u = law.cdf(draws)
    # The chi-square has cells far into both tails, where the first test sees little.
    edges = np.array([0, 2e-4, 1e-3, 0.01, *np.linspace(0.05, 0.95, 19), 0.99, 0.999, 0.9998, 1])
    tails = stats.chisquare(np.histogram(u, edges)[0], np.diff(edges) * len(u)).pvalue
    return 2 * min(stats.kstest(u, "uniform").pvalue, tails)


def columns(values):
    return np.broadcast_to(np.array(values, float), (DRAWS, len(values)))


@pytest.fixture(params=["float64", "float32"])
def precision(request):
    with jax.enable_x64(request.param == "float64"):
        yield request.param


def test_binomial(precision):
    n, p = zip(*BINOMIALS, strict=True)
    draws = np.asarray(variates.binomial(jax.random.key(0), columns(n), columns(p)))
    assert draws.dtype == precision
    for column, case in zip(draws.T, BINOMIALS, strict=True):
        assert p_value(column, stats.binom(*case)) > ALARM, case


def test_poisson(precision):
    rates = [*RATES, 1e11] if precision == "float64" else RATES
    draws = np.asarray(variates.poisson(jax.random.key(0), columns(rates)))
    for column, rate in zip(draws.T, rates, strict=True):
        law = stats.poisson(rate) if rate < 1e10 else stats.norm(rate, rate**0.5)
        assert p_value(column, law) > ALARM, rate


def test_gamma(precision):
    draws = np.asarray(
        variates.log_gamma(jax.random.key(0), columns(SHAPES[:-1] if precision == "float32" else SHAPES))
    )
    for column, shape in zip(draws.T, SHAPES, strict=False):
        assert p_value(column, stats.loggamma(shape)) > ALARM, shape


def test_those_built_on_the_others(x64):
    @jax.jit
    def draw(key):
        keys, ones = jax.random.split(key, 4), jnp.ones(DRAWS)
        return (
            variates.beta(keys[0], 0.5 * ones, 3),
            variates.negative_binomial(keys[1], 4.5 * ones, 0.1),
            variates.multinomial(keys[2], 60 * ones, jnp.array([2, 0, 1, 5])),
            variates.normal(keys[3], (DRAWS,)),
        )

    beta, negbin, split, normal = map(np.asarray, draw(jax.random.key(0)))
    assert p_value(beta, stats.beta(0.5, 3)) > ALARM
    assert p_value(negbin, stats.nbinom(4.5, 0.1)) > ALARM
    assert p_value(normal, stats.norm()) > ALARM
    assert (split.sum(axis=1) == 60).all() and (split[:, 1] == 0).all()
    for column, share in ((0, 2 / 8), (2, 1 / 8), (3, 5 / 8)):
        assert p_value(split[:, column], stats.binom(60, share)) > ALARM


def test_draws_are_independent_along_queues_and_across_keys(x64):
    keys = jax.random.split(jax.random.key(0), 64)
    draws = np.asarray(jax.jit(jax.vmap(lambda key: variates.binomial(key, jnp.full(1000, 40), 0.4)))(keys))
    z = (draws - 16) / 9.6**0.5
    for a, b in [(z[1:], z[:-1]), *((z[:, lag:], z[:, :-lag]) for lag in (1, 2, 15, 16, 17, 63, 64))]:
        assert abs(np.mean(a * b)) < 4 / a.size**0.5
    # A member of a batch gets what it would get alone.
    assert (draws[5] == variates.binomial(keys[5], jnp.full(1000, 40), 0.4)).all()


GRID = (np.arange(200_000) + 0.5) / 200_000


def assert_exact(counts, chances, law):
    """Rejection is exact if the hat covers the distribution and what is accepted is in proportion to it."""
    counts, chances = np.asarray(counts), np.asarray(chances)
    assert chances.max() <= 1 and chances.mean() > 2 / 3
    low, high = law.ppf([1e-4, 1 - 1e-4])
    inside = (counts >= low) & (counts <= high)
    accepted = np.bincount((counts[inside] - low).astype(int), chances[inside]) / chances.sum()
    # The grid resolves each count's share to within a point at either end.
    np.testing.assert_allclose(accepted, law.pmf(np.arange(low, high + 1)), rtol=0, atol=3 / len(GRID))


@settings(max_examples=40)
@given(mean=st.floats(10, 3000), p=st.floats(1e-4, 0.5))
def test_binomial_rejection_is_exact(mean, p):
    n = float(np.ceil(mean / p))
    with jax.enable_x64(True):
        assert_exact(*jax.jit(variates.binomial_proposal)(GRID, n, p), stats.binom(int(n), p))


def test_poisson_rejection_is_exact(x64):
    for rate in [*np.linspace(10, 30, 81), 14.05, 50, 170, 1e4]:
        assert_exact(*jax.jit(variates.poisson_proposal)(GRID, rate), stats.poisson(rate))


def test_edges_and_nan_end_promptly(x64):
    key, nan = jax.random.key(0), np.nan
    drawn = variates.binomial(
        key, np.array([0, 5, 5, 500, 500, nan, 500, np.inf]), np.array([0.3, 0, 1, 0, 1, 0.5, nan, 0.5])
    )
    np.testing.assert_array_equal(drawn[:7], [0, 0, 5, 0, 500, nan, nan])
    assert not np.isfinite(drawn[7])
    np.testing.assert_array_equal(variates.poisson(key, np.array([0, nan, np.inf])), [0, nan, np.inf])


def test_pooled_multinomial_by_things_and_by_cells(x64):
    """Rows with the same weights pool into one multinomial, and the third row's go to the last category."""
    weights, keys = (
        jnp.array([[2.0, 0, 1, 5], [4, 0, 2, 10], [0, 0, 0, 3]]),
        jax.random.split(jax.random.key(0), 20_000),
    )
    few, many = np.array([[4, 0], [3, 2], [0, 5]]), np.array([[400, 0], [30, 2], [0, 5]])
    draw = jax.jit(jax.vmap(lambda key, n: variates.pooled_multinomial(key, n, weights)))
    both = np.asarray(draw(keys, np.resize([few, many], (len(keys), 3, 2)).astype(float)))
    for placed, n in ((both[::2], few), (both[1::2], many)):
        assert (placed.sum(axis=2) == n.sum(axis=0)).all() and (placed[:, :, 1] == 0).all()
        assert p_value(placed[:, 0, 0], stats.binom(n[:, 0].sum(), 2 / 8)) > ALARM
        assert p_value(placed[:, 1, 3] - 5, stats.binom(2, 5 / 8)) > ALARM


def test_normal_pairs_are_independent_standard_normals(precision):
    x, y = np.asarray(jax.jit(variates.normal_pairs)(variates.uniform(jax.random.key(0), (2, DRAWS))))
    for values in (x, y, (x + y) / 2**0.5, (x - y) / 2**0.5):
        assert p_value(values, stats.norm()) > ALARM
    assert p_value(x * x + y * y, stats.chi2(2)) > ALARM


def test_cheap_keys_give_unrelated_streams(x64):
    """Neighbouring seeds, their splits and folds, and theirs in turn."""

    def family(seed):
        key = streams.cheap(jax.random.key(seed))
        children = [*jax.random.split(key, 3), *(jax.random.fold_in(key, i) for i in range(3))]
        keys = [key, *children, *(jax.random.split(x)[0] for x in children)]
        return jnp.concatenate([*(streams.uniform(x, (2,)) for x in keys), jax.random.uniform(key, (2,))])

    u = np.asarray(jax.jit(jax.vmap(family))(np.arange(20_000)))
    assert len(np.unique(u)) == u.size and stats.kstest(u.ravel(), "uniform").pvalue > 1e-4
    correlations = np.corrcoef(np.hstack([u[1:], u[:-1]]).T) - np.eye(2 * u.shape[1])
    assert np.abs(correlations).max() < 5 / np.sqrt(len(u))
