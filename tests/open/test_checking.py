"""Replicated data against exact probabilities, and the checks on data that do and do not fit."""

import json
from collections import Counter
from itertools import product

import jax
import numpy as np
import pytest
from scipy import special, stats

import jcr
from jcr.checks.replication import Replicator
from jcr.cli.main import main
from jcr.data.arrays import from_arrays
from jcr.families.options import make_settings

pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")

HISTORIES = np.array(list(product((0, 1), repeat=5)))[1:]


def replicated(model, data, values):
    estimator, _, sample = model._prepare(data, [], make_settings(model, "hmc"))
    values = {name: np.array(x) for name, x in values.items()}
    return np.asarray(jax.jit(Replicator(estimator.bound, sample).replicate)(jax.random.key(0), values)[0][0])


def test_closed_replicates_allow_for_being_seen(x64):
    data = jcr.Captures.from_histories(HISTORIES, freq=np.full(31, 1000))
    model = jcr.Closed(p="~behaviour", heterogeneity="mixture")
    histories = replicated(model, data, {"p": [0.2, 0.4], "p_gap": [2.0], "p_share": [0.3]})
    counts = np.bincount(histories @ 2 ** np.arange(5)[::-1], minlength=32)
    logit = special.logit(np.where(HISTORIES.cumsum(1) > HISTORIES, 0.4, 0.2))
    chances = sum(
        share * special.expit((2 * HISTORIES - 1) * (logit + shift)).prod(1)
        for share, shift in ((0.7, -0.6), (0.3, 1.4))
    )
    assert stats.chisquare(counts[1:], 31_000 * chances / chances.sum()).pvalue > 0.001


def test_multisite_replicates_respect_skipped_visits(x64):
    sampled = np.array([[1, 1, 1], [0, 0, 0], [1, 0, 1]], bool)
    data = from_arrays(
        [[1, 0, 0], [1, 0, 1]],
        freq=[300, 300],
        site=[[0] * 3, [2] * 3],
        sites=jcr.data.sites.Sites(("a", "b", "c"), sampled),
    )
    histories = replicated(jcr.Multisite(), data, {"p": [0.7], "phi": [0.7, 0.7], "entry": [1 / 3] * 3})
    assert np.array_equal(np.asarray(histories).reshape(2, 300, 3).any(axis=1), sampled[[0, 2]])


def cohorts(seed, transients=0.0):
    """Sixty new animals on each of four occasions, with phi 0.8, p 0.5 and some losses."""
    random, first = np.random.default_rng(seed), np.repeat(np.arange(4), 60)
    stays = 0.8 * (random.random(240) >= transients)
    histories, alive, lost = np.zeros((240, 5), int), np.zeros(240, bool), np.zeros(240, bool)
    for t in range(5):
        alive = (alive & ~lost & (random.random(240) < stays)) | (first == t)
        histories[:, t] = alive & ((first == t) | (random.random(240) < 0.5))
        lost |= (histories[:, t] == 1) & (random.random(240) < 0.05)
    return histories, lost


def test_the_bootstrap_measures_overdispersion():
    """Three copies of every animal are overdispersed by a factor of 3."""
    histories, lost = cohorts(0)
    data = jcr.Captures.from_histories(histories, lost=lost, freq=np.full(240, 3))
    result = jcr.check(jcr.CJS(phi="~1"), data, method="ml", replicates=200)
    row = result.tables["bootstrap"].iloc[0]

    alike = Counter(zip(map(tuple, histories), lost, strict=True))
    saturated = 3 * sum(n * np.log(n / 60) for n in alike.values())
    caught, gone = histories.sum(0), np.bincount(4 - histories[lost, ::-1].argmax(1), minlength=5)
    losses = 3 * np.sum(special.xlogy(gone, gone / caught) + special.xlog1py(caught - gone, -gone / caught))
    assert row["deviance"] == pytest.approx(2 * (saturated - losses - result.fit.criteria["log_likelihood"]))
    # The deviance of the original animals is roughly chi-square, so its ratio to its mean has this spread.
    assert abs(result.c_hat / 3 - 1) < 3 * np.sqrt(2 / row["mean_deviance"])
    assert row["replicates"] == 200
    assert row["p_value"] == 1 / 201
    assert any("compare models with c_hat" in text for text in result.warnings)
    assert result.tables["deviances"]["deviance"].mean() == pytest.approx(row["mean_deviance"])
    assert result.plot("bootstrap").axes[0].lines[-1].get_xdata()[0] == row["deviance"]


