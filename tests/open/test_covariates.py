"""Logit-linear fits against a likelihood written out animal by animal, and prediction from them."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import jcr

pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")

EFFORT, INTERVALS = np.array([30.0, 15, 40, 20, 65]), np.array([1, 2, 0.5, 1])
MODEL = jcr.CJS(p="~effort", phi="~sex+mass", intervals=INTERVALS)


@pytest.fixture(scope="module")
def data():
    """Simulated here, so that nothing is shared with jcr's simulator."""
    random, n = np.random.default_rng(0), 300
    mass, male, first = random.normal(50, 8, n), random.random(n) < 0.5, random.integers(0, 4, n)
    phi = special.expit(-3 + 0.5 * male + 0.08 * mass)
    histories, lost, alive = np.zeros((n, 5), int), np.zeros(n, bool), np.zeros(n, bool)
    for t in range(5):
        alive = (alive & ~lost & (random.random(n) < phi ** INTERVALS[t - 1])) | (first == t)
        histories[:, t] = alive & ((first == t) | (random.random(n) < special.expit(-1 + 0.04 * EFFORT[t])))
        lost |= (histories[:, t] == 1) & (random.random(n) < 0.05)
    traits = {"mass": mass, "sex": np.where(male, "m", "f")}
    return jcr.Captures.from_histories(histories, lost=lost, traits=traits, occasions={"effort": EFFORT})


def by_animal(data, beta):
    """Each history's log probability given its first capture, summed over the last occasion alive."""
    p = special.expit(beta[0] + beta[1] * EFFORT)
    linear = beta[2] + beta[3] * (data.traits["sex"] == "m") + beta[4] * data.traits["mass"]
    phi = np.column_stack([special.expit(linear.to_numpy())[:, None] ** INTERVALS, np.zeros(len(linear))])
    caught, t = data.histories, np.arange(5)
    first, last = caught.argmax(1)[:, None], 4 - caught[:, ::-1].argmax(1)
    total = 0
    for end in range(5):
        steps = np.where((t > first) & (t <= end), np.roll(phi, 1, 1) * np.where(caught, p, 1 - p), 1).prod(1)
        total = total + steps * np.where(data.lost, end == last, (end >= last) * (1 - phi[:, end]))
    return np.log(total)


@pytest.fixture(scope="module")
def ml(data):
    return jcr.fit(MODEL, data, method="ml")


@pytest.fixture(scope="module")
def checked(data):
    return jcr.check(MODEL, data, draws=500, replicates=200)


def coefficients(fit):
    table = fit.summary().set_index("quantity")
    return table[table.index.str.contains("_coef")]


def test_maximum_and_errors(data, ml):
    table = coefficients(ml)
    assert list(table.index) == [
        *("p_coef[intercept]", "p_coef[effort]"),
        *("phi_coef[intercept]", "phi_coef[sex=m]", "phi_coef[mass]"),
    ]
    beta, scale = table["estimate"].to_numpy(), table["sd"].to_numpy()
    assert ml.criteria["log_likelihood"] == pytest.approx(by_animal(data, beta).sum(), abs=1e-8)

    def loss(z):
        return -by_animal(data, beta + scale * z).sum()

    assert optimize.minimize(loss, np.zeros(5)).fun == pytest.approx(loss(np.zeros(5)), abs=1e-7)
    steps = 1e-3 * np.eye(5)
    hessian = [
        [(loss(a + b) - loss(a - b) - loss(b - a) + loss(-a - b)) / 4e-6 for a in steps] for b in steps
    ]
    np.testing.assert_allclose(np.diag(np.linalg.inv(hessian)), 1, rtol=1e-3)


def test_prediction_agrees_with_the_summary(data, ml, checked):
    typical = pd.DataFrame({"sex": ["f", "m"], "mass": data.traits["mass"].mean()})
    for fit in (ml, checked.fit):
        table, columns = fit.summary(), ["estimate", "sd", "lower", "upper"]
        np.testing.assert_allclose(
            fit.predict("phi", typical)[columns], table.query("quantity == 'phi'")[columns]
        )
        np.testing.assert_allclose(fit.predict("p", {"effort": EFFORT[1:]})[columns], table[columns][:4])


