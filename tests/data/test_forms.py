"""What each form means."""

import numpy as np
import pandas as pd
import pytest

from jcr.data.groups import split
from jcr.errors import InputError


def test_histories_keep_zeros_losses_and_dots(load, ch):
    data = load("id,ch,freq,lost,sex / A,01.1,2,,m / B,10.0,-3,0,f / C,11.0,1,yes,f")
    assert ch(data) == ["0101", "1000", "1100"]
    assert data.freq.tolist() == [2, 3, 1]
    assert data.lost.tolist() == [False, True, True]
    assert data.occasions["sampled"].tolist() == [True, True, False, True]
    assert data.traits.to_dict("list") == {"sex": ["m", "f", "f"]}
    assert data.notes == ()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("ch / 101 / 11 / 1", {"pad": 3}),
        ("ch / '101 / '011 / '001", {}),
        ('ch / ="101" / ="011" / ="001"', {}),
        ("101 / 011 / 001", {}),
        ("ch freq / 101 1 / 011   1 / 001 1", {}),
        ("ch / A0B / 0bA / 001", {"letters": "AB"}),
        ("seen / 101 / 011 / 001", {"columns": {"ch": "Seen"}}),
        ("History / Capture history,freq / 101,1 / 011,1 / 001,1", {}),
        ('"","ch" / "1","101" / "2","011" / "3","001"', {}),
        ("ch,freq / 101,1 / ch,freq / 011,1 / 001,1 / 111,0", {}),
        ("id,1,2,3 / A,1,0,1 / B,0,1,1 / C,0,0,1", {}),
        ("0,1,2 / 1,0,1 / 0,1,1 / 0,0,1", {}),
        ("t1,t2,t3,sex / TRUE,FALSE,TRUE,0 / 0.0,1.0,1.0,1 / no,no,yes,1", {}),
        ("Nov,Dec,Jan / 1,0,1 / 0,1,1 / 0,0,1", {}),
        ("30/04/2024,02/05/2024,03/05/2024 / 1,0,1 / 0,1,1 / 0,0,1", {}),
        ("a,b,c,ill / 1,0,1,1 / 0,1,1,1 / 0,0,1,0", {"columns": {"occasions": "a:c"}}),
        ("t3,t1,t2 / 1,1,0 / 1,0,1 / 1,0,0", {"columns": {"occasions": "t1+t2+t3"}}),
        ("id,occasion,seen / A,1,1 / A,2,0 / A,3,1 / B,2,1 / B,3,1 / C,1,0 / C,3,1", {}),
        ("ring,visit / A,T1 / B,T2 / C,T3 / A,T3 / B,T3", {"columns": {"occasion": "visit"}}),
        ("id,occasion / A,2019 / B,2020 / C,2021 / A,2021 / B,2021", {}),
        (
            "id,occasion / B,wet / A,dry / C,cold / A,cold / B,cold",
            {"occasions": "occasion / dry / wet / cold"},
        ),
        ("/* a; / b */ 101 1; first / 011 / 1 / ; 001 /* c */ 1; /* d */", {}),
        (pd.DataFrame([[1, 0, 1], [0, 1, 1], [0, 0, 1]]), {}),
        (pd.DataFrame({"ch": [101.0, 11.0, 1.0]}, index=pd.Index(list("ABC"), name="id")), {"pad": 3}),
    ],
)
def test_one_meaning_in_many_spellings(load, ch, content, options):
    data = load(content, **options)
    assert (ch(data), data.freq.tolist(), data.notes) == (["101", "011", "001"], [1, 1, 1], ())


