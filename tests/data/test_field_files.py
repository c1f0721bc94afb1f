"""Files as people keep them. Each is read rightly, or its fault is named with an option that mends it."""

import json
import shlex
import warnings
from pathlib import Path

import pytest

import jcr
from jcr.cli.main import main
from jcr.data.cautions import Use, cautioned
from jcr.data.groups import trait

CASES = Path(__file__).parent / "cases"
BASE = sorted(["111", "110", "101", "011", *["100", "010"] * 3, "001", "001"])
pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")


@pytest.fixture
def animals(ch):
    return lambda data: sorted(text for text, n in zip(ch(data), data.freq, strict=True) for _ in range(n))


@pytest.fixture
def case(tmp_path):
    """A copy of a case, with some of its words changed."""

    def case(name, changes=""):
        text = (CASES / name).read_text()
        for change in filter(None, changes.split(";")):
            old, new = change.split(">")
            assert old in text
            text = text.replace(old, new)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return case


def estimate(model, data, **options):
    return jcr.fit(model, data, **options).summary()["estimate"][0]


@pytest.mark.parametrize(
    ("name", "changes", "note"),
    [
        ("base.csv", "", ""),
        ("base.csv", "id,occasion>Anilha,Ocasião", ""),
        ("base.csv", "id,occasion>yksilö,kerta", "--columns id=yksilö --columns occasion=kerta"),
        ("blank_tags.csv", "", "Left out 2 rows with no tag"),
        ("late_numbers.csv", "", "starts at 86"),
        ("id_year.csv", "", ""),
        ("id_year.csv", "id,year>Ringnummer,Jahr", ""),
        ("id_year.csv", "year>évszám", "date=évszám"),
        ("split_date.csv", "", ""),
        ("split_date.csv", "id,day,month,year>bague,jour,mois,année;,5,>,mai,", ""),
        ("split_date.csv", "id,day,month,year>Tier,Tag,Monat,Jahr", ""),
        ("split_date.csv", "day,month,year>D,M,Y", ""),
        ("split_date.csv", "day,month,year>nap,hó,év", "date=nap+hó+év"),
        ("split_date.csv", "day,month,year>fecha,año;,5,> May,", ""),
        ("tag_code.csv", "", ""),
        ("tag_code.csv", "Tag Code,Event Date>Nº de marca,Fecha", ""),
        ("no_header.txt", "", "no header"),
        ("last_semicolon.inp", "", "row 7, has no semicolon"),
        ("proc_lines.inp", "", ""),
        ("proc_lines.inp", "proc >PROC ;hist=7>", ""),
    ],
)
def test_read_with_no_option(said, case, animals, name, changes, note):
    message, data = said(case(name, changes))
    assert animals(data) == BASE
    assert note in message and len(data.notes) == bool(note)
    assert estimate("darroch", data) == pytest.approx(17.094, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "changes", "option", "losses"),
    [
        ("count_column.csv", "", "--columns freq=num", 0),
        ("count_column.csv", "num>egyedek száma", '--columns "freq=egyedek száma"', 0),
        ("not_seen_rows.csv", "", "--columns caught=detect", 0),
        (
            "not_seen_rows.csv",
            "detect>z;,1\n>,igen\n;,0\n>,nem\n",
            "--columns caught=z --values caught=igen",
            0,
        ),
        ("not_seen_rows.csv", "detect>vu;,1\n>,oui\n;,0\n>,non\n", "--columns caught=vu", 0),
        ("not_seen_rows.csv", "detect>z;,1\n>,X\n;,0\n>,\n", "--columns caught=z --values caught=X", 0),
        ("dead_column.csv", "", "--columns lost=fate --values lost=dead", 3),
        (
            "dead_column.csv",
            "fate>estado;dead>morto;released>solto",
            "--columns lost=estado --values lost=morto",
            3,
        ),
        ("dead_column.csv", "fate>sors;dead>holt;released>élő", "--columns lost=sors --values lost=holt", 3),
        ("dead_column.csv", "fate>mortality;dead>1;released>0", "--columns lost=mortality", 3),
        ("dead_column.csv", "fate>lost", "--values lost=dead", 3),
        ("row_number.csv", "", "--columns id=fish", 0),
        ("row_number.csv", "fish>hal", "--columns id=hal", 0),
        ("placeholder_tags.csv", "", '--unmarked "0,UNK,?"', 0),
        ("placeholder_tags.csv", "UNK>sem marca;?>--", '--unmarked "0,sem marca,--"', 0),
        ("placeholder_tags.csv", "UNK>jelöletlen", '--unmarked "0,jelöletlen,?"', 0),
        ("reused_tags.csv", "", "--columns id=species+tag", 0),
        ("reused_tags.csv", "species>faj", "--columns id=faj+tag", 0),
        ("reused_tags.csv", "species>site", "--columns site=", None),
        ("stray_date.csv", "", '--where "date!=1970-01-01"', 0),
        ("stray_date.csv", "1970-01-01>7 May 2032", '--where "date!=2032-05-07"', 0),
        ("stray_date.csv", "1970-01-01>soon", '--where "date!=soon"', 0),
    ],
)
def test_the_option_offered_gives_the_right_data(said, offered, case, animals, name, changes, option, losses):
    path = case(name, changes)
    message, _ = said(path)
    if losses is None:  # refused for what follows from the fault, and the fault is named too
        assert option in message
        option, losses, message = "--columns id=site+tag", 0, message.rpartition("\n")[2]
    assert offered(message) == option
    _, data = said(path, option)
    assert (animals(data), data.lost.sum(), data._account.doubts) == (BASE, losses, ())


