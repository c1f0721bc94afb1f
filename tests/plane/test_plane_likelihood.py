"""The matrix products against sums over every point and life, and against the R package secr."""

import math
import runpy
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from plane.surveys import (
    MASK,
    MASS,
    ONE_TRAP,
    SEVERAL,
    TRAPS,
    expected_animals,
    lives,
    once,
    prepared,
    read,
    survey,
)
from scipy.special import expit

import jcr
from jcr.likelihoods import plane

pytestmark = pytest.mark.usefixtures("x64")
AGAINST_SECR = Path(__file__).parents[2] / "experiments" / "scr" / "against_secr.py"
TIES = math.log(2)  # animals b and e have one history, though not one sex


def standard(x):
    return (np.array(x) - np.mean(x)) / np.std(x)


def full(model, animals, detection, density, **demography):
    of = partial(expected_animals, model, detection=detection, density=density, **demography)
    everyone = sum(0.04 * density(point) for point in MASK.to_numpy())
    return sum(math.log(of(history)) for history in animals.values()) - everyone + of("") - TIES


def log_likelihood(model, animals, x):
    problem = prepared(model, survey(animals))
    return once(problem.estimator.objective, problem.statistics, np.array(x, float))


def test_multi_catch_with_both_responses_time_and_losses():
    model = jcr.SCR(g0="~behaviour*local_behaviour", sigma="~time", detection="exponential")
    g0, sigma = [-1, -0.5, 0.7], [2.5, 2.9, 2.7, 3.1]

    def detection(t, k, marked, here):
        return expit(g0[marked + here]), math.exp(sigma[t])

    expected = full(model, ONE_TRAP, detection, lambda _: math.exp(2))
    assert log_likelihood(model, ONE_TRAP, [2, *g0, *sigma]) == pytest.approx(expected, abs=1e-9)


def test_proximity_with_covariates_of_detectors_and_of_the_mask_in_blocks(monkeypatch):
    monkeypatch.setattr(plane, "_WHOLE", 0)
    monkeypatch.setattr(plane, "_BLOCK", 170)
    model = jcr.SCR(
        detector="proximity", detection="hazard-rate", density="~wet", g0="~bait", sigma="~local_behaviour"
    )
    bait, wet = standard(TRAPS["bait"]), MASK["wet"]

    def detection(t, k, marked, here):
        return expit(-1 + 0.4 * bait[k]), math.exp(3 + 0.3 * here), 4

    expected = full(
        model, SEVERAL, detection, lambda x: math.exp(2 - 0.6 * (x[2] - wet.mean()) / wet.std(ddof=0))
    )
    x = [2, -0.6, -1, 0.4, 3, 3.3, math.log(4)]
    assert log_likelihood(model, SEVERAL, x) == pytest.approx(expected, abs=1e-9)


def test_counts_with_a_covariate_of_animals_are_conditional():
    model, animals = (
        jcr.SCR(detector="count", detection="hazard-halfnormal", sigma="~mass"),
        SEVERAL | {"d": "3C 3C 3C"},
    )
    expected = math.lgamma(7) - TIES
    for history, mass in zip(animals.values(), standard(list(MASS.values())), strict=True):
        of = partial(
            expected_animals,
            model,
            detection=lambda *_, m=mass: (0.5, math.exp(3 + 0.2 * m)),
            density=lambda _: 1,
        )
        expected += math.log(of(history) / (1 - of("")))
    assert log_likelihood(model, animals, [math.log(0.5), 3, 0.2]) == pytest.approx(expected, abs=1e-9)


def test_groups_have_densities_of_their_own():
    model, expected = jcr.SCR(g0="~sex"), 0
    for names, density, g0 in (("ab", 3, 0.2), ("cde", 5, 0.4)):
        own = {name: ONE_TRAP[name] for name in names}
        expected += full(model, own, lambda *_, g0=g0: (g0, 20), lambda _, x=density: x) + TIES
    x = np.log([3, 5, 0.2 / 0.8, 0.4 / 0.6, 20])
    assert log_likelihood(model, ONE_TRAP, x) == pytest.approx(expected, abs=1e-9)


