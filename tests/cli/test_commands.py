"""The command line, as scripts use it: strict JSON on standard output, and exit status 2 for bad input."""

import json
import shlex

import pytest
import toys

import jcr
from jcr.cli.main import _COMMANDS, main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(shlex.split(line)) == status
        out, err = capsys.readouterr()
        if "--json" in line and status == 0:
            out = json.loads(out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))
        return out, err

    return run


def test_describe(run):
    facts, _ = run("describe harvestmen --json")
    expected = {
        "animals": 246,
        "occasions": 6,
        "groups": ["aduncus", "cavernicola"],
        "losses": 0,
        "caught": [31, 35, 62, 59, 66, 51],
    }
    assert {name: facts[name] for name in expected} == expected
    assert "reconstructed" in run("describe harvestmen")[0].lower()


def test_fit_gives_what_python_gives(run):
    result, _ = run("fit jolly-seber harvestmen --entry ~time*species --seed 1 --json")
    table = jcr.fit(jcr.JollySeber(entry="~time*species"), "harvestmen", seed=1).summary()
    assert list(result["estimates"][0]) == [
        "quantity",
        "group",
        "estimate",
        "median",
        "sd",
        "lower",
        "upper",
        "ess",
        "r_hat",
    ]
    assert [row["estimate"] for row in result["estimates"]] == table["estimate"].tolist()
    assert [row["group"] for row in result["estimates"][:3]] == ["aduncus", "cavernicola", None]
    assert result["criteria"]["aic"] is None and result["criteria"]["dic"] > result["criteria"]["deviance"]


def test_warnings_go_to_standard_error_and_into_the_json(run, tmp_path):
    (tmp_path / "few.csv").write_text("ch,freq\n10,9\n01,9\n00,1\n")
    result, err = run("fit petersen few.csv --json")
    assert result["estimates"][0]["estimate"] is None and len(result["warnings"]) >= 2
    assert all(err.count(text) == 1 for text in result["warnings"])


def test_study(run, tmp_path):
    (tmp_path / "design.toml").write_text(toys.CHAPMAN)
    result, err = run("study design.toml --scenarios 2 --replicates 30 --json")
    assert (
        result["status"] == {"ok": 30}
        and result["reused"] == 0
        and set(result["seconds"]) == {"compile", "run"}
    )
    measures = {"bias", "rel_bias_pct", "mae", "rmse", "width", "coverage_pct"}
    assert set(result["metrics"][0]) >= {
        "scenario",
        "model",
        "quantity",
        "group",
        "median_bias",
        *measures,
        *(f"{x}_mcse" for x in measures),
    }
    assert "/30" in err
    text, err = run("study design.toml --quiet")
    assert "600 ok" in text and "coverage_pct" in text and "/600" not in err


def test_simulate_convert_and_read_back(run, tmp_path):
    values = "jolly-seber --set occasions=3 --set N=80 --set p=0.5 --set phi=0.9,0.6 --set loss=0.2"
    (tmp_path / "printed.csv").write_text(run(f"simulate {values}")[0])
    drawn, _ = run(f"simulate {values} --out saved.csv --json")
    run("convert saved.csv --out saved.inp")
    assert drawn["truth"][0] == {"quantity": "N", "group": None, "value": 80} and drawn["losses"] > 0
    for name in ("printed.csv", "saved.csv", "saved.inp"):
        facts, _ = run(f"describe {name} --json")
        assert (facts["caught"], facts["losses"]) == (drawn["caught"], drawn["losses"])
    assert "already exists" in run("convert saved.csv --out saved.inp", status=2)[1]


def test_out_never_overwrites_in_silence(run, tmp_path):
    run("fit schnabel sunfish --out fit")
    assert "--overwrite" in run("fit darroch sunfish --out fit", status=2)[1]
    run("fit darroch sunfish --out fit --overwrite")
    assert jcr.load("fit").model["model"] == "darroch"
    (tmp_path / "report.html").write_text("mine")
    assert "report.html" in run("fit darroch sunfish --out . --overwrite", status=2)[1]
    assert (tmp_path / "report.html").read_text() == "mine"


def test_plan_from_a_pilot(run):
    run("fit schnabel sunfish --out pilot")
    result, _ = run(
        "plan chapman --pilot pilot --within 0.2 --occasions 2 --effort 1,30 --replicates 60 --json"
    )
    assert result["guess"]["N"] == 451 and [row["effort"] for row in result["cheapest"]] == [30]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("fit jolly-seber missing.csv", "no file or bundled data set"),
        ("fit jolly-seber bad.csv", "B"),
        ("fit jolly-sebber harvestmen", "no model 'jolly-sebber'"),
        ("fit jolly-seber sunfish", "capture history"),
        ("fit jolly-seber harvestmen --prior N", "NAME=VALUE"),
        ("fit jolly-seber harvestmen --prior p=uniform --prior p=uniform", "twice"),
        ("fit jolly-seber harvestmen --terms main", "no option 'terms'"),
        ("fit jolly-seber harvestmen --intervals 1,x", "numbers"),
        ("fit jolly-seber harvestmen --level nan", "between 0 and 1"),
        ("fit jolly-seber harvestmen --draws 999999999", "draws"),
        ("fit jolly-seber harvestmen --out bad.csv", "is a file"),
        ("study nothing", "bundled design"),
        ("study jolly-seber --scenarios 7", "from 1 to 6"),
        ("study jolly-seber --scenarios x", "1,7-9"),
        ("study jolly-seber --replicates 0", "replicates"),
        ("study jolly-seber --precision half", "float32"),
        ("simulate jolly-seber --set p=2", "probability"),
        ("plan closed --within 0.2", "guess at p"),
    ],
)
def test_bad_input_gets_one_message(run, tmp_path, line, message):
    (tmp_path / "bad.csv").write_text("id,ch\nA,101\nB,170\n")
    out, err = run(line, status=2)
    assert not out and err.count("\n") == 1 and message in err


@pytest.mark.parametrize("command", _COMMANDS)
def test_help_has_examples(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert f"examples:\n  jcr {command}" in capsys.readouterr().out