def test_a_doubt_is_raised_once_by_every_fit():
    data = jcr.read(CASES / "count_column.csv")
    for source in (data, data, CASES / "count_column.csv"):
        with pytest.warns(jcr.ResultWarning) as raised:
            fit = jcr.fit("darroch", source)
        assert (
            sum("freq=num" in str(w.message) for w in raised)
            == 1
            == sum("freq=num" in w for w in fit.warnings)
        )
    assert jcr.read(CASES / "count_column.csv", columns={"freq": ""}).notes == ()


def test_unmarked_rows_are_counted_and_bias_only_n():
    data = jcr.read(CASES / "placeholder_tags.csv", unmarked=[0, "UNK", "?"])
    assert "Left out 7 rows" in data.notes[0]
    assert any("N is biased" in text for text in jcr.fit("darroch", data).warnings)
    assert cautioned(data, [Use("cjs", open=True, abundance=False)]).notes == data.notes


def test_the_number_marked_is_used(said, offered, case):
    assert estimate("schnabel", CASES / "marked_column.csv") == pytest.approx(67.78, abs=0.01)
    ignored = jcr.read(CASES / "marked_column.csv", columns={"marked": ""})
    assert estimate("schnabel", ignored) == pytest.approx(117.78, abs=0.01)
    path = case("marked_column.csv", "M>jelölt")
    assert estimate("schnabel", said(path, offered(said(path)[0]))[1]) == pytest.approx(67.78, abs=0.01)


@pytest.mark.parametrize("header", ["M,n,m", "marked,caught,recaptured", "M,C,R", "n1,n2,m2", "a,b,c"])
def test_one_row_is_two_samples(said, offered, case, header):
    path = case("one_row.csv", f"M,n,m>{header}")
    message, data = said(path)
    assert estimate("chapman", data or said(path, offered(message))[1]) == pytest.approx(1246.83, abs=0.01)
    assert (data is None) == (header == "a,b,c")


def test_a_row_for_each_lake_is_a_study_for_each(load):
    data = load("lake,M,n,m / north,500,400,160 / south,30,20,5")
    assert (data.caught.tolist(), data.traits["lake"].tolist()) == (
        [[500, 400], [30, 20]],
        ["north", "south"],
    )