def test_transients_are_caught_and_waic_is_exact():
    histories, lost = cohorts(1, transients=0.5)
    data = jcr.Captures.from_histories(histories, lost=lost, freq=np.full(240, 5))
    result = jcr.check(jcr.CJS(phi="~1"), data, draws=250, replicates=200)
    assert any("Test 3.SR fails" in text for text in result.warnings)
    assert any("'marked return more'" in text and "transients" in text for text in result.warnings)

    p, phi = (result.fit.draws(name).reshape(-1, 1) for name in ("p", "phi"))
    first, last, times = histories.argmax(1), 4 - histories[:, ::-1].argmax(1), histories.sum(1)
    never = sum((phi * (1 - p)) ** k * np.where(last + k < 4, 1 - phi, last + k == 4) for k in range(5))
    each = np.log(
        phi ** (last - first) * p ** (times - 1) * (1 - p) ** (last - first + 1 - times) * never**~lost
    )
    waic = -10 * np.sum(special.logsumexp(each, 0) - np.log(len(each)) - each.var(0, ddof=1))
    assert result.fit.criteria["waic"] == pytest.approx(waic)
    terms = result.fit.to_arviz().log_likelihood["histories"].values
    np.testing.assert_allclose(terms.reshape(len(each), -1), each.repeat(5, axis=1), atol=1e-5)
    assert jcr.compare([result.fit]).summary()["loo"][0] == pytest.approx(waic, abs=0.1)

    caught = result.tables["cells"].query("statistic == 'catch by occasion'")
    assert list(caught["observed"]) == list(5 * histories.sum(0)[1:])
    drawn = {axes.get_title(): axes.lines[-1].get_xydata() for axes in result.plot().axes}
    np.testing.assert_array_equal(drawn["catch by occasion"], caught[["expected", "observed"]])
    assert (
        result.plot("predictive").axes[0].lines[-1].get_xdata() == result.tables["predictive"]["observed"][0]
    )


@pytest.mark.parametrize(
    ("histories", "freq", "message"),
    [([[1, 1, 1]], [5], "at a boundary"), ([[1, 0, 0], [0, 1, 0]], [9, 9], "No animal was recaptured")],
)
def test_hopeless_data_are_explained(histories, freq, message):
    fit = jcr.fit(jcr.JollySeber(phi="~1"), jcr.Captures.from_histories(histories, freq=freq), method="ml")
    assert any(message in text for text in fit.warnings)
    size = fit.summary()["estimate"][0]
    assert size == pytest.approx(5, abs=1e-3) if freq == [5] else np.isnan(size)


def test_commands(tmp_path, capsys):
    histories, lost = cohorts(0)
    path = str(tmp_path / "captures.csv")
    jcr.Captures.from_histories(histories, lost=lost).write(path)
    assert main(["compare", "cjs", path, "--method", "ml", "--phi", "~1", "--phi", "~trend", "--json"]) == 0
    ranking = json.loads(capsys.readouterr().out)
    assert {row["model"]: row["parameters"] for row in ranking["models"]} == {"phi(1)": 2, "phi(trend)": 3}
    assert [row["quantity"] for row in ranking["averaged"]] == ["p", *(f"phi[{t}]" for t in range(1, 5))]

    assert main(["check", "robust", path, "--periods", "2,2,1", "--replicates", "0", "--json"]) == 0
    periods = np.add.reduceat(histories, [0, 2, 4], axis=1) > 0
    assert json.loads(capsys.readouterr().out)["m_array"][0]["2"] == np.sum(periods[:, 0] & periods[:, 1])
    assert main(["check", "jolly", path]) == 0
    assert "3.SR" in capsys.readouterr().out
