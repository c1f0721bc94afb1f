"""Occasions, intervals and periods from dates."""

from pathlib import Path

import pandas as pd
import pytest

import jcr
from jcr.data.cautions import Use, cautioned
from jcr.data.schedule import from_dates

CASES = Path(__file__).parent / "cases"
pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")


def cautions(data, **use):
    return cautioned(data, [Use("cjs", open=True, **use)]).notes[len(data.notes) :]


@pytest.mark.parametrize(
    ("content", "options", "unit", "gaps"),
    [
        ("id,date / A,2023-06-01 / A,2023-06-02 / A,2023-06-22", {}, "days", (1, 20)),
        ("id,occasion,date / A,1,13/06/2023 / A,2,14/06/2023 / A,3,04/07/2023", {}, "days", (1, 20)),
        (
            "id,occasion,date / A,1,2023-06-01 / B,1,2023-06-03 / A,2,2023-06-04 / A,3,2023-06-24",
            {},
            "days",
            (2, 20),
        ),
        ("id,year / A,2019 / A,2020 / A,2023", {}, "years", (1, 3)),
        ("id,occasion,year / A,1,2019 / A,2,2020 / A,3,2023", {}, "years", (1, 3)),
        ("id,year,month / A,2019,11 / A,2019,12 / A,2020,4", {}, "months", (1, 4)),
        ("y2019,y2020,y2023 / 1,1,1", {}, "years", (1, 3)),
        ("2010/11,2011/12,2014/15 / 1,1,1", {}, "years", (1, 3)),
        ("X2023.06.01,X2023.06.02,X2023.06.22 / 1,1,1", {}, "days", (1, 20)),
        ("30 Dec,31 Dec,20 Jan / 1,1,1", {}, "days", (1, 20)),
        ("Nov,Dec,Apr / 1,1,1", {}, "months", (1, 4)),
        ("ch / 111", {"occasions": "date / 2023-06-01 / 2023-06-02 / 2023-06-22"}, "days", (1, 20)),
        ("111 1;", {"occasions": "occasion,Datum / 1,1.6.2023 / 2,2.6.2023 / 3,22.6.2023"}, "days", (1, 20)),
    ],
)
def test_uneven_gaps_are_named_in_every_form(load, offered, content, options, unit, gaps):
    data = load(content, **options)
    (caution,) = cautions(data)
    assert f"({gaps[0]} and {gaps[1]} {unit})" in caution and offered(caution) == f"--intervals {unit}"
    assert from_dates(data, unit, None) == {"intervals": gaps}
    assert cautions(data, intervals=True) == ()


def test_even_gaps_and_closed_models_draw_nothing(load):
    assert cautions(load("id,date / A,2023-01-02 / A,2023-02-06 / A,2023-03-06")) == ()
    assert not any("uneven" in text for text in jcr.fit("darroch", CASES / "uneven_dates.csv").warnings)


def test_a_model_takes_its_intervals_from_the_dates():
    path = CASES / "uneven_dates.csv"
    assert any("1, 1 and 20 days" in text for text in jcr.fit("jolly", path).warnings)
    dated, numbered = (jcr.fit(jcr.Jolly(intervals=x), path) for x in ("weeks", [1 / 7, 1 / 7, 20 / 7]))
    pd.testing.assert_frame_equal(dated.summary(), numbered.summary())
    assert not any("uneven" in text for text in dated.warnings)


def test_daily_survival():
    fit = jcr.fit(jcr.CJS(phi="~1", intervals="days"), CASES / "uneven_dates.csv", method="ml")
    found = [*fit.summary()["estimate"], fit.criteria["log_likelihood"]]
    assert found == pytest.approx([0.6747, 0.9329, -73.3898], abs=1e-4)


