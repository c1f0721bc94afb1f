"""Each formula against its definition, worked out another way."""

from itertools import combinations
from math import comb, factorial

import numpy as np
import pandas as pd
import pytest
from classical.helpers import counts, estimates, fit, histories, open_population, row, says
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

import jcr
from jcr.likelihoods import closed_forms
from jcr.likelihoods.backend import gamma_quantile


@given(st.floats(0.2, 1e6), st.floats(1e-4, 1 - 1e-4))
@settings(max_examples=40)
def test_gamma_quantiles(shape, probability):
    assert gamma_quantile(np.array(shape), np.array(probability)) == approx(
        stats.gamma.ppf(probability, shape)
    )


def test_chapman_is_unbiased_when_the_samples_must_overlap():
    size, marked, caught = 50, 30, 25
    recaptured = np.arange(5.0, 26)
    chance = stats.hypergeom.pmf(recaptured, size, marked, caught)
    estimate, variance = closed_forms.chapman(marked, caught, recaptured)
    assert chance @ estimate == approx(size)
    assert chance @ variance == approx(chance @ (estimate - size) ** 2)


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_schnabel_limits_leave_the_right_poisson_tails(level):
    found = row(fit("schnabel", counts([40, 50, 60], [0, 3, 6]), level=level))
    exposure = 50 * 40 + 60 * 87
    assert found.estimate == approx(exposure / 9)
    assert stats.poisson.cdf(9, exposure / found.lower) == approx((1 - level) / 2)
    assert stats.poisson.sf(8, exposure / found.upper) == approx((1 - level) / 2)


@pytest.mark.parametrize("released", [[40, 50, 60], [30, 45, 0]])
def test_darroch_maximises_the_likelihood_given_the_number_seen(released):
    caught, seen = np.array([40, 50, 60]), 120
    exposed = seen - np.cumsum(caught - released) + (caught - released)

    def cost(p):
        return seen * np.log1p(-np.prod(1 - p)) - caught @ np.log(p) - (exposed - caught) @ np.log1p(-p)

    p = optimize.minimize(cost, [0.3] * 3, bounds=[(0.01, 0.99)] * 3, tol=1e-14).x
    found = row(fit("darroch", counts(caught.tolist(), [0, 10, 20], released)))
    assert found.estimate == approx(seen / (1 - np.prod(1 - p)), rel=1e-5)


@pytest.mark.parametrize("scale", [1, 1_000_000])
def test_darroch_on_two_occasions_is_petersen(scale):
    data = counts([100 * scale, 80 * scale], [0, 7])
    darroch, petersen = row(fit("darroch", data)), row(fit("petersen", data))
    assert [darroch.estimate, darroch.sd] == approx([petersen.estimate, petersen.sd], rel=1e-6)


def test_chao_by_hand():
    found = row(fit("chao", histories("100*7 001*5 110*3 111")))
    assert [found.estimate, found.sd**2] == approx([16 + 144 / 6, 3 * (16 / 2 + 64 + 256 / 4)])
    corrected = fit("chao", histories("100*4 111*2"))
    assert [row(corrected).estimate, row(corrected).sd ** 2] == approx([12, 6 + 49 - 256 / 48])
    assert says(corrected, "bias-corrected")


def test_jackknife_orders_by_leaving_occasions_out():
    caught = np.random.default_rng(0).random((60, 7)) < 0.25
    seen = [
        np.mean([caught[:, kept].any(1).sum() for kept in combinations(range(7), 7 - j)]) for j in range(6)
    ]
    expected = [
        sum((-1) ** j * comb(k, j) * (7 - j) ** k * seen[j] for j in range(k + 1)) / factorial(k)
        for k in range(1, 6)
    ]
    result = fit("jackknife", jcr.Captures.from_histories(caught[caught.any(1)]))
    orders = result.tables["orders"]
    assert orders["estimate"].tolist() == approx(expected)
    assert row(result).estimate == approx(orders["weight"] @ orders["estimate"])


