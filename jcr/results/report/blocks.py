"""What a page is made of. Each block holds plain text, which the template escapes."""

import base64
import io
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import matplotlib
import pandas as pd

from jcr.data.text import counted, label
from jcr.results.display import cells, strict
from jcr.results.plots import plot

MOST_OPEN = 30  # rows; a longer table is folded
_MOST_ROWS = 300  # and past this it is cut
_MOST_COLUMNS = 40
_MOST_CHARACTERS = 2000  # of one option's value

Block = dict[str, Any] | None  # None where there is nothing to show


class Page(NamedTuple):
    """The warnings stand between the answer and the sections."""

    title: str
    subtitle: str
    answer: str
    sections: Mapping[str, list[Block]]


def text(words: str, kind: str = "text", title: str = "") -> Block:
    """A paragraph, or a `note` or `code`."""
    return {"kind": kind, "title": title, "text": words} if words else None


def note(words: str) -> Block:
    return text(words, "note")


def facts(values: Mapping[str, Any], title: str = "") -> Block:
    """Names and values, without those that have none."""
    rows = []
    for name, value in strict(values).items():
        if value is not False and value not in (None, "", [], {}):
            words = in_words(value)
            rows.append((name, words[:_MOST_CHARACTERS] + " ..." * (len(words) > _MOST_CHARACTERS)))
    return {"kind": "facts", "title": title, "facts": rows} if rows else None


def in_words(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} = {in_words(x)}" for name, x in value.items())
    if isinstance(value, list):
        return ", ".join(f"({in_words(x)})" if isinstance(x, list | dict) else in_words(x) for x in value)
    return "yes" if value is True else f"{value:.6g}" if isinstance(value, float) else label(value)


def table(frame: pd.DataFrame, source: str, title: str = "", most_open: int = MOST_OPEN) -> Block:
    """A table under its title: folded if it is long, and cut, with a pointer to `source`, if longer still."""
    if frame.empty:
        return None
    kept = frame.iloc[:_MOST_ROWS, :_MOST_COLUMNS]
    size = f"{counted(len(kept), 'row')} and {counted(kept.shape[1], 'column')}"
    return {
        "kind": "table",
        "title": title,
        **dict(zip(("heading", "rows", "numeric"), cells(kept), strict=True)),
        "note": f"Only the first {size} are here. See {source} for all." * (kept.shape != frame.shape),
        "folded": f"{title or 'Table'} ({counted(len(frame), 'row')})" * (len(frame) > most_open),
    }


def figures(result: Any, kinds: Iterable[str]) -> list[Block]:
    """Plots as images: inside one, nothing can run or be fetched."""
    found = []
    for kind in kinds:
        try:
            image = base64.b64encode(_svg(result, kind)).decode()
        except Exception as error:  # hours of results are being saved, and no picture is worth losing them
            found.append(note(f"The {kind} plot could not be drawn: {error}"))
        else:
            found.append({"kind": "figure", "title": "", "name": kind, "image": image})
    return found


def offered(kinds: Iterable[str]) -> Block:
    return note(f"jcr plot draws these kinds from this directory: {', '.join(kinds)}.")


def _svg(result: Any, kind: str) -> bytes:
    """Text stays text, so that the browser's fonts supply the letters that matplotlib's lack."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "jcr"}), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of those letters, and of a crowded layout
        plot(result, kind).savefig(buffer, format="svg", dpi=130, metadata={"Date": None})
    return buffer.getvalue()
