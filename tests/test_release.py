"""Fits with no randomness give what release e6b2a88 gave, which release.json holds. Never regenerate it."""

import json
from pathlib import Path

import numpy as np
import pytest

import jcr

pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")
RELEASE = json.loads(Path(__file__).with_name("release.json").read_text())


def captures(histories, rng, **more):
    n, occasions = histories.shape
    traits = {"sex": rng.choice(["f", "m"], n), "age": rng.choice(["ad", "juv"], n)}
    traits["mass"] = rng.normal(20, 3, n).round()
    weather = {"effort": rng.uniform(1, 4, occasions).round(1), "sky": list("ab" * 6)[:occasions]}
    return jcr.Captures.from_histories(histories, traits=traits, occasions=weather, **more)


def open_population(occasions=6, seed=0, n=260):
    rng, time = np.random.default_rng(seed), np.arange(occasions)
    entry = (rng.integers(0, occasions, n) * (rng.random(n) < 0.7))[:, None]
    present = (time >= entry) & (time < entry + rng.geometric(0.22, n)[:, None])
    caught = present & (rng.random((n, occasions)) < 0.45)
    caught = caught[caught.any(axis=1)]
    return captures(caught, rng, lost=rng.random(len(caught)) < 0.05)


def closed_population():
    rng = np.random.default_rng(1)
    caught = rng.random((150, 6)) < rng.beta(3, 6, (150, 1))
    return captures(caught[caught.any(axis=1)], rng)


OPEN, CLOSED, GAPS = open_population(), closed_population(), [1, 2, 1, 0.5, 1]
FITS = {
    "js-ml-lin": (jcr.JollySeber(p="~effort+sex", phi="~sky", entry="~trend", intervals=GAPS), OPEN),
    "cjs-ml-mass": (jcr.CJS(p="~effort", phi="~sex+mass"), OPEN),
    "robust-ml-random": (
        jcr.Robust(periods=[2, 2, 2, 2], emigration="random", p="~effort", phi="~sex"),
        open_population(8, 2),
    ),
    "closed-ml-ln": (jcr.Closed(p="~trend", heterogeneity="logit-normal", conditional=True), CLOSED),
    "closed-exact": (jcr.Closed(p="~sky*sex*behaviour", priors={"N": "poisson-gamma(2,0.02)"}), CLOSED),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_gives_the_figures_and_warnings_of_the_release(name):
    pinned, fit = RELEASE[name], jcr.fit(*FITS[name], method="ml" if "-ml" in name else None)
    table = fit.summary()
    assert [[x, y] for x, y in zip(table["quantity"], table["group"].fillna(""), strict=True)] == pinned[
        "rows"
    ]
    for column in ("estimate", "sd", "lower", "upper"):
        np.testing.assert_allclose(table[column], np.array(pinned[column], float), rtol=1e-4, atol=1e-6)
    assert list(fit.warnings) == pinned["warnings"]
    assert set(pinned["criteria"]) <= set(fit.criteria)


def test_a_ridge_that_ends_on_a_boundary_is_no_parameter():
    """With everything by time, Jolly-Seber has 3T - 3 parameters. The release counted one more here."""
    fit = jcr.fit(jcr.JollySeber(p="~time"), OPEN, method="ml")
    assert fit.criteria["parameters"] == 15
    assert "cannot fix p[1] and p[6]" in " ".join(fit.warnings) and "end of a ridge" in fit.warnings[-1]
