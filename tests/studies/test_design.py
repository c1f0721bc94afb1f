"""Reading and checking designs."""

import pytest
import toys

import jcr
from jcr.studies.design import as_design, bundled

VALUES = {"model": "jolly-seber", "occasions": 3, "N": 50, "p": 0.5, "phi": 0.8}


def test_the_last_factor_varies_fastest():
    assert as_design("jolly-seber")._varied()[:3] == [
        {"N": 300, "p": 0.2},
        {"N": 300, "p": 0.3},
        {"N": 600, "p": 0.2},
    ]


def test_bundled_designs_can_be_read():
    sizes = {name: len(as_design(name)._varied()) for name in bundled()}
    assert (sizes["jolly-seber"], sizes["multisite"], sizes["movement"]) == (6, 18, 18)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "design.toml").write_text(toys.CHAPMAN, encoding=encoding, newline="\r\n")
    assert as_design(tmp_path / "design.toml").vary == {"N": [100, 150]}


def test_models_with_one_name_are_told_apart():
    design = jcr.Design(
        simulate=VALUES,
        fit=["jolly-seber", jcr.JollySeber(p="~time"), {"model": "jolly-seber", "method": "gibbs"}],
    )
    assert [x.label for x in design._fitted()] == ["jolly-seber", "jolly-seber p=~time", "jolly-seber gibbs"]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({"p": 1.5}, {}, "p must be a probability"),
        ({"p": "normal(0, 1)"}, {}, "p must be a probability"),
        ({"p": "__import__('os')"}, {}, "not a distribution"),
        ({"p": None}, {}, "needs a value for p"),
        ({"N": 10.5}, {}, "N must be a whole number"),
        ({"N": 1e12}, {}, "10,000,000"),
        ({"N": [50, 60]}, {}, "under `vary`"),
        ({"N": {"f": 50}}, {}, "groups are not declared"),
        ({"entry": [0.5, 0.2, 0.2]}, {}, "add up to 1"),
        ({"occasions": 1}, {}, "occasions must be"),
        ({"phee": 0.5}, {}, "no value 'phee'"),
        ({"model": "chapman"}, {}, "cannot be simulated"),
        ({}, {"vary": {"sigma": 3}}, "must be a list"),
        ({}, {"vary": {"N": [1, 2]}}, "given twice"),
        ({}, {"vary": {name: list(range(100)) for name in "abcdefgh"}}, "limit is 10,000"),
        ({}, {"replicates": 0}, "replicates must be"),
        ({}, {"fit": []}, "at least one model"),
        ({}, {"fit": ["chao", "chao"]}, "Give each a `label`"),
        ({}, {"fit": {"model": "chapman", "phi": "~1"}}, "no option 'phi'"),
        ({}, {"fit": {"model": "jolly-seber", "p": "~exec('1')"}}, "cannot be read"),
    ],
)
def test_bad_designs_are_refused(values, options, message):
    with pytest.raises(jcr.InputError, match=message):
        jcr.Design(simulate=VALUES | values, **options)


@pytest.mark.parametrize(
    ("text", "message"), [("replicates = ", "TOML"), ("replicas = 3", "'replicas'"), ("", "`simulate`")]
)
def test_bad_files_are_refused(tmp_path, text, message):
    (tmp_path / "design.toml").write_text(text)
    with pytest.raises(jcr.InputError, match=message):
        jcr.study(tmp_path / "design.toml")
