"""The modules of jcr.data import one way, wherever in a file the import stands."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import jcr.data


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


def test_there_is_no_circle():
    root = Path(jcr.data.__file__).parent
    files = {
        ".".join(("jcr.data", *p.relative_to(root).with_suffix("").parts)): p for p in root.rglob("*.py")
    }
    graph = {name: set(imported(path)) & set(files) for name, path in files.items()}
    order = list(TopologicalSorter(graph).static_order())
    assert (
        order.index("jcr.data.writing") < order.index("jcr.data.captures") < order.index("jcr.data.reading")
    )