def test_words_need_dates(load):
    with pytest.raises(jcr.InputError, match="--intervals days needs a date"):
        jcr.fit(jcr.Jolly(intervals="days"), "harvestmen")
    with pytest.raises(jcr.InputError, match="--date-order"):
        from_dates(load("01/02/2024,01/03/2024,01/05/2024 / 1,1,1"), "days", None)
    with pytest.raises(jcr.InputError, match="Simulated data have no dates"):
        jcr.plan(jcr.CJS(intervals="days"), {"p": 0.5, "phi": 0.8}, within=0.2)


@pytest.mark.parametrize("rule", ["gap=3", "week", "month"])
def test_nights_make_occasions_or_periods(ch, rule):
    data = jcr.read(CASES / "nights.csv", pool=rule)
    assert ch(data) == ch(jcr.read(CASES / "base.csv"))
    assert "merged 1 repeated capture" in data.notes[0]
    assert from_dates(data, "weeks", None) == {"intervals": (5, 18)}
    nights = jcr.read(CASES / "nights.csv")
    assert from_dates(nights, "weeks", rule) == {"periods": (2, 2, 2), "intervals": (5, 18)}
    assert "between periods are uneven (35 and 126 days)" in cautions(nights, periods=(2, 2, 2))[0]


def test_a_gap_of_exactly_the_limit_does_not_split(load, ch):
    matrix = "2023-06-01,2023-06-04,2023-06-08 / 0,1,0 / 1,0,1"
    assert ch(load(matrix, pool="gap=3")) == ["10", "11"]
    assert load(matrix, pool="gap=3", occasions="effort / 2 / 1").occasions["effort"].tolist() == [2, 1]


def test_pooling_keeps_what_is_constant_and_refuses_two_sites(load):
    rows = "id,date,site,moon,rain / A,2023-06-01,S1,new,1 / B,2023-06-02,S2,new,4 / A,2023-07-01,S2,full,0"
    facts = load(rows + " / B,2023-07-01,S2,full,0", pool="month").describe()
    assert (facts["labels"], facts["occasion_columns"]) == (["2023-06", "2023-07"], ["moon"])
    assert "changes within the pooled occasion 2023-06" in facts["unusable_columns"]["rain"]
    with pytest.raises(jcr.InputError, match=r"site S1.*site S2.*--columns site="):
        load(rows, pool="year")


def test_more_dates_than_occasions_can_be_pooled():
    days = pd.date_range("2000-01-01", "2009-12-31")
    assert len(jcr.read(pd.DataFrame({"id": range(len(days)), "date": days}), pool="year").occasions) == 10


def test_a_few_empty_first_occasions_stay_until_they_are_struck(load, said, offered, tmp_path):
    data = load("id,occasion / A,3 / B,4 / A,6")
    assert data.describe()["caught"] == [0, 0, 1, 1, 0, 1]
    facts = said(tmp_path / "data.csv", offered(data.notes[0]))[1].describe()
    assert (facts["labels"], facts["sampled"], facts["notes"]) == (
        list("3456"),
        [True, True, False, True],
        [],
    )
    assert load("id,occasion / A,1 / A,2 / B,3 / A,3", where="occasion>=2").describe()["labels"] == ["2", "3"]
    late = load("id,occasion / A,12 / A,13", occasions="effort" + " / 1" * 13)
    assert len(late.occasions) == 13


def test_occasions_numbered_afresh_are_joined(said, offered, ch, tmp_path):
    (tmp_path / "a.csv").write_text("id,session,occasion\nA,9,1\nA,10,2\nB,10,1\nB,9,2\n")
    _, data = said(tmp_path / "a.csv", offered(said(tmp_path / "a.csv")[0]))
    assert (ch(data), data.describe()["labels"]) == (["1001", "0110"], ["9 1", "9 2", "10 1", "10 2"])


@pytest.mark.parametrize(
    ("row", "date"),
    [("5,7,2023", "b+a+c"), ("2023,5,7", "a+b+c"), ("7,May,23", "a+b+c"), ("2023,127,0", "a+b")],
)
def test_a_date_in_parts(load, row, date):
    assert load(f"id,a,b,c / A,{row}", columns={"date": date}).describe()["labels"] == ["2023-05-07"]