def test_live_dead_pairs(said, offered, load, tmp_path):
    _, data = said(CASES / "live_dead.inp", offered(said(CASES / "live_dead.inp")[0]))
    facts = data.describe()
    assert [facts[k] for k in ("form", "animals", "deaths", "caught")] == [
        "live-dead",
        23,
        8,
        [10, 13, 16, 5],
    ]
    with pytest.raises(jcr.InputError, match=r"pairs of live captures and deaths.*darroch is for"):
        jcr.fit("darroch", data)
    for name in ("a.csv", "a.inp", "a.txt"):
        assert load(tmp_path / name, **data.write(tmp_path / name)).to_frame().equals(data.to_frame())
    wide = load("L1,D1,L2,D2 / 1,0,0,1 / 0,0,1,0", form="live-dead", occasions="effort / 3 / 4")
    assert wide.to_frame()["ch"].tolist() == ["1001", "0010"]
    assert load("proc chmatrix occasions=2 groups=1 etype=Both; / 1001 1;").describe()["deaths"] == 1


@pytest.mark.parametrize(
    "content",
    [
        CASES / "removal.csv",
        "Durchgang;Fang / 1;77 / 2;50 / 3;37",
        "pass1,pass2,pass3 / 77,50,37",
        "k,f / 1,77 / 2,50 / 3,37",
    ],
)
def test_removal_tables(load, tmp_path, content):
    data = load(content)
    assert (data.describe()["form"], data.caught.tolist()) == ("removal", [[77, 50, 37]])
    assert load(tmp_path / "a.csv", **data.write(tmp_path / "a.csv")).to_frame().equals(data.to_frame())
    with pytest.raises(jcr.InputError, match=r"removal study.*schnabel is for"):
        jcr.fit("schnabel", data)


def test_catches_alone_are_offered_as_a_removal_study(said, offered, case):
    path = case("removal.csv", "pass,catch>day,n")
    assert said(path, offered(said(path)[0]))[1].caught.tolist() == [[77, 50, 37]]


@pytest.mark.parametrize(
    ("content", "caught"),
    [
        ("id,occasion,month / A,1,5 / B,1,6 / A,2,7 / B,2,7", [2, 2]),
        ("found,reported,police,clinic / 2020-01-01,2020-01-03,1,0 / 2020-02-01,2020-02-02,1,1", [2, 1]),
        ("100,101 / 1.0,0.0 / 1.0,1.0 / 0.0,1.0 / 0.0,1.0 / 1.0,1.0 / 1.0,0.0", [4, 4]),
        ("n,m,M,F / 5,0,2,3 / 4,1,4,0", [5, 4]),
    ],
)
def test_what_only_resembles_a_fault_is_read_as_it_stands(load, content, caught):
    data = load(content, **({"columns": {"occasions": "100:101"}} if content[0] == "1" else {}))
    assert (data.describe()["caught"], data._account.doubts) == (caught, ())


def test_proc_lines_name_groups_and_covariates(load):
    assert jcr.read(CASES / "proc_lines.inp").describe()["groups"] == ["Adults"]
    data = load(
        "proc title 'a; b'; / proc chmatrix occasions=3 groups=2 icovar=1; / glabel(1)=Males; glabel(2)=Old "
        "hens; / icovariates mass; / time interval 1 2.5; / 101 1 0 3.5; / 011 0 2 4; / proc estimate "
        "link=logit; / 1 0;"
    )
    assert data.traits.to_dict("list") == {"group": ["Males", "Old hens"], "mass": [3.5, 4]}
    assert "--intervals 1,2.5" in data.notes[0]


def test_a_slip_in_the_sex(said, offered):
    path = CASES / "sex_slip.csv"
    with pytest.raises(jcr.InputError) as error:
        jcr.fit("darroch", path, by="sex")
    flags = offered(str(error.value))
    assert flags == "--per-animal sex=most --missing U"
    named = [
        w for w in jcr.fit("darroch", said(path, flags)[1], by="sex").warnings if "'female.' beside" in w
    ]
    _, data = said(path, f"{flags} {offered(named[0])}")
    assert data.traits["sex"].tolist() == ["male", "female"] * 6


