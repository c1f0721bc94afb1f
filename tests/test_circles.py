"""No module imports one that imports it back, wherever in a file the import stands."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import jcr

ROOT = Path(jcr.__file__).parent
FILES = {
    ".".join(("jcr", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imported(node):
    if isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test):
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        yield from (name if name in FILES else node.module for name in names)
    for child in ast.iter_child_nodes(node):
        yield from imported(child)


def test_there_is_no_circle():
    graph = {
        name: set(imported(ast.parse(path.read_text(encoding="utf-8")))) & set(FILES)
        for name, path in FILES.items()
    }
    order = list(TopologicalSorter(graph).static_order())
    assert (
        order.index("jcr.results.report") < order.index("jcr.results.fit") < order.index("jcr.analysis.fit")
    )
    assert order.index("jcr.data.captures") < order.index("jcr.data.reading")
