"""Published figures: the dippers of Lebreton et al. (1992), and the voles of Williams et al. (2002)."""

import numpy as np
import pytest

import jcr

pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")


@pytest.fixture(scope="module")
def dipper(public):
    return jcr.read(public / "dipper.csv")


@pytest.fixture(scope="module")
def ranking(dipper):
    formulas = [("1", "1"), ("sex", "1"), ("time", "1"), ("time", "time")]
    return jcr.compare([jcr.CJS(phi=phi, p=p) for phi, p in formulas], dipper, method="ml")


def rows(fit, name):
    table = fit.summary()
    return table[table["quantity"].str.fullmatch(rf"{name}(\[.*\])?")]


def test_likelihoods_and_ranks(ranking):
    table = ranking.summary()
    assert list(table["model"]) == [
        "p(1) phi(1)",
        "p(1) phi(sex)",
        "p(1) phi(time)",
        "p(time) phi(time)",
    ]
    np.testing.assert_allclose(
        -2 * table["log_likelihood"], [666.8377, 666.6762, 659.7301, 656.9502], atol=1e-3
    )
    assert list(table["parameters"]) == [2, 3, 7, 11]
    assert table["aicc"][0] == pytest.approx(666.8377 + 4 + 12 / (426 - 3), abs=1e-3)  # 426 releases
    np.testing.assert_allclose(table["weight"] / table["weight"][0], np.exp(-table["delta"] / 2))


def test_estimates_and_errors(ranking):
    constant, by_sex, by_time, _ = ranking.fits.values()
    found = constant.summary()[["estimate", "sd"]]
    np.testing.assert_allclose(found, [[0.90258, 0.02859], [0.56024, 0.02513]], atol=1e-5)
    assert list(rows(by_sex, "phi")["group"]) == ["Female", "Male"]
    np.testing.assert_allclose(rows(by_sex, "phi")["estimate"], [0.55074, 0.57026], atol=1e-5)
    expected = [0.6258, 0.4542, 0.4784, 0.6244, 0.6079, 0.5833]
    np.testing.assert_allclose(rows(by_time, "phi")["estimate"], expected, atol=1e-4)


def test_the_last_phi_and_p_are_known_only_as_a_product(ranking):
    fit = ranking.fits["p(time) phi(time)"]
    table = fit.summary().set_index("quantity")
    assert "p[1]" not in table.index
    assert (
        list(table.index[table["sd"].isna()])
        == list(fit.tables["not_estimable"]["quantity"])
        == ["p[7]", "phi[6]"]
    )
    assert table["estimate"]["p[7]"] * table["estimate"]["phi[6]"] == pytest.approx(0.5306, abs=1e-4)
    assert "product, which is 0.5306" in fit.warnings[0]


def test_averages(ranking):
    weights, averaged = (
        ranking.summary()["weight"].to_numpy(),
        ranking.averaged().set_index(["quantity", "group"]),
    )
    each = [rows(fit, "phi").iloc[row] for fit, row in zip(ranking.fits.values(), (0, 1, 1, 1), strict=True)]
    estimates, errors = np.array([(row["estimate"], row["sd"]) for row in each]).T
    mean = weights @ estimates
    expected = mean, np.sqrt(weights @ (errors**2 + (estimates - mean) ** 2)), 1
    np.testing.assert_allclose(
        averaged.loc[("phi[2]", "Male"), ["estimate", "sd", "weight"]].astype(float), expected
    )
    assert averaged.loc[("phi[6]", "Male"), "weight"] == pytest.approx(1 - weights[-1])


def test_overdispersion_favours_small_models_and_widens_errors(ranking, dipper):
    models = [jcr.CJS(phi="~1"), jcr.CJS(phi="~sex")]  # these are compiled already
    plain, adjusted = (jcr.compare(models, dipper, method="ml", c_hat=c) for c in (None, 2))
    assert adjusted.criterion == "qaicc"
    assert adjusted.summary()["qaicc"][0] == pytest.approx(666.8377 / 2 + 4 + 12 / 423, abs=1e-3)
    assert adjusted.summary()["weight"][0] > plain.summary()["weight"][0]
    assert adjusted.averaged()["sd"][0] / plain.averaged()["sd"][0] == pytest.approx(np.sqrt(2), rel=1e-3)


def test_goodness_of_fit(dipper):
    result = jcr.check("cjs", dipper, by="sex", replicates=0)
    overall = result.tables["tests"].query("test == 'overall'")
    np.testing.assert_allclose(overall[["statistic", "df"]][:2], [[10.276, 12], [11.062, 9]], atol=2e-3)
    assert result.c_hat == pytest.approx((10.276 + 11.062) / 21, abs=1e-3)
    assert result.fit is None


def test_jolly_seber(dipper):
    table = jcr.fit(jcr.JollySeber(phi="~1"), dipper, method="ml").summary().set_index("quantity")
    np.testing.assert_allclose(table.loc["N", ["estimate", "sd"]].astype(float), [309.024, 6.476], atol=2e-3)
    np.testing.assert_allclose(table["estimate"][["phi", "p"]], [0.55975, 0.90689], atol=1e-5)
    assert table["lower"]["N"] > 294


def test_voles_agree_with_the_log_linear_fit(public):
    fit = jcr.fit(jcr.Robust(periods=[5] * 6), public / "mvole.csv", method="ml")
    published = {
        "N_t": ([56.404, 75.997, 55.612, 60.126, 51.338, 78.798], [0.657, 1.941, 1.388, 1.132, 0.597, 1.455]),
        "phi": ([0.8263, 0.5345, 0.7036, 0.5729, 0.8615], [0.0550, 0.0597, 0.0641, 0.0647, 0.0528]),
    }
    for name, (estimates, errors) in published.items():
        assert np.all(np.abs(rows(fit, name)["estimate"] - estimates) < 2 * np.array(errors))
        np.testing.assert_allclose(rows(fit, name)["sd"], errors, rtol=0.1)
