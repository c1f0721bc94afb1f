"""CI runs the tutorials as notebooks, so each notebook must be its page."""

import runpy
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
as_notebook = runpy.run_path(str(ROOT / "experiments" / "tutorials.py"))["as_notebook"]


@pytest.mark.parametrize("page", sorted((ROOT / "docs" / "tutorials").glob("*.md")), ids=lambda x: x.stem)
def test_the_notebook_is_the_page(page):
    saved = nbformat.read(ROOT / "docs" / "notebooks" / f"{page.stem}.ipynb", as_version=4)
    made = as_notebook(page.read_text(encoding="utf-8"))
    assert [cell.source for cell in saved.cells] == [cell.source for cell in made.cells]