def test_a_sentinel_is_named_only_when_it_is_used(said, offered):
    data = jcr.read(CASES / "sentinel_mass.csv")
    assert cautioned(data, [Use("cjs")]).notes == ()
    (note,) = cautioned(data, [Use("cjs", ["mass"])]).notes
    assert offered(note) == "--missing -999"
    with pytest.raises(jcr.InputError, match="'mass' is missing for row 6") as error:
        trait(said(CASES / "sentinel_mass.csv", offered(note))[1], "mass")
    _, data = said(CASES / "sentinel_mass.csv", f"--missing -999,U {offered(str(error.value))}")
    assert (len(data.freq), trait(data, "mass").min()) == (11, 18)


@pytest.mark.parametrize(("rule", "mass"), [("first", 18.5), ("last", 19.5), ("mean", 19)])
def test_a_mass_at_each_capture(rule, mass):
    data = jcr.read(CASES / "mass_each_capture.csv", per_animal={"mass": rule})
    assert (trait(data, "mass")[0], "4 animals whose rows differ" in data.notes[0]) == (mass, True)


@pytest.mark.parametrize("changes", ["", "species>faj"])
def test_the_species_na(said, offered, case, changes):
    path = case("species_na.csv", changes)
    message, data = said(path)
    data = said(path, offered(message))[1] if changes else data
    assert [(g["group"], g["animals"]) for g in data.describe()["by_group"]] == [("DM", 6), ("NA", 6)]


def test_the_command_accounts_for_every_column_and_saves_the_options(capsys, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(
        "id,occasion,sex,rain,mass,notes\nA,1,m,3,10,\nB,1,f,3,-9,\nA,2,m,0,11,\nB,2,f,0,12,\nA,3,m,1,9,\n"
    )
    flags = shlex.split('--missing -9,U --where "occasion<3"')
    assert main(["describe", str(path), *flags]) == 0
    assert "unused: 'mass' changes within animal A" in capsys.readouterr().out
    assert main(["fit", "Chapman", str(path), *flags, "--out", str(tmp_path / "fit")]) == 0
    saved = jcr.load(tmp_path / "fit").data
    assert [(use["column"], use["use"]) for use in saved["column_uses"]] == [
        *(("id", "role"), ("occasion", "role"), ("sex", "trait")),
        *(("rain", "covariate"), ("mass", "unused"), ("notes", "unused")),
    ]
    assert saved["reading"] == {"where": ["occasion<3"], "missing": "-9,U"}
    report = (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    assert "covariate of occasions" in report and "occasion&lt;3" in report


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("fit darrock jaguars", "darroch"),
        ("fit darroch jaguars --colums id=a", "--columns"),
        ("fit darroch harvestmen --by speceis", "species"),
        ("fit closed harvestmen --p ~tiem", "time"),
        ("fit jolly harvestmen --intervals dyas", "days"),
        ("descrbe jaguars", "describe"),
        ("describe jaguar", "jaguars"),
    ],
)
def test_the_nearest_name_is_offered(capsys, line, name):
    assert main(line.split()) == 2
    assert f"Did you mean '{name}'?" in capsys.readouterr().err


def test_other_names_for_models(capsys):
    for name, model in (("CJS", "cjs"), ("popan", "jolly-seber")):
        with pytest.raises(jcr.InputError, match=f"^{model} needs each animal's capture history"):
            jcr.fit(name, "sunfish")


def test_a_repeated_formula_warns_and_points_to_compare(capsys):
    assert main(["fit", "closed", "sunfish", "--p", "~1", "--p", "~time", "--json"]) == 0
    out, err = capsys.readouterr()
    assert "jcr compare" in err and "jcr compare" in json.loads(out)["warnings"][0]


@pytest.mark.parametrize("name", [x for x in jcr.datasets.__all__ if x != "copy"])
def test_the_bundled_data_draw_no_caution(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = getattr(jcr.datasets, name)()
        assert cautioned(data, [Use("jolly-seber", [*data.traits, *data.occasions], open=True)]).notes == ()
