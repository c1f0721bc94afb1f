"""Files from R packages and MARK, where a copy of them is at hand."""

import pytest

import jcr
from jcr.errors import InputError


@pytest.mark.parametrize(
    ("name", "animals", "occasions", "losses"),
    [
        ("hare.csv", 68, 6, 0),
        ("hiv.csv", 1896, 4, 0),
        ("duck.csv", 896, 6, 0),
        ("mvole.csv", 171, 30, 0),
        ("CutthroatAL.csv", 1684, 9, 0),
        ("BluegillJL.csv", 277, 2, 0),
        ("PikeNY.csv", 74, 21, 3),
        ("dipper.csv", 294, 7, 0),
        ("capsid.inp", 1189, 13, 7),
    ],
)
def test_totals(load, public, name, animals, occasions, losses):
    summary = load(public / name).describe()
    assert [summary[key] for key in ("animals", "occasions", "losses", "notes")] == [
        animals,
        occasions,
        losses,
        [],
    ]


def test_dippers_are_the_same_in_both_files(load, public):
    inp = load(public / "dipper.inp", inp_groups="Male,Female").describe()["by_group"]
    assert inp == load(public / "dipper.csv").describe()["by_group"]
    assert inp[1]["animals"] == 141


@pytest.mark.parametrize(
    ("name", "words", "options", "occasions"),
    [
        ("geese.inp", "Fit multistate, or .* --letters 23", {"letters": "23"}, 6),
        ("MSJS.inp", "state B", {"letters": "B"}, 10),
        ("blckduck.inp", "--inp-covariates", {"inp_covariates": "age,mass,wing,condition"}, 16),
    ],
)
def test_refused_until_the_user_explains(load, public, name, words, options, occasions):
    with pytest.raises(InputError, match=words):
        jcr.fit("cjs", load(public / name))
    assert len(load(public / name, **options).occasions) == occasions
