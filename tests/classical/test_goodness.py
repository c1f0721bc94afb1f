"""The m-array and the contingency tests, against R2ucare, SciPy and simulation."""

import numpy as np
import pytest
from classical.helpers import histories, open_population
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import jcr
from jcr.core.layout import observe
from jcr.reviews.goodness import contingency_tables, goodness_of_fit, independence, pooled, releases


def check(data, by=()):
    return goodness_of_fit(*observe(data, by))


def test_dippers(public):
    tests = check(jcr.read(public / "dipper.csv"), ["sex"])["tests"]
    found = tests.dropna(subset="group").set_index(["group", "test"])
    for key, expected in {
        ("Female", "3.SR"): (4.985, 5),
        ("Female", "3.SM"): (2.041, 3),
        ("Female", "2.CT"): (3.250, 4),
        ("Female", "overall"): (10.276, 12),
        ("Male", "3.SR"): (6.778, 5),
        ("Male", "2.CT"): (4.284, 2),
        ("Male", "overall"): (11.062, 9),
    }.items():  # R2ucare rounds each component before it adds them
        assert found.loc[key, ["statistic", "df"]].tolist() == approx(expected, abs=1e-3)
    total = tests.iloc[-1]
    assert (total.group, total.test, total.df) == (None, "overall", 21)
    assert total.c_hat == approx((10.276 + 11.062) / 21, abs=1e-4)


def test_m_array_with_losses_and_a_skipped_occasion():
    data = histories("11010*2 10001*3 11000*-4 01000*5 00011 00010*-1", sampled=[1, 1, 0, 1, 1])
    table = check(data)["m_array"].drop(columns="group")
    assert table.columns.tolist() == ["occasion", "released", "2", "4", "5", "never"]
    assert table.to_numpy().tolist() == [[1, 9, 6, 0, 3, 0], [2, 7, 0, 2, 0, 5], [4, 3, 0, 0, 1, 2]]


def test_each_table_counts_the_animals_that_it_should():
    rng = np.random.default_rng(0)
    caught = rng.random((300, 6)) < 0.4
    caught, lost = caught[caught.any(1)], rng.random(caught.any(1).sum()) < 0.2
    tables = list(contingency_tables(releases(caught, np.ones(len(caught)), lost)))
    assert len(tables) == 4 + 3 + 3 + 2
    for test, t, table in tables:
        before, now, again = caught[:, :t].any(1), caught[:, t], caught[:, t + 1 :].any(1)
        next_at = [again & (caught[:, t + 1 :].argmax(1) == k) for k in range(5 - t)]
        rows = [now & before, now & ~before] if test[0] == "3" else [before & ~now, now]
        columns = {
            "3.SR": [again, ~again & ~lost],
            "3.SM": next_at,
            "2.CT": [next_at[0], again & ~next_at[0]],
            "2.CL": next_at[1:],
        }[test]
        assert table.tolist() == [[(one & other).sum() for other in columns] for one in rows]


@given(st.lists(st.integers(0, 12), min_size=4, max_size=4))
@settings(max_examples=60)
def test_two_by_two_tables_agree_with_scipy(cells):
    table = np.array(cells, float).reshape(2, 2)
    found = independence(table)
    if not (table.sum(0).all() and table.sum(1).all()):
        assert (found.df, found.method) == (0, "none")
    elif stats.contingency.expected_freq(table).min() < 2 - 1e-9:
        assert found.p_value == approx(stats.fisher_exact(table).pvalue)
    else:
        assert found.statistic == approx(stats.chi2_contingency(table, correction=False).statistic)


def test_a_tiny_exact_p_value_gives_a_finite_statistic():
    assert 100 < independence(np.array([[300.0, 0], [0, 1e6]])).statistic < np.inf


def test_pooling_stops_once_no_cell_is_sparse():
    assert pooled(np.array([[9, 8, 3, 1], [7, 9, 2, 0]])).tolist() == [[9, 8, 4], [7, 9, 2]]
    assert pooled(np.array([[1, 8, 9, 9, 9], [0, 9, 8, 7, 6]])).tolist() == [[9, 9, 18], [9, 8, 13]]


@pytest.mark.parametrize("text", ["11 10 01", "111*5", "100 010 001"])
def test_data_with_nothing_to_test(text):
    overall = check(histories(text))["tests"].iloc[-1]
    assert overall.df == 0
    assert np.isnan([overall.p_value, overall.c_hat]).all()


def test_the_true_model_passes_and_each_fault_trips_its_own_test():
    rng = np.random.default_rng(0)

    def tests(caught):
        return check(jcr.Captures.from_histories(caught[caught.any(1)]))["tests"].set_index("test")

    caught = open_population(rng, 40_000, 0.35, 0.85, 12)[0]
    overall = tests(caught).loc["overall"]
    assert abs(overall.c_hat - 1) < 4 * np.sqrt(2 / overall.df)

    transients = tests(np.vstack([caught, np.eye(12, dtype=bool)[rng.integers(0, 12, 8000)]]))
    assert transients.loc["3.SR", "z"] > 5
    assert transients.loc["2.CT", "statistic"] == tests(caught).loc["2.CT", "statistic"]

    for t in range(1, 12):  # trap-shy on the occasion after a capture
        caught[:, t] &= ~(caught[:, t - 1] & (rng.random(len(caught)) < 0.4))
    assert tests(caught).loc["2.CT", "z"] > 5
