"""Maximum likelihood against published figures, and against likelihoods written out for SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import jcr

pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")


@pytest.mark.parametrize(
    ("p", "expected"), [("~1", [74.702, 69.472, 82.990]), ("~time", [74.338, 69.288, 82.396])]
)
def test_the_hares_profile_likelihood(public, p, expected):
    hares = jcr.read(public / "hare.csv").describe()
    size = from_counts(hares["caught"], hares["recaptured"], p).summary().iloc[0]
    assert [size.estimate, size.lower, size.upper] == pytest.approx(expected, abs=1e-3)


def from_counts(caught, recaptured, p="~1"):
    """Six occasions, as the hares have, so that one compiled program serves."""
    return jcr.fit(jcr.Closed(p=p), pd.DataFrame({"caught": caught, "recaptured": recaptured}), method="ml")


def test_ten_million_animals_a_boundary_and_no_estimate():
    marked = 1e7 * (1 - 0.9 ** np.arange(6))
    size = from_counts([10**6] * 6, (marked / 10).round().astype(int)).summary().iloc[0]
    assert size.estimate == pytest.approx(1e7, abs=10)
    assert size.upper - size.lower == pytest.approx(2 * 1.96 * size.sd, rel=1e-3)

    everyone = from_counts([5] * 6, [0, 5, 5, 5, 5, 5])
    size = everyone.summary().iloc[0]
    assert [size.estimate, size.lower] == pytest.approx([5, 5], abs=1e-4)
    assert np.isnan(size.sd) and any("boundary" in text for text in everyone.warnings)

    none = from_counts([9] * 6, [0] * 6)
    assert none.status == "no_recaptures"
    assert none.summary().iloc[0][["estimate", "upper"]].isna().all()


def test_huggins_with_covariates_of_animals_and_occasions_and_behaviour():
    random = np.random.default_rng(0)
    mass, effort = random.normal(20, 4, 400).round(), np.array([1, 2, 1.5, 3, 2.2])
    caught = random.random((400, 5)) < special.expit(-4.5 + 0.15 * mass[:, None] + 0.3 * effort)
    mass, caught = mass[caught.any(1)], caught[caught.any(1)]

    def chances(b):
        first = b[0] + b[1] * mass[:, None] + b[2] * effort
        p = special.expit(first + b[3] * (caught.cumsum(1) > caught))
        return np.where(caught, p, 1 - p).prod(1), 1 - special.expit(-first).prod(1)

    best = optimize.minimize(lambda b: -np.log(np.divide(*chances(b))).sum(), [-4, 0.1, 0.3, 0], tol=1e-9)
    data = jcr.Captures.from_histories(caught, traits={"mass": mass}, occasions={"effort": effort})
    fit = jcr.fit(jcr.Closed(p="~mass+effort+behaviour"), data, method="ml")
    rows = fit.summary().set_index("quantity")
    assert fit.criteria["aic"] == pytest.approx(2 * best.fun + 8, abs=1e-5)
    names = [f"p_coef[{name}]" for name in ("intercept", "mass", "effort", "behaviour=marked")]
    np.testing.assert_allclose(rows.estimate[names], best.x, atol=1e-3)
    assert rows.estimate["N"] == pytest.approx((1 / chances(best.x)[1]).sum(), rel=1e-4)

    new = fit.predict("p", {"mass": [25], "effort": [2], "behaviour": ["marked"]})
    assert new.estimate[0] == pytest.approx(special.expit(best.x @ [1, 25, 2, 1]), abs=1e-4)
    at_mean = fit.predict("p", {"mass": [mass.mean()], "effort": [2], "behaviour": ["new"]})
    assert at_mean.sd[0] == pytest.approx(rows.sd["p[2]"], rel=1e-6)


def test_a_mixture_of_two_classes():
    random = np.random.default_rng(0)
    caught = random.random((500, 7)) < np.where(np.arange(500) < 150, 0.6, 0.15)[:, None]
    times = caught.sum(1)[caught.any(1)]

    def loss(x):
        unseen, (low, high, share) = np.exp(x[0]), special.expit(x[1:])

        def chance(k):
            return (1 - share) * low**k * (1 - low) ** (7 - k) + share * high**k * (1 - high) ** (7 - k)

        ways = special.gammaln(len(times) + unseen + 1) - special.gammaln(unseen + 1)
        return -(ways + unseen * np.log(chance(0)) + np.log(chance(times)).sum())

    best = optimize.minimize(loss, [4.5, -1.7, 0.4, -0.8], tol=1e-9)
    fit = jcr.fit(
        jcr.Closed(p="~1", heterogeneity="mixture"), jcr.Captures.from_histories(caught), method="ml"
    )
    rows = fit.summary().set_index("quantity")
    assert fit.criteria["log_likelihood"] == pytest.approx(-best.fun, abs=1e-5)
    expected = len(times) + np.exp(best.x[0]), best.x[2] - best.x[1], special.expit(best.x[3])
    assert list(rows.estimate[["N", "p_gap", "p_share"]]) == pytest.approx(expected, rel=1e-3)
    for limit in (rows.lower["N"], rows.upper["N"]):
        profile = optimize.minimize(lambda x, at=limit: loss([np.log(at - len(times)), *x]), best.x[1:])
        assert 2 * (profile.fun - best.fun) == pytest.approx(3.8415, abs=2e-3)
    assert any("weakly identified" in text for text in fit.warnings)
