"""One self-contained HTML page for a saved result. It holds no script and fetches nothing."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from jcr.results import files
from jcr.results.display import render
from jcr.results.report import analyses, studies
from jcr.results.report.blocks import Page

_PAGES: dict[str, Callable[[Any], Page]] = {
    "study": studies.of_study,
    "fit": analyses.of_fit,
    "comparison": analyses.of_comparison,
    "check": analyses.of_check,
}


def write_report(result: Any, path: Path) -> None:
    """Write the page. Its pointers to CSV files are to those that saving puts beside it."""
    page = _PAGES[result._kind](result)
    sections = {title: list(filter(None, blocks)) for title, blocks in page.sections.items() if any(blocks)}
    text = render("report.html", page=page, sections=sections, warnings=result.warnings)
    with files.atomically(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")