def test_prediction_survives_saving(ml, tmp_path):
    ml.save(tmp_path / "fit")
    new = {"sex": ["m"], "mass": [55.5]}
    pd.testing.assert_frame_equal(jcr.load(tmp_path / "fit").predict("phi", new), ml.predict("phi", new))


@pytest.mark.parametrize(
    ("parameter", "new", "message"),
    [
        ("N", {"mass": [50]}, "It can predict p and phi"),
        ("phi", {"mass": [50]}, "a column for sex"),
        ("phi", {"mass": [50], "sex": ["x"]}, "Row 1 has sex 'x'"),
        ("phi", {"mass": [50, "heavy"], "sex": "f"}, "Row 2 has mass 'heavy'"),
        ("phi", 3, "as a DataFrame"),
    ],
)
def test_prediction_refuses(ml, parameter, new, message):
    with pytest.raises(jcr.InputError, match=message):
        ml.predict(parameter, new)


def test_extrapolation_is_warned_of(ml):
    with pytest.warns(jcr.ResultWarning, match="effort from 15 to 65"):
        ml.predict("p", {"effort": [100]})


def test_posterior_against_importance_sampling(data, ml, checked):
    """The documented priors: uniform at the average, and normal(0, 1) on standardised effects."""
    mass, fit = data.traits["mass"], checked.fit
    drawn = np.stack([fit.draws(name).ravel() for name in coefficients(fit).index], axis=1)
    z = np.random.default_rng(1).standard_normal((1500, 5))
    beta = coefficients(ml)["estimate"].to_numpy() + 1.3 * z @ np.linalg.cholesky(np.cov(drawn.T)).T
    averages = beta @ np.array([[1, EFFORT[1:].mean(), 0, 0, 0], [0, 0, 1, 0.5, mass.mean()]]).T
    effects = beta[:, [1, 3, 4]] * [EFFORT[1:].std(), np.sqrt(0.5), mass.std(ddof=0)]
    log_prior = (special.log_expit(averages) + special.log_expit(-averages)).sum(1) - (effects**2).sum(1) / 2
    weights = special.softmax([by_animal(data, x).sum() for x in beta] + log_prior + (z**2).sum(1) / 2)
    table = coefficients(fit)
    error = table["sd"] * np.sqrt(weights @ weights + 1 / table["ess"])
    assert np.all(np.abs(weights @ beta - table["estimate"]) < 4 * error)

    each = np.array([by_animal(data, x) for x in drawn])
    waic = -2 * np.sum(special.logsumexp(each, 0) - np.log(len(each)) - each.var(0, ddof=1))
    assert fit.criteria["waic"] == pytest.approx(waic)


def test_the_true_model_passes_its_predictive_checks(checked):
    table = checked.tables["predictive"].set_index("statistic")
    assert "first captures" not in table.index  # the model takes them as given
    assert table["p_value"].between(0.005, 0.995).all()


def test_entry_is_multinomial_logit(data):
    fit = jcr.fit(jcr.JollySeber(phi="~1", entry="~effort"), data, method="ml")
    table, columns = fit.summary().set_index("quantity"), ["estimate", "sd", "lower", "upper"]
    entry = table.loc[[f"entry[{t}]" for t in range(1, 6)], columns]
    intercept, slope = coefficients(fit)["estimate"]
    np.testing.assert_allclose(entry["estimate"], special.softmax([0, *(intercept + slope * EFFORT[1:])]))
    np.testing.assert_allclose(fit.predict("entry", {"effort": EFFORT[1:]})[columns], entry[1:])
    with pytest.raises(jcr.InputError, match="each of the 4 occasions"):
        fit.predict("entry", {"effort": [20]})
    # Everybody who enters also departs, by death or by loss on capture, or is there at the end.
    departed = table["estimate"][table.index.str.startswith("departures")].sum()
    assert departed + table["estimate"]["N_t[5]"] == pytest.approx(table["estimate"]["N"])
