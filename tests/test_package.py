"""The shape of the package: imports run one way, and importing costs and changes nothing."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import jcr

ROOT = Path(jcr.__file__).parent
LEAVES = {"errors", "status", "_arrays"}
MAY_IMPORT = {
    "data": set(),
    "likelihoods": set(),
    "inference": set(),
    "models": {"data", "likelihoods", "inference"},
    "results": {"data"},
    "studies": {"data", "models", "inference", "results"},
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    files = list((ROOT / folder).rglob("*.py"))
    assert files
    for file in files:
        imported = set(
            re.findall(r"^\s*(?:from|import) jcr\.(\w+)", file.read_text(encoding="utf-8"), re.MULTILINE)
        )
        assert imported <= MAY_IMPORT[folder] | LEAVES | {folder}, file


def python(code):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout


def test_help_does_not_import_jax():
    code = """import sys
from jcr.cli.main import main
try: main(['--help'])
except SystemExit: print('jax' in sys.modules)"""
    assert python(code).splitlines()[-1] == "False"


def test_importing_everything_changes_no_setting_of_jax():
    code = """import jax
before = dict(jax.config.values)
from jcr import *
print([name for name, x in before.items() if jax.config.values[name] != x])"""
    assert python(code).strip() == "[]"


def test_a_terminal_that_lacks_a_letter_gets_an_escape(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "Olhos d'\\xc1gua" in python("from jcr.cli.main import main; main(['describe', 'harvestmen'])")


def test_the_api_page_names_everything_public():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    modules = [getattr(jcr.likelihoods, name) for name in jcr.likelihoods.__all__]
    names = [*jcr.__all__, *(name for module in modules for name in module.__all__)]
    assert [name for name in names if not re.search(rf"`(jcr\.)?{name}\b", page)] == []
