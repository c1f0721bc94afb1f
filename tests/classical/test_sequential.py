"""The sequential posterior against numerical integration, where the number seen cuts it and where not."""

import numpy as np
import pytest
from classical.helpers import counts, fit, histories, row, says
from pytest import approx
from scipy import integrate, optimize, stats

import jcr

CASES = {"sparse": ([60, 50, 70], [0, 2, 4]), "mostly marked": ([20, 18, 22], [0, 14, 20])}


@pytest.fixture(scope="module", params=CASES.values(), ids=CASES)
def case(request):
    caught, recaptured = map(np.array, request.param)
    seen = np.cumsum(caught - recaptured)
    marked = np.append(0, seen[:-1])

    def density(w):
        return stats.poisson.pmf(recaptured[1:], (caught * marked)[1:] * w[:, None]).prod(1) / w

    def expect(function, low=1e-9, high=1 / seen[-1]):
        part = integrate.fixed_quad(lambda w: function(w) * density(w), low, high, n=300)[0]
        return part / integrate.fixed_quad(density, 1e-9, 1 / seen[-1], n=300)[0]

    return counts(*request.param), expect, seen[-1]


@pytest.mark.parametrize("x", [0, 1, 2])
def test_each_estimate_minimises_its_loss(case, x):
    data, expect, seen = case
    best = optimize.minimize_scalar(
        lambda guess: expect(lambda w: (w - guess) ** 2 / w**x),
        bounds=(0, 1 / seen),
        options={"xatol": 1e-12},
    )
    result = fit(jcr.Sequential(loss=x), data)
    assert row(result).estimate == approx(1 / best.x, rel=1e-6)
    assert result.tables["sequence"][f"risk_{x}"].iloc[-1] == approx(best.fun, rel=1e-6)


def test_median_spread_and_equal_tails(case):
    data, expect, _ = case
    result = fit(jcr.Sequential(loss="absolute"), data, interval="equal-tail", level=0.9)
    found = row(result)
    assert found.estimate == found["median"]
    beyond = [expect(np.ones_like, high=1 / size) for size in (found.lower, found.estimate, found.upper)]
    assert beyond == approx([0.95, 0.5, 0.05])
    assert found.sd**2 == approx(expect(lambda w: w**-2) - expect(lambda w: 1 / w) ** 2)
    middle = 1 / found.estimate
    risk = expect(lambda w: middle - w, high=middle) + expect(lambda w: w - middle, low=middle)
    assert result.tables["sequence"]["risk_absolute"].iloc[-1] == approx(risk)


def test_the_hpd_interval_is_the_shortest(case):
    data, expect, seen = case
    found = row(fit("sequential", data))
    assert found.lower >= seen
    assert expect(np.ones_like, 1 / found.upper, 1 / found.lower) == approx(0.95)
    for lower in {max(seen, found.lower * 0.99), found.lower * 1.002} - {found.lower}:
        upper = optimize.brentq(lambda u, a: expect(np.ones_like, 1 / u, 1 / a) - 0.95, lower, 1e6, (lower,))
        assert upper - lower > found.upper - found.lower - 1e-9


def test_the_posterior_table_is_the_density_of_N(case):
    data, expect, _ = case
    table = fit("sequential", data).tables["posterior"]
    size = table["N"].to_numpy()
    below = integrate.cumulative_simpson(table["probability"], x=size)
    assert below[[60, -1]] == approx([expect(np.ones_like, 1 / size[i], 1 / size[0]) for i in (61, -1)], 1e-5)


def test_what_does_not_exist_is_not_reported():
    none = fit("sequential", histories("10*9 01*9"))
    assert row(none)[["estimate", "median", "lower", "upper"]].isna().all()
    assert none.tables["posterior"].empty
    assert says(none, "posterior does not exist")
    proper = fit(jcr.Sequential(priors={"w": "gamma(1, marked)"}), histories("10*9 01*9"))
    assert np.isnan(row(proper).estimate)
    assert row(proper)["median"] > 18
    assert says(proper, "the prior decides")
    one, two = (fit("sequential", histories(f"11*{m} 10*9 01*9")) for m in (1, 2))
    assert np.isnan(row(one).estimate) and says(one, "no mean")
    assert np.isnan(row(two).sd) and row(two).estimate > 20 and says(two, "no standard deviation")


def test_options():
    assert jcr.Sequential(loss="2") == jcr.Sequential(loss=2)
    default, named = (row(fit(jcr.Sequential(priors=p), "sunfish")) for p in (None, {"N": "jeffreys"}))
    assert default.estimate == named.estimate
    for options, words in [
        ({"loss": 3}, "0, 1, 2 or absolute"),
        ({"priors": {"w": "beta(1, 1)"}}, "must be gamma"),
        ({"priors": {"w": "gamma(-1, 2)"}}, "above 0"),
        ({"priors": {"N": "poisson(30)"}}, "one prior"),
        ({"priors": {"p": "beta(1, 1)"}}, "no prior on 'p'"),
    ]:
        with pytest.raises(jcr.InputError, match=words):
            jcr.Sequential(**options)
