"""Leaving rows out and changing values, with every change counted."""

import pandas as pd
import pytest

from jcr.data.doubts.values import label_caution, sentinel_caution

ROWS = (
    'id,date,species,mass / A,13/01/2004,DM,10 / B,13/01/2005 08:30,DO,"12,5" / C,14/01/2005,"P, sp.", / '
    "D,14/02/2006,dm,40.0"
).replace('"12,5"', "12.5")


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("species=DM,DO", "AB"),
        ("Species == do", "B"),
        ('species!="P, sp."', "ABD"),
        ("mass=40", "D"),
        ("mass!=", "ABD"),
        ("mass>=12,5", "BD"),
        ("mass<12.5", "A"),
        ("date>=2005", "BCD"),
        ("date<=2005-01", "ABC"),
        ("date>13 Jan 2005", "CD"),
        ("date!=2005-01-13", "ACD"),
        (["date>=2005", "species!=DO"], "CD"),
    ],
)
def test_where(load, where, kept):
    data = load(ROWS, where=where)
    assert "".join(data.ids) == kept
    counts = [int(note.split("left out ")[1][0]) for note in data.notes if note.startswith("--where")]
    assert sum(counts) == 4 - len(kept)


def test_where_in_every_form(load):
    assert load("ch,sex / 10,m / 1x,f", where="sex=m").freq.tolist() == [1]
    assert load(
        "10 1 0 3; / 11 2 5 4;", inp_groups="m,f", inp_covariates="mass", where="group=f"
    ).freq.tolist() == [5]
    assert load("lake,n,m / a,5,0 / a,4,1 / b,3,0 / b,3,1", where="lake=b").caught.tolist() == [[3, 3]]


def test_where_never_takes_an_animals_recaptures_in_silence(load, ch):
    once = "id,occasion,sex / A,1,f / B,1,m / A,2, / B,2,"
    assert ch(load(once, where="sex=f")) == ["11"]
    slip = "id,occasion,sex / A,1,f / A,2,m / A,3,f / B,1,m / B,2,m"
    assert "others left out for 1 tag" in load(slip, where="sex=f").notes[0]
    assert ch(load(slip, where="sex=f", per_animal="sex=most")) == ["111"]


def test_a_visit_that_caught_only_unmarked_animals_stays(load, ch):
    data = load("id,date / A,2024-01-05 / ,2024-01-06 / A,2024-01-07 / UNK,", unmarked="UNK")
    assert ch(data) == ["101"]


def test_unmarked_names_the_tag_of_a_joined_id_and_not_its_plot(load):
    data = load(
        "plot,tag,occasion / 0,1,1 / 0,2,1 / 1,0,2 / 1,1,2", columns={"id": ["plot", "tag"]}, unmarked=0
    )
    assert (data.ids.tolist(), data.traits["plot"].tolist()) == (["0/1", "0/2", "1/1"], [0, 0, 1])


def test_a_missing_zero_spares_the_captures(load, ch):
    data = load("t1,t2,mass / 1,0,0.0 / 0,1,12.5 / 1,1,NA / 1,0,9", missing=0)
    assert (ch(data), data.traits["mass"].isna().tolist()) == (
        ["10", "01", "11", "10"],
        [True, False, True, False],
    )
    assert data.notes == ("--missing 0 made 1 cell blank: 1 in 'mass'.",)


def test_a_value_named_in_vain_is_noted(load):
    data = load("id,occasion,fate / A,1,dead / B,1,ok", columns={"lost": "fate"}, values={"lost": ["daed"]})
    assert "Did you mean 'dead'?" in data.notes[0]


def test_a_mean_does_not_hide_a_sentinel(load):
    data = load("id,occasion,mass / A,1,18 / A,2,-999 / B,1,20", per_animal={"mass": "mean"})
    assert "--missing -999" in data._account.doubts[0]


def test_first_and_last_go_by_time_and_ties_are_counted(load):
    rows = "id,occasion,age / A,3,old / A,1, / A,2,young"
    assert [load(rows, per_animal={"age": rule}).traits["age"][0] for rule in ("first", "last")] == [
        "young",
        "old",
    ]
    assert "For 1 it was a tie" in load(rows, per_animal={"age": "most"}).notes[0]


@pytest.mark.parametrize(
    ("values", "option"),
    [
        ([18, 20, -99, 9999], "--missing -99,9999"),
        ([0, 18, 19, 20, 21, 22.5], "--missing 0"),
        (["m", "f", "?"], '--missing "?"'),
        ([60, 80, 99, 120], None),
        ([-120, -99, -60], None),
        ([0, 1], None),
        ([-1, 0, 1, 2, 3, 4], None),
    ],
)
def test_sentinels(offered, values, option):
    caution = sentinel_caution(pd.Series(values, name="x"))
    assert (offered(caution) if caution else None) == option


@pytest.mark.parametrize(
    ("labels", "merged"),
    [
        ("fêmea femea", True),
        ("female femlae", True),
        ("adult adults", True),
        ("female F", True),
        ("plot_1 Plot01", True),
        ("female male", False),
        ("north south", False),
        ("plotA plotB", False),
        ("A+ A-", False),
        ("s1.1 s11", False),
        ("site1 site11", False),
    ],
)
def test_labels_that_are_nearly_the_same(labels, merged):
    common, rare = labels.split()
    assert (
        f"'{rare}' beside '{common}'" in label_caution(pd.Series([common] * 5 + [rare], name="x"))
    ) == merged
