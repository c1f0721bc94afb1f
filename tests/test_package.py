"""The shape of the package: imports run one way, and importing costs and changes nothing."""

import ast
import re
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import jcr

ROOT = Path(jcr.__file__).parent
# Each may import only those before it.
LAYERS = [
    *(
        "errors",
        "status",
        "_arrays",
        "data",
        "likelihoods",
        "inference",
        "core",
        "parameters",
        "contract",
        "bound",
    ),
    *("processes", "reviews", "methods", "checks", "classical", "families", "extend", "results", "analysis"),
    *("studies", "cli"),
]
LEAVES = {"errors", "status", "_arrays"}
ONLY = {"data": set(), "likelihoods": set(), "inference": set(), "results": {"data", "core"}}
MODULES = {
    ".".join(x.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): x
    for x in ROOT.rglob("*.py")
}


@cache
def imports(module):
    """The modules of jcr that one imports, at its top or in a function, but not only to name a type."""
    found, nodes = set(), [ast.parse(MODULES[module].read_text(encoding="utf-8"))]
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            found |= {
                x if (x := f"{node.module}.{name.name}") in MODULES else node.module for name in node.names
            }
        typing = isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test)
        nodes += node.orelse if typing else ast.iter_child_nodes(node)
    return found & MODULES.keys() - {"jcr", module}


def test_imports_run_one_way():
    for module in MODULES.keys() - {"jcr", "jcr.__main__"}:
        own = module.split(".")[1]
        allowed = {own, *(ONLY[own] | LEAVES if own in ONLY else LAYERS[: LAYERS.index(own)])}
        assert {x.split(".")[1] for x in imports(module)} <= allowed, module


def test_no_modules_import_each_other():
    assert len(list(TopologicalSorter({name: imports(name) for name in MODULES}).static_order())) == len(
        MODULES
    )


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
