"""The bundled Jolly-Seber design, in full, against the thesis. One compiled program serves every test."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jcr

PUBLISHED = Path(__file__).parents[2] / "experiments" / "published" / "design_movement.csv"


@pytest.fixture(scope="module")
def whole(optimised):
    return jcr.study("jolly-seber", seed=1)


def test_agrees_with_the_published_design(whole):
    ours = whole.metrics().query("quantity == 'N'").set_index("scenario")
    theirs = pd.read_csv(PUBLISHED).query("quantity == 'N'").set_index("scenario").loc[3 * ours.index - 2]
    theirs.index = ours.index
    assert sum(whole.status.values()) == 1200 and whole.status["ok"] >= 0.99 * 1200
    assert (abs(ours["width"] / theirs["width"] - 1) < 0.1).all()
    their_error = {
        "bias": np.sqrt((theirs["rmse"] ** 2 - theirs["bias"] ** 2) / 200),
        "coverage_pct": np.sqrt(theirs["coverage_pct"] * (100 - theirs["coverage_pct"]) / 200),
    }
    for name, error in their_error.items():
        assert (abs(ours[name] - theirs[name]) < 3.5 * np.hypot(ours[f"{name}_mcse"], error)).all(), name


def test_ok_means_mixed(whole):
    table = whole.replicates().query("status == 'ok'")
    watched = table[table["quantity"].str.match(r"N$|p$|phi|entry")]
    assert len(watched) == 13 * whole.status["ok"]
    assert (
        (watched["ess"] >= 200).all() and (watched["ess"] <= 1000).all() and (watched["r_hat"] <= 1.05).all()
    )


def test_a_replicate_does_not_depend_on_the_others(whole):
    part = jcr.study("jolly-seber", seed=1, scenarios=[5, 2], replicates=21).replicates()
    same = whole.replicates().query("scenario in (2, 5) and replicate <= 21").reset_index(drop=True)
    pd.testing.assert_frame_equal(part, same, check_exact=True)
    other = jcr.study("jolly-seber", seed=2, scenarios=[5, 2], replicates=21).replicates()
    assert (other["estimate"] != part["estimate"]).mean() > 0.9


def test_simulate_gives_a_replicate_of_the_study(whole):
    data = jcr.simulate("jolly-seber", scenario=3, replicate=17, seed=1)
    there = whole.replicates().query("scenario == 3 and replicate == 17").set_index("quantity")["truth"]
    np.testing.assert_allclose(data.truth.set_index("quantity")["value"][there.index], there, rtol=1e-12)


def test_with_no_survival_each_animal_is_present_once():
    truth = jcr.simulate("jolly-seber", N=30, occasions=4, p=0.5, phi=0).truth
    assert truth[truth["quantity"].str.startswith("N_t")]["value"].sum() == 30