@pytest.mark.parametrize(
    ("content", "animals", "words"),
    [
        ("ch,freq / 101,2 / 000,3", 2, "Left out 3 animals never caught, with a history of all zeros: row 3"),
        ("id,t1,t2 / A,1,0 / B,0,1 / Total,1,1", 2, "Row 4 was left out as a row of totals"),
        ("t1,t2,ill / 1,0,1 / 0,1,0", 2, "(ill) were read as traits"),
        ("police,clinic / 1,0 / 1,1", 2, "police and clinic were read as the occasions"),
        ("1,0,1 / 0,1,1", 2, "no header"),
        ("id,occasion / a1,1 / A1,2", 2, "both 'a1' and 'A1'"),
        ("id,date / A,2024-01-05 08:00 / B,2024-01-05 21:30", 2, "Times of day"),
        ("ch,mass / 10,1 / 11,2 / 01,3g", 3, "'3g' among numbers"),
        ("ch,freq / 10,1 / # checked / 01,1", 2, "comments"),
        ("occasion,n,m / 1,5,0 / 2,4,1 / Total,9,1", 8, "totals"),
    ],
)
def test_what_reading_decides_is_noted(load, content, animals, words):
    data = load(content)
    assert data.describe()["animals"] == animals
    assert len(data.notes) == 1
    assert words in data.notes[0]


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0), (2, 0, 3, 1)])
def test_records_in_any_order_keep_the_empty_occasion(load, ch, order):
    rows = ["A,1", "A,1", "B,3", "A,3"]
    data = load(" / ".join(["id,occasion", *(rows[i] for i in order)]))
    assert dict(zip(data.ids, ch(data), strict=True)) == {"A": "101", "B": "001"}
    assert any("1 repeated record" in note and "animal A on occasion 1" in note for note in data.notes)


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        ("2024-03-05", "2024/4/13", {}),
        ("05/03/2024", "13/04/2024", {}),
        ("3/5/24", "4/13/24", {}),
        ("05.03.2024", "13.04.2024", {}),
        ("5-Mar-24", "13 de abril de 2024", {}),
        ("Tuesday, March 5th, 2024", "13. April 2024", {}),
        ("2024-03-05T23:10:00Z", "4/13/2024 9:05 PM", {}),
        ("20240305", "20240413", {}),
        ("45356", "45395", {}),
        ("24-03-05", "24-04-13", {"date_order": "ymd"}),
    ],
)
def test_dates(load, ch, first, second, options):
    data = load(f"id;date / B;{second} / A;{first}", **options)
    assert data.occasions["label"].tolist() == ["2024-03-05", "2024-04-13"]
    assert ch(data) == ["10", "01"]


def test_other_columns_of_records_go_where_they_are_constant(load):
    data = load("id,occasion,sex,rain,mass / A,1,m,3,10 / B,1,f,3,12 / A,2,,0,11 / B,2,f,0,12.5")
    assert data.traits.to_dict("list") == {"sex": ["m", "f"]}
    assert data.occasions["rain"].tolist() == [3, 0]
    with pytest.raises(InputError, match="'mass' changes within animal A: it is 10 in row 2 and 11 in row 4"):
        split(data, ["mass"])
    with pytest.raises(InputError, match="describes occasions"):
        split(data, ["rain"])


def test_sites_add_empty_sites_and_late_occasions(load, ch):
    data = load(
        "id,occasion,trap,lost / A,1,s2,0 / A,3,S1,1 / B,1,S1,0",
        sites="site;sampled;start;end;area;habitat / S1;1011;0;2,5;10;wet / "
        "S2;1001;2,5;4;6;dry / S3;0011;4;9;1;dry",
        columns={"site": "trap"},
    )
    assert ch(data) == ["1010", "1000"]
    assert (data.sites.names, data.site.tolist()) == (("S1", "S2", "S3"), [1, 0, 0])
    assert data.sites.end.tolist() == [2.5, 4, 9]
    assert data.sites.covariates["habitat"].tolist() == ["wet", "dry", "dry"]
    assert data.occasions["sampled"].tolist() == [True, False, True, True]
    assert data.lost.tolist() == [True, False]
    with pytest.raises(InputError, match="Animal A was caught at more than one site"):
        split(data, "trap")


