"""Building, summarising, splitting and writing data."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from jcr.data import datasets
from jcr.data.arrays import from_arrays
from jcr.data.captures import Captures
from jcr.data.groups import split
from jcr.data.sources import resolve
from jcr.data.text import write_csv
from jcr.errors import InputError, ResultWarning


def test_arrays_lose_only_rows_without_animals(ch):
    data = from_arrays(
        [[0, 0], [1, 0], [1, 1], [0, 1]],
        freq=[4, 0, 2, 1],
        traits={"x": [1, 2, 3, 4]},
        site=[[9, 9], [0, 9], [1, 0], [-1, 2]],
    )
    assert (ch(data), data.traits["x"].tolist(), data.site.tolist()) == (["11", "01"], [3, 4], [1, 0, 2])
    assert data._name_of(1) == "row 4 (history 01)"
    assert "4 animals never caught" in data.notes[0]


def test_a_simulation_may_catch_nothing():
    summary = Captures.from_histories(np.zeros((3, 2)), traits={"sex": list("mfm")}).describe()
    assert (summary["animals"], summary["caught"], summary["groups"]) == (0, [0, 0], [])


@pytest.mark.parametrize(
    ("histories", "options", "words"),
    [
        ([[1, 7]], {}, "Row 1 has 7 on occasion 2"),
        ([[1, np.nan]], {}, "no value on occasion 2"),
        ([1, 0], {}, "shape"),
        ([[1], [1, 0]], {}, "one length"),
        ([[1, 0]], {"freq": [1.5]}, "not a count"),
        ([[1, 0]], {"lost": [1, 0]}, "lost needs 1"),
        ([[1, 0]], {"traits": {"sex": ["m", "f"]}}, "traits needs 1"),
        ([[1, 1]], {"sampled": [1, 0]}, "occasion 2, which is marked as not sampled"),
        ([[1, 1]], {"site": [[0, -1]]}, "site -1 on occasion 2"),
    ],
)
def test_bad_arrays(histories, options, words):
    with pytest.raises(InputError, match=words):
        from_arrays(histories, **options)


def test_describe(load):
    data = load("ch,freq,sex / 101,2,m / 110,-1,f / 001,3,f")
    summary = json.loads(json.dumps(data.describe()))
    expected = {"animals": 6, "occasions": 3, "groups": ["f", "m"], "losses": 1, "caught": [3, 1, 5]}
    assert {key: summary[key] for key in expected} == expected
    assert (summary["recaptured"], summary["times_caught"]) == ([0, 1, 2], [3, 3])
    assert [group["caught"] for group in summary["by_group"]] == [[1, 1, 3], [2, 0, 2]]
    assert data.describe(by=[])["groups"] == []
    assert repr(data) == "<Captures: 6 animals, 3 occasions, 1 lost on capture; columns sex>"


def test_split_and_select(load, ch):
    data = load("id,ch,sex,age,plot / A,10,male,10,x / B,11,female,2, / C,01,male,2,y / D,01,male,10,y")
    index, table, labels = split(data, ["Sex", "age"])
    assert (index.tolist(), labels) == ([2, 0, 1, 2], ("female/2", "male/2", "male/10"))
    assert table.to_dict("list") == {"sex": ["female", "male", "male"], "age": [2, 2, 10]}
    assert (split(data, [])[0].tolist(), split(data, [])[2]) == ([0] * 4, ("all",))
    with pytest.raises(InputError, match=r"no column 'mass'.*sex, age and plot"):
        split(data, ["mass"])
    with pytest.raises(InputError, match="'plot' is missing for animal B"):
        split(data, ["plot"])
    chosen = data.select(index == 2)
    assert (ch(chosen), chosen._name_of(1)) == (["10", "01"], "animal D")
    with pytest.raises(InputError, match="True or False"):
        data.select([0, 1, 2, 3])


@pytest.mark.parametrize(
    ("name", "animals", "occasions", "groups"),
    [
        ("harvestmen", 246, 6, 2),
        ("campus-vehicles", 345 + 536 + 243 + 174 + 185 + 111, 10, 6),
        ("sunfish", 138, 14, 0),
        ("jaguars", 12, 14, 0),
        ("lavras_counts", 572, 9, 0),
        ("lavras-histories", 595, 4, 0),
    ],
)
def test_bundled_data_and_their_round_trip(load, tmp_path, name, animals, occasions, groups):
    data = resolve(name, pad=None, columns={})
    summary = data.describe()
    assert (summary["animals"], summary["occasions"], len(summary["groups"])) == (animals, occasions, groups)
    assert data.credit and not data.notes
    assert data.write(tmp_path / "out.csv") == {}
    pd.testing.assert_frame_equal(load(tmp_path / "out.csv").to_frame(), data.to_frame())


def test_harvestmen_are_labelled_as_reconstructed():
    assert "reconstructed" in repr(datasets.harvestmen())


def test_resolve():
    data = resolve(pd.DataFrame({"ch": ["01"]}))
    assert resolve(data) is data
    with pytest.raises(InputError, match="--date-order"):
        resolve("jaguars", date_order="dmy")
    with pytest.raises(InputError, match=r"'jaguar'.*jaguars"):
        resolve("jaguar")


def test_files_are_in_the_forms_of_rmark_and_mark(load, tmp_path):
    data = load("id,ch,freq,sex,mass / A,0.1,2,m,3.5 / B,1.1,-1,f,4")
    data.write(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "id,ch,freq,sex,mass\nA,0.1,2,m,3.5\nB,1.1,-1,f,4.0\n"
    options = data.write(tmp_path / "a.inp")
    assert (tmp_path / "a.inp").read_text().splitlines()[1:] == [
        "/* A */ 0.1 0 2 3.5;",
        "/* B */ 1.1 -1 0 4;",
    ]
    assert load(tmp_path / "a.inp", **options).ids.tolist() == ["A", "B"]
    with pytest.raises(InputError, match=r"\.csv or \.inp"):
        data.write(tmp_path / "a.xlsx")
    with pytest.warns(ResultWarning, match="where each capture"):
        load("id,occasion,site / A,1,x").write(tmp_path / "b.inp")


def test_a_trait_named_like_a_role_comes_back_as_a_trait(load, tmp_path):
    data = Captures.from_histories([[1, 0], [1, 1]], traits={"band": ["red", "red"]})
    back = load(tmp_path / "a.csv", **data.write(tmp_path / "a.csv"))
    assert back.traits["band"].tolist() == ["red", "red"]


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    write_csv(
        pd.DataFrame({"=a": ["=1+1", "@x", "-1+1", "-2", "<b>"], "n": [-1, 2, 3, 4, 5]}), tmp_path / "a.csv"
    )
    assert (tmp_path / "a.csv").read_text() == "'=a,n\n'=1+1,-1\n'@x,2\n'-1+1,3\n-2,4\n<b>,5\n"


def test_reading_does_not_import_jax():
    code = "import sys; from jcr.data.sources import resolve; resolve('jaguars'); print('jax' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_text_for_rmark_has_ch_first_and_white_space(load, tmp_path):
    data = load("id,ch,freq,plot,mass / A,0.1,2,north #1,3.5 / B,1.1,-1,south,")
    assert data.write(tmp_path / "a.txt") == {}
    assert (tmp_path / "a.txt").read_text().splitlines() == [
        "ch\tid\tfreq\tplot\tmass",
        '0.1\tA\t2\t"north #1"\t3.5',
        "1.1\tB\t-1\tsouth\tNA",
    ]
    pd.testing.assert_frame_equal(load(tmp_path / "a.txt").to_frame(), data.to_frame())


def test_histories_that_look_like_decimals_read_back(load, ch, tmp_path):
    data = Captures.from_histories([[1, 1, 0, 0]], sampled=[1, 1, 0, 1])
    assert ch(load(tmp_path / "a.csv", **data.write(tmp_path / "a.csv"))) == ["1100"]
