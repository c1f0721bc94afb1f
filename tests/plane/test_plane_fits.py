"""Fits in the plane: their tables, maps, warnings and checks, and the simulator behind them."""

from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from cases import CASES
from plane.surveys import once, prepared, read

import jcr
from jcr.processes.plane.encounters import first_come
from jcr.reviews import plane_support
from jcr.studies.plane_guesses import guesses_for


@cache
def fitted():
    data = jcr.simulate("scr", **CASES["scr"].simulate)
    return data, jcr.fit("scr", data, method="ml")


def test_the_tables_agree_with_the_estimates_and_with_each_other():
    data, fit = fitted()
    estimate, (surface, centres, seen) = (
        fit.summary().set_index("quantity"),
        map(fit.tables.get, ("surface", "centres", "detections")),
    )
    totals = surface[["density", "centres", "seen"]].mul(surface["area"], axis=0).sum()
    assert totals.tolist() == pytest.approx(
        estimate["estimate"][["expected_N", "N", "effective_area"]].tolist()
    )
    assert surface.loc[0, ["lower", "upper"]].tolist() == pytest.approx(
        estimate.loc["density", ["lower", "upper"]].tolist()
    )
    assert estimate["estimate"]["density"] == pytest.approx(
        len(data.freq) / estimate["estimate"]["effective_area"], rel=1e-5
    )
    assert fit.tables["detection"]["estimate"][0] == pytest.approx(estimate["estimate"]["g0"])
    # Well inside the grid, a centre is known about as well as the mean of its detections.
    means = (
        seen.groupby("animal")
        .agg(east=("x", "mean"), north=("y", "mean"), times=("x", "size"))
        .join(centres.set_index("animal"))
    )
    inner = means[means[["east", "north"]].sub(45).abs().max(axis=1) < 25]
    assert len(inner) > 10 and (inner["x"] - inner["east"]).abs().mean() < 3
    assert (inner["sd_x"] * np.sqrt(inner["times"])).mean() == pytest.approx(
        estimate["estimate"]["sigma"], rel=0.2
    )


def test_the_maps_are_drawn_from_the_tables():
    fit = fitted()[1]
    assert len(fit.plot("surface").axes[0].collections[0].get_array()) == len(fit.tables["surface"])
    assert np.array_equal(fit.plot().axes[0].collections[-1].get_offsets(), fit.tables["centres"][["x", "y"]])
    assert len(fit.plot("traps").axes[0].collections[0].get_segments()) == len(
        fit.tables["detections"]
    ) - len(fit.tables["centres"])
    assert np.array_equal(
        fit.plot("detection").axes[0].lines[0].get_ydata(), fit.tables["detection"]["estimate"]
    )


def changed(data, trap):
    return replace(data, _detections=replace(data._detections, trap=trap))


def test_a_check_finds_a_detector_whose_catch_went_to_its_neighbour():
    data = fitted()[0]
    trap = data._detections.trap
    with pytest.warns(jcr.ResultWarning, match="catch by detector.*detectors that differ"):
        check = jcr.check("scr", changed(data, np.where(trap == 6, 5, trap)), method="ml", replicates=100)
    assert check.tables["predictive"].set_index("statistic")["p_value"]["times detected"] > 0.025


@pytest.mark.parametrize(
    ("movers", "status", "message"),
    [(0, "undefined", "No animal was"), (6, "ok", "only 1 recapture at a different")],
)
def test_too_few_movements_are_warned_of(movers, status, message):
    data = fitted()[0]
    found = data._detections
    first = found.trap[np.searchsorted(found.row, found.row)]
    with pytest.warns(jcr.ResultWarning) as caught:
        fit = jcr.fit("scr", changed(data, np.where(found.row < movers, found.trap, first)), method="ml")
    assert pd.Series([str(x.message) for x in caught]).str.contains(message).any() and fit.status == status


@pytest.mark.parametrize(
    ("buffer", "spacing", "message"),
    [(80, 10, ""), (40, 10, "The buffer is too small"), (80, 25, "The mask is too coarse")],
)
def test_a_mask_that_does_not_suit_sigma_is_warned_of(buffer, spacing, message):
    bound = prepared(jcr.SCR(buffer=buffer, spacing=spacing), jcr.datasets.scr_example()).estimator.bound
    found = plane_support._of_mask(bound.family.process, bound, np.array([[0.3], [20.0]]))
    assert [text.partition(":")[0] for text in found] == [message] * bool(message)


def test_single_catch_traps_go_to_whoever_comes_first():
    waits = np.random.default_rng(0).exponential(2, (50, 9, 6))
    for wait, held in zip(waits, once(jax.vmap(first_come), waits), strict=True):
        expected = np.zeros(wait.shape, bool)
        for animal, trap in zip(*np.unravel_index(np.argsort(wait, axis=None), wait.shape), strict=True):
            expected[animal, trap] = (
                wait[animal, trap] < 1 and not expected[animal].any() and not expected[:, trap].any()
            )
        assert np.array_equal(held, expected)


def test_only_the_numbers_of_traps_and_of_occasions_make_shapes():
    vary = {
        "density": [2, 5],
        "sigma": [20, 30],
        "trap_spacing": [20, 60],
        "traps": [16, 25],
        "occasions": [3, 5],
    }
    design = jcr.Design(simulate={"model": "scr", "detector": "count", "g0": 0.2}, vary=vary)
    assert [len(numbers) for numbers, _ in design._simulators()] == [8] * 4
    assert design._fitted()[0].model.detector == "count"
    with pytest.raises(jcr.InputError, match="under `fit` too"):
        jcr.Program(replace(design, fit="scr"), scenarios=[1])


def test_a_plan_takes_its_guesses_and_its_spacings_from_a_pilot():
    fit = fitted()[1]
    guesses, estimate = guesses_for(jcr.SCR(), {}, fit), fit.summary().set_index("quantity")["estimate"]
    assert [guesses.values[name] for name in ("density", "g0", "sigma")] == pytest.approx(
        estimate[["density", "g0", "sigma"]].tolist()
    )
    assert guesses.places(None, None)[1] == pytest.approx(estimate["sigma"] * np.arange(1, 4), rel=0.03)


def test_work_past_the_limit_is_refused_before_anything_compiles():
    side = np.arange(45) * 50.0
    traps = pd.DataFrame([(f"{x},{y}", x, y) for x in side for y in side], columns=["trap", "x", "y"])
    records = pd.DataFrame(
        {"id": np.arange(4000) // 2, "occasion": np.arange(4000) % 2 + 1, "trap": "0.0,0.0"}
    )
    with pytest.raises(jcr.InputError, match="past the limit of 250,000,000,000"):
        jcr.fit(jcr.SCR(buffer=100, spacing=8), read(records, traps=traps))
