"""Plans, checked on fresh replicates and against an exact sum."""

import numpy as np
import pytest
from scipy import stats

import jcr
from jcr.studies.guesses import Guesses


def exact_chance(size, p, within):
    """That Chapman's estimate from two samples is close enough, by summing over every outcome."""
    first, second, both = np.ogrid[: size + 1, : size + 1, 1 : size + 1]
    weight = (
        stats.binom.pmf(first, size, p)
        * stats.binom.pmf(both, first, p)
        * stats.binom.pmf(second - both, size - first, p)
    )
    return np.sum(weight * (abs((first + 1) * (second + 1) / (both + 1) - 1 - size) <= within * size))


@pytest.fixture(scope="module")
def plan():
    return jcr.plan(
        "chapman",
        {"N": 80, "p": 0.15},
        within=0.21,
        occasions=2,
        effort=[1, 2, 3, 5, 8],
        costs={"visit": 2},
        replicates=1000,
    )


def test_chances_equal_the_exact_sum(plan):
    table = plan.table()
    assert table["cost"].tolist() == [6, 8, 10, 14, 20]
    np.testing.assert_allclose(table["p"], 1 - 0.85 ** table["effort"])
    exact = np.array([exact_chance(80, p, 0.21) for p in table["p"]])
    assert (abs(table["chance"] - exact) <= 4 * np.sqrt(exact * (1 - exact) / 1000) + 0.001).all()
    assert table["meets"].tolist() == (exact > 0.8).tolist()


@pytest.mark.filterwarnings("ignore::jcr.ResultWarning")
def test_the_chosen_design_meets_its_target_on_fresh_replicates(plan):
    fresh = (
        jcr.study(plan.design, seed=99, scenarios=[plan.cheapest()["scenario"][0]])
        .replicates()
        .query("quantity == 'N'")
    )
    assert np.mean((abs(fresh["estimate"] - 80) <= 0.21 * 80) & (fresh["status"] == "ok")) >= 0.8


def test_says_when_no_design_will_do():
    with pytest.warns(jcr.ResultWarning, match="No design tried meets"):
        plan = jcr.plan(
            "chapman", {"N": 30, "p": 0.05}, within=0.1, occasions=2, effort=[1, 2], replicates=50
        )
    assert plan.cheapest().empty and plan.table()["failed"].min() > 0


def test_a_drop_is_detected_only_with_enough_effort():
    guess = {"N_t": 300, "p": 0.02, "phi": 0.85}
    table = jcr.plan("cjs", guess, drop=0.25, occasions=5, effort=[2, 60], method="ml", replicates=48).table()
    assert table["meets"].tolist() == [False, True] and table["chance"][0] < 0.5


def test_an_open_population_is_steady_however_long_the_study():
    guesses = Guesses(jcr.JollySeber(), {"N_t": 200, "p": 0.3, "phi": 0.75}, None)
    for occasions in (3, 9):
        values = guesses.scenario(occasions, 1, None, None)
        np.testing.assert_allclose(values["N"] * np.array(values["entry"]), [200, *[50] * (occasions - 1)])


@pytest.mark.filterwarnings("ignore::jcr.ResultWarning")
def test_guesses_come_from_a_pilot():
    values = Guesses(jcr.Closed(), {}, jcr.fit("schnabel", "sunfish")).values
    assert values == {"N": 451, "p": pytest.approx(162 / 14 / 451)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one target"),
        ({"within": 20}, "0.2 for 20%"),
        ({"drop": 0.1}, "no formula for survival"),
        ({"within": 0.2, "sites": [5]}, "no sites"),
        ({"within": 0.2, "effort": [0]}, "above 0"),
        ({"within": 0.2, "quantity": "phi"}, "cannot be about phi"),
        ({"within": 0.2, "costs": {"fuel": 1}}, "effort, visit and site"),
    ],
)
def test_bad_plans_are_refused(options, message):
    with pytest.raises(jcr.InputError, match=message):
        jcr.plan("chapman", {"N": 80, "p": 0.15}, **options)
