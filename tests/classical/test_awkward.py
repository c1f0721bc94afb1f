"""Small and awkward data, the two forms of input, and groups."""

import subprocess
import sys

import numpy as np
import pytest
from classical.helpers import counts, fit, histories, row, says
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import jcr

FROM_COUNTS = ["schnabel", "schumacher", "darroch", "sequential"]
FROM_HISTORIES = ["chao", "jackknife", "loglinear"]
TWO_SAMPLE = ["petersen", "chapman", "bailey"]
CLOSED = TWO_SAMPLE + FROM_COUNTS + FROM_HISTORIES
THREE = "111*3 110*5 101*6 011*4 100*20 010*17 001*22"
LEVEL = 0.7  # at 95%, a regression on two points has no upper limit


@pytest.mark.parametrize("model", [*CLOSED, "jolly"])
def test_no_recaptures(model):
    result = fit(model, histories("100*9 010*9 001*9"))
    assert result.status == "no_recaptures"
    assert says(result, "no recaptures")
    if model in ("petersen", "schnabel", "schumacher", "darroch", "sequential", "loglinear"):
        assert row(result)[["estimate", "sd", "upper"]].isna().all()


def test_one_recapture():
    result = fit("chapman", histories("11 10*9 01*9"))
    assert row(result).estimate == 59.5
    assert 19 <= row(result).lower < 59.5
    assert says(result, "only 1 recapture,")


@pytest.mark.parametrize("model", CLOSED)
def test_every_animal_caught_every_time(model):
    result = fit(model, histories("111*5"))
    found = row(result)
    assert result.status == "ok"
    assert found.lower == approx(5)
    assert 5 <= found.estimate + 1e-9 < 7
    assert np.isfinite([found.sd, found.upper]).all()
    assert found.sd > 0 or says(result, "standard error is 0")


def test_jolly_flags_survival_over_one_and_does_not_clip_it():
    result = fit("jolly", histories("110 101*3 010*4 011 100"))
    assert row(result, "phi[1]").estimate == approx(2.3)
    assert row(result, "phi[1]").upper > 2.3
    assert says(result, "Survival exceeds 1 in phi[1]")


def test_jolly_names_a_release_that_was_never_seen_again():
    result = fit("jolly", histories("110*2 101*2 010*3 100*2 001*2"))
    assert says(result, "Nobody released on occasion 2 was seen again")
    assert result.status == "undefined"
    assert np.isnan(row(result, "N_t[2]").sd)


@pytest.mark.parametrize("model", [*FROM_COUNTS, jcr.Chapman(split=2)], ids=str)
def test_counts_and_histories_agree_with_losses(model):
    one = fit(model, histories(f"{THREE} 100*-3 110*-2 001*-4"), level=LEVEL)
    other = fit(model, counts([39, 31, 39], [0, 10, 13], [36, 29, 35]), level=LEVEL)
    columns = ["estimate", "sd", "lower", "upper"]
    assert row(one)[columns].tolist() == approx(row(other)[columns].tolist())
    assert says(one, "5 animals left the study") and says(other, "5 animals left the study")


def test_animals_not_released_are_not_among_the_marked():
    assert row(fit("petersen", counts([100, 50], [0, 10], [90, 50]))).estimate == 450
    assert not fit("petersen", counts([100, 50], [0, 10], [100, 0])).warnings


def test_two_sample_estimators_pool_occasions_and_say_so():
    data = histories("1100*4 1010*5 0101*6 1000*10 0011*7 0001*8")
    halves = fit("petersen", data)
    assert row(halves).estimate == approx(25 * 26 / 11)
    assert says(halves, "occasions 1 to 2 were pooled")
    chosen = fit(jcr.Petersen(split=1), data)
    assert row(chosen).estimate == approx(19 * 30 / 9)
    assert not chosen.warnings
    with pytest.raises(jcr.InputError, match="from 1 to 3, not 4"):
        fit(jcr.Petersen(split=4), data)
    with pytest.raises(jcr.InputError, match="set split to 13"):
        fit("chapman", "sunfish")


@pytest.mark.parametrize("model", CLOSED)
def test_an_occasion_not_sampled_changes_nothing(model):
    padded = " ".join(word[0] + "0" + word[1:] for word in THREE.split())
    both = histories(THREE), histories(padded, sampled=[1, 0, 1, 1])
    one, other = (row(fit(model, data, level=LEVEL)) for data in both)
    assert [one.estimate, one.upper] == approx([other.estimate, other.upper])


@pytest.mark.parametrize("model", CLOSED)
def test_groups_are_fitted_apart_and_totalled(model):
    second = "111*9 110*7 101*6 011*8 100*10 010*12 001*9"
    both = fit(
        model, histories(f"{THREE} {second}", traits={"sex": ["f"] * 7 + ["m"] * 7}), by="sex", level=LEVEL
    )
    alone = [row(fit(model, histories(text), level=LEVEL)) for text in (THREE, second)]
    for group, expected in zip("fm", alone, strict=True):
        assert row(both, group=group).lower == approx(expected.lower)
    total = row(both)
    assert [total.estimate, total.sd**2] == approx(
        [sum(a.estimate for a in alone), sum(a.sd**2 for a in alone)]
    )
    assert (
        sum(a.lower for a in alone) < total.lower < total.estimate < total.upper < sum(a.upper for a in alone)
    )


def test_a_group_without_recaptures_is_named_and_spares_the_others():
    result = fit("petersen", histories("11*8 10*8 01*8 10 01", traits={"sex": list("fffmm")}), by="sex")
    assert row(result, group="f").estimate == 32
    assert np.isnan(row(result).estimate)
    assert says(result, "Group m: There are no recaptures")


@pytest.mark.parametrize("model", [*FROM_HISTORIES, "jolly"])
def test_counts_are_refused_where_histories_are_needed(model):
    with pytest.raises(jcr.InputError, match="needs each animal's capture history"):
        fit(model, "sunfish")


@pytest.mark.parametrize("model", ["jolly", "schumacher"])
def test_two_occasions_are_too_few(model):
    with pytest.raises(jcr.InputError, match="at least 3 sampled occasions, not 2"):
        fit(model, histories("11 10 01"))


@given(st.lists(st.tuples(st.integers(1, 15), st.sampled_from([1, 1, 2, 9, -1, -3])), min_size=1, max_size=9))
@settings(max_examples=15)
def test_any_small_data_give_ordered_limits_or_a_warning(rows):
    data = histories(" ".join(f"{code:04b}*{count}" for code, count in rows))
    seen = sum(abs(count) for _, count in rows)
    for model in [*CLOSED, "jolly", jcr.LogLinear("main,entry,exit", True), jcr.LogLinear("main,chao")]:
        result = fit(model, data)
        table = result.summary()
        assert result.status != "not_converged"
        assert not (table["lower"] > table["upper"] + 1e-9).any()
        assert not (table.loc[table["quantity"] == "N", "lower"] < seen).any()
        doubtful = (
            table[["estimate", "sd", "lower", "upper"]].isna().to_numpy().any() or result.status != "ok"
        )
        assert result.warnings or not doubtful
        assert not says(result, "Do not rely on this fit"), "the driver's last resort gives no reason"


def test_real_data_never_wait_for_jax():
    script = (
        "import sys, jcr\n"
        f"for name in {[*CLOSED, 'jolly']}: jcr.fit(name, 'lavras_histories')\n"
        "print([name for name in ('jax', 'numpyro', 'scipy.stats') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