def test_sites_without_a_file_and_with_a_column_for_each_occasion(load):
    records = "id,occasion,site / A,1,S10 / B,2,S2"
    data = load(records)
    assert (data.sites.names, data.sites.listed, split(data, "site")[2]) == (
        ("S2", "S10"),
        False,
        ("S2", "S10"),
    )
    data = load(records, sites="site,sampled_1,sampled_2 / S2,0,1 / S10,1,1")
    assert data.sites.sampled.tolist() == [[False, True], [True, True]]


def test_occasions_file_is_matched_by_date_or_number_not_by_position(load, ch):
    listed = "occasion,date,sampled,effort / 3,2024-01-20,1,7 / 1,2024-01-05,1,5 / 2,2024-01-13,0,0"
    for content in ("id,date / A,5 Jan 2024 / A,20 Jan 2024", "id,occasion / A,1 / A,3", "ch / 101"):
        data = load(content, occasions=listed)
        assert ch(data) == ["101"]
        assert data.occasions[["sampled", "effort"]].values.tolist() == [[True, 5], [False, 0], [True, 7]]


def test_blanks_that_cannot_matter_in_counts(load):
    data = load("caught,recaptured,released / 8,NA,8 / 9,2,9 / 7,3,NA")
    assert np.concatenate([data.caught, data.recaptured, data.released]).tolist() == [
        [8, 9, 7],
        [0, 2, 3],
        [8, 9, 7],
    ]


def test_capital_m_is_not_the_recaptures(load):
    assert load("n,M,m,R / 8,0,0,8 / 9,8,2,9").recaptured.tolist() == [[0, 2]]


def test_tables_of_counts_are_told_apart(load):
    data = load(
        "lake,sex,occasion,n,m,rain,area / b,m,2,4,1,0,9 / a,m,1,5,0,3,7 / a,f,1,6,0,3,7 / b,m,1,3,0,3,9 / "
        "a,m,2,7,2,0,7 / a,f,2,8,3,0,7"
    )
    assert data.traits.to_dict("list") == {"lake": ["a", "a", "b"], "sex": ["f", "m", "m"], "area": [7, 7, 9]}
    assert data.caught.tolist() == [[6, 8], [5, 7], [3, 4]]
    assert data.occasions["rain"].tolist() == [3, 0]


def test_mark_groups_covariates_and_losses(load, ch):
    data = load("1.1 2 -1 3.5; / 0.1 0 0 1; / 1.0 0 4 -2;", inp_groups="male,female", inp_covariates=["mass"])
    assert ch(data) == ["101", "101", "100"]
    assert (data.freq.tolist(), data.lost.tolist()) == ([2, 1, 4], [False, True, False])
    assert data.traits.to_dict("list") == {"group": ["male", "female", "female"], "mass": [3.5, 3.5, -2]}


@pytest.mark.parametrize(
    ("content", "options", "mass"),
    [
        ("ch;mass / 1;1,234 / 1;2", {}, [1.234, 2]),
        ("ch;mass / 1;1.234,5 / 1;2.000", {}, [1234.5, 2000]),
        ("ch;mass / 1;1.234 / 1;2.5", {}, [1.234, 2.5]),
        ('ch,mass / 1,"1,234.5" / 1,−2', {}, [1234.5, -2]),
        ("ch;mass / 1;1.234 / 1;2", {"decimal": ","}, [1234, 2]),
        (pd.DataFrame({"ch": "1", "mass": [1.234, 2]}), {"decimal": ","}, [1.234, 2]),
        ("ch,mass / 1,007 / 1,7", {}, ["007", "7"]),
    ],
)
def test_numbers(load, content, options, mass):
    assert load(content, **options).traits["mass"].tolist() == mass


def test_an_ambiguous_number_blocks_only_its_column(load):
    data = load("ch;mass / 10;1.234 / 11;2")
    with pytest.raises(InputError, match=r"could be 1\.234 or 1234.*--decimal"):
        split(data, "mass")
