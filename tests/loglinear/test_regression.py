"""The regression, its tables and the demographic parameters, against independent calculations."""

from itertools import product

import numpy as np
import pytest
from classical.helpers import estimates, fit, histories, row, says
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

import jcr
from jcr.classical.loglinear.terms import build_columns, design_matrix
from jcr.likelihoods.log_linear import regress


@given(
    st.lists(st.integers(0, 40), min_size=31, max_size=31),
    st.sampled_from([("main", "chao"), ("main", "entry", "exit"), ("equal", "chao", "entry", "exit")]),
)
@settings(max_examples=30)
def test_bounded_fits_reach_the_constrained_maximum(counts, terms):
    columns = build_columns(terms, np.ones(5, bool))
    design, bounded = design_matrix(columns)[1:], np.array([column.term != "main" for column in columns])
    counts = np.array(counts, float) + (np.arange(31) == 6)

    def cost(beta):
        eta = np.minimum(design @ beta, 50)
        return np.exp(eta).sum() - counts @ eta, (np.exp(eta) - counts) @ design

    with np.errstate(all="ignore"):
        found = regress(design, counts, bounded)
    limits = [(0 if each else None, None) for each in bounded]
    other = optimize.minimize(cost, np.zeros(len(columns)), jac=True, bounds=limits, tol=1e-13)
    assert found.converged
    assert (found.coefficients[bounded] >= 0).all()
    assert cost(found.coefficients)[0] <= other.fun + 1e-7


@pytest.mark.parametrize(
    ("terms", "entry", "phi"),
    [
        ("entry,exit", [0.4, 0.2, 0.1, 0.2, 0.1], [0.9, 0.6, 0.8, 0.7]),
        ("entry", [0.4, 0.2, 0.1, 0.2, 0.1], [1, 1, 1, 1]),
        ("exit", [1, 0, 0, 0, 0], [0.9, 0.6, 0.8, 0.7]),
        ("main", [1, 0, 0, 0, 0], [1, 1, 1, 1]),
    ],
)
def test_expected_counts_give_back_the_demography(terms, entry, phi):
    """The counts come from enumerating every time of entry and of exit."""
    size, p, time = 1e11, np.array([0.3, 0.5, 0.4, 0.6, 0.2]), np.arange(5)
    rows = np.array(list(product([0, 1], repeat=5)))[1:]
    expected, present = np.zeros(31), np.zeros(5)
    for first, last in zip(*np.triu_indices(5), strict=True):
        lives = size * entry[first] * np.prod(phi[first:last]) * (1 - [*phi, 0][last])
        there = (time >= first) & (time <= last)
        expected += lives * np.where(rows, p * there, 1 - p * there).prod(1)
        present += lives * there
    result = fit(jcr.LogLinear(terms), jcr.Captures.from_histories(rows, freq=expected.round()))
    truth = {"N_t": present, "recruits": size * np.array(entry), "p": p, "phi": phi}
    for name, values in truth.items():
        for label, estimate in estimates(result, name).items():
            assert estimate == approx(values[int(label[-2]) - 1], rel=1e-6), label
    assert [len(estimates(result, name)) for name in truth] == {
        "entry,exit": [3, 2, 3, 3],
        "entry": [4, 3, 4, 0],
        "exit": [4, 0, 4, 3],
        "main": [0, 0, 5, 0],
    }[terms]


def test_two_lists_give_petersen():
    data = histories("11*9 10*40 01*31")
    ours, petersen = row(fit("loglinear", data)), row(fit("petersen", data))
    assert [ours.estimate, ours.sd] == approx([petersen.estimate, petersen.sd])
    factor = np.exp(stats.norm.ppf(0.975) * np.sqrt(1 / 9 + 1 / 40 + 1 / 31))
    assert [ours.lower, ours.upper] == approx(80 + 40 * 31 / 9 * np.array([1 / factor, factor]))


def test_evans_bonett_adds_to_the_cells_and_not_to_the_number_seen():
    result = fit(jcr.LogLinear(evans_bonett=True), histories("11*2 10*9 01*7"))
    assert row(result).estimate == approx(18 + 9.5 * 7.5 / 2.5)
    sparse = fit(
        jcr.LogLinear("main,1:2,1:3,2:3", evans_bonett=True), histories("111 110*2 101*3 100*9 010*8 001*7")
    )
    assert row(sparse).estimate == approx(30 + 1.25 * 9.25 * 8.25 * 7.25 / (2.25 * 3.25 * 0.25))


def test_an_infinite_estimate_is_not_reported_as_a_number():
    result = fit(jcr.LogLinear("main,1:2,1:3,2:3"), histories("111 110*2 101*3 100*9 010*8 001*7"))
    assert result.status == "undefined"
    assert row(result)[["estimate", "sd", "lower", "upper"]].isna().all()
    assert says(result, "do not determine N") and says(result, "no finite estimate")


def test_an_empty_occasion_leaves_N_alone():
    plain = row(fit("loglinear", histories("11*9 10*40 01*31")))
    result = fit("loglinear", histories("101*9 100*40 001*31"))
    assert [row(result).estimate, row(result).sd] == approx([plain.estimate, plain.sd], rel=1e-3)
    assert says(result, "no finite estimate")


def test_fitted_counts_and_residuals():
    result = fit(jcr.LogLinear("main,entry"), "lavras_histories")
    table = result.tables["fitted"].set_index("history")
    assert len(table) == 15
    assert table.loc[["1000", "0001", "1111"], "observed"].tolist() == [170, 142, 0]
    x = np.array([[mark == "0" for mark in history] for history in table.index])
    design = np.column_stack([np.ones(15), x, x[:, :2].all(1), x[:, :3].all(1)])
    observed, fitted = table["observed"].to_numpy(), table["fitted"].to_numpy()
    assert design.T @ fitted == approx(design.T @ observed)
    leverage = (np.linalg.qr(np.sqrt(fitted)[:, None] * design)[0] ** 2).sum(1)
    pearson, free = (observed - fitted) / np.sqrt(fitted), leverage < 1 - 1e-9
    assert table["pearson"].to_numpy() == approx(pearson)
    assert table["standardised"][free].to_numpy() == approx(pearson[free] / np.sqrt(1 - leverage[free]))
    assert table["standardised"][~free].isna().all()
    assert np.log(table["upper"] / fitted).to_numpy() == approx(
        stats.norm.ppf(0.975) * np.sqrt(leverage / fitted)
    )
    assert (table["deviance"] ** 2).sum() == approx(result.criteria["deviance"])
    assert result.criteria["log_likelihood"] == approx(stats.poisson.logpmf(observed, fitted).sum())


def test_analysis_of_deviance_adds_terms_in_order():
    table = fit(jcr.LogLinear("main,entry,exit,trap"), "lavras_histories").tables["deviance"]
    assert table["term"].tolist() == ["equal", "main", "entry", "exit", "trap"]
    assert table["df"].tolist() == [13, 10, 8, 6, 5]
    assert table["deviance"].tolist() == approx([23.5529, 8.8937, 8.2075, 7.4954, 5.1477], abs=5e-5)
    assert table["p_change"][1] == approx(stats.chi2.sf(23.5529 - 8.8937, 3), rel=1e-3)