def test_an_open_population_and_the_draws_of_who_was_present():
    model = jcr.OpenSCR(periods=[1, 2, 1], intervals=[1, 2], g0="~behaviour", entry="~time")
    life = {"period": (0, 1, 1, 2), "phi": (0.7, 0.49), "entry": (0.5, 0.2, 0.3)}
    life |= {"detection": lambda t, k, marked, here: ((0.3, 0.5)[marked], 20), "density": lambda _: 12}
    problem, x = prepared(model, survey(ONE_TRAP), "hmc"), np.log([12, 3 / 7, 1, 20, 7 / 3, 0.4, 0.6])
    method, count = problem.estimator, 4000

    def run(evidence, x):
        values = method.bound.from_links(x)
        many = jax.tree.map(lambda x: x * np.ones((count, 1)), values)
        census = method.counted(jax.random.key(1), evidence, many, {})
        return method.bound.log_likelihood(evidence, method.bound.rates(values)), census["N_t"][:, 0]

    found, present = once(run, problem.statistics, x)
    assert found == pytest.approx(full(model, ONE_TRAP, **life), abs=1e-9)
    expected = np.zeros(3)
    for history in ["", *ONE_TRAP.values()]:
        weights = lives(model, history, **life)
        for (first, last), weight in weights.items():
            expected[first : last + 1] += weight / (sum(weights.values()) if history else 1)
    assert (np.abs(present.mean(axis=0) - expected) < 4 * present.std(axis=0) / math.sqrt(count)).all()


def test_an_open_population_of_one_period_is_closed():
    x = [2, -1, 3]
    expected = full(jcr.SCR(), ONE_TRAP, lambda *_: (expit(-1), math.exp(3)), lambda _: math.exp(2))
    assert log_likelihood(jcr.OpenSCR(periods=[4]), ONE_TRAP, x) == pytest.approx(expected, abs=1e-9)


def test_float32_survives_large_coordinates_and_a_far_movement():
    traps = pd.concat([TRAPS, pd.DataFrame({"trap": ["E"], "x": [17_000], "y": [0]})])
    traps = traps.assign(x=traps["x"] + 600_000, y=traps["y"] + 7_000_000)
    records = pd.DataFrame({"id": list("aabbcc"), "occasion": [1, 2] * 3, "trap": list("ABCCAE")})
    found = []
    for x64 in (True, False):
        with jax.enable_x64(x64):
            problem = prepared(jcr.SCR(buffer=80, spacing=20), read(records, traps=traps))
            climb = jax.value_and_grad(problem.estimator.objective, 1)
            found.append(np.append(*once(climb, problem.statistics, np.array([1, -1, 3.0]))))
    assert found[1].dtype == np.float32 and found[0][0] < -1e5
    assert found[1] == pytest.approx(found[0], rel=1e-2, abs=0.05)


@pytest.mark.filterwarnings("ignore::jcr.ResultWarning")
@pytest.mark.parametrize("row", range(18))
def test_the_log_likelihood_is_that_of_secr_at_its_estimates(row, public):
    folder = public / "scr"
    fit = pd.read_csv(folder / "secr_fits.csv", keep_default_na=False).iloc[row]
    problem = prepared(*runpy.run_path(str(AGAINST_SECR))["model_and_data"](folder, SimpleNamespace(**fit)))
    assert len(problem.estimator.layout.survey.habitat.xy) == fit["points"]

    x = np.array(fit["beta"].split(), float)  # in secr's coding, which becomes jcr's
    if fit["model"].startswith("g0"):
        x[2] += x[1]
    elif fit["model"] == "D~x":
        x[1] *= math.sqrt(1 - 1 / fit["points"])
    elif fit["model"] == "D~Session":
        x[:2] = x[0] + 2 * x[1], math.sqrt(2) * x[1]
    assert once(problem.estimator.objective, problem.statistics, x) == pytest.approx(fit["loglik"], abs=1e-6)