def test_the_jackknife_interpolates_to_where_its_test_reaches_five_percent():
    times = np.array([43.0, 16, 8, 6, 0, 2, 1] + [0] * 11)
    by_animal = np.repeat(closed_forms.jackknife_weights(18), times.astype(int), axis=1)
    steps = np.diff(by_animal, axis=0)
    p = 2 * stats.norm.sf(np.abs(stats.ttest_1samp(steps, 0, axis=1).statistic))
    assert p[0] < p[1] < 0.05 < p[2]
    share = (0.05 - p[1]) / (p[2] - p[1])
    mixed = by_animal[1] + share * steps[1]
    assert closed_forms.jackknife(times) == approx((mixed.sum(), mixed @ mixed - mixed.sum(), 2 + share))


def test_jolly_by_hand_with_losses():
    result = fit("jolly", histories("111*4 110*6 110*-2 101*3 100*5 011*2 010*8 001*9"))
    marked = 12 + (20 + 1) * 3 / (6 + 1)
    assert row(result, "N_t[2]").estimate == approx(23 * marked / 13)
    assert row(result, "phi[1]").estimate == approx(marked / 20)
    assert row(result, "p[2]").estimate == approx(12 / marked)


@pytest.mark.parametrize("model", [jcr.Jolly(), jcr.LogLinear("main,entry,exit")], ids=["jolly", "loglinear"])
def test_open_estimates_have_errors_of_the_stated_size(model):
    """Each replicate is a group. Errors over their standard errors should be standard normal."""
    rng, replicates = np.random.default_rng(0), 300
    caught, size, recruits = zip(
        *(open_population(rng, 2000, 0.5, 0.75, 5) for _ in range(replicates)), strict=True
    )
    freq = np.array([np.bincount(each @ 2 ** np.arange(5), minlength=32)[1:] for each in caught])
    group, code = np.nonzero(freq)
    rows = (code[:, None] + 1) >> np.arange(5) & 1
    data = jcr.Captures.from_histories(rows, freq=freq[group, code], traits=pd.DataFrame({"run": group}))
    table = fit(model, data, by="run").summary().dropna(subset="group")
    truth = {
        "N_t[3]": np.array(size)[:, 2],
        "recruits[3]": np.array(recruits)[:, 2],
        "p[3]": 0.5,
        "phi[2]": 0.75,
    }
    for quantity, true in truth.items():
        found = table[table["quantity"] == quantity]
        z = (found["estimate"] - true) / found["sd"]
        assert abs(z.mean()) < 4 / replicates**0.5, quantity
        assert abs(z.std() - 1) < 4 / (2 * replicates) ** 0.5, quantity


@pytest.mark.parametrize("model", [jcr.Jolly, lambda **o: jcr.LogLinear("main,entry,exit", **o)])
def test_intervals_and_skipped_occasions_give_survival_for_a_unit_of_time(model):
    caught = open_population(np.random.default_rng(1), 800, 0.5, 0.7, 5)[0]
    caught = caught[caught.any(1)]
    data = jcr.Captures.from_histories(caught)
    plain, uneven = fit(model(), data), fit(model(intervals=[1, 2, 0.5, 1]), data)
    assert estimates(uneven, "phi").to_numpy() ** [1, 2, 0.5] == approx(estimates(plain, "phi").to_numpy())

    gap = jcr.Captures.from_histories(np.insert(caught, 2, False, axis=1), sampled=[1, 1, 0, 1, 1, 1])
    skipped = fit(model(), gap)
    assert estimates(skipped, "N_t").index.tolist() == ["N_t[2]", "N_t[4]", "N_t[5]"]
    assert estimates(skipped, "N_t").tolist() == approx(estimates(plain, "N_t").tolist())
    assert row(skipped, "phi[2]").tolist()[2:6:2] == approx(row(uneven, "phi[2]").tolist()[2:6:2])
    assert says(skipped, "not sampled (3)")
    with pytest.raises(jcr.InputError, match="5 occasions have 4 intervals"):
        fit(model(intervals=[1, 2]), data)
