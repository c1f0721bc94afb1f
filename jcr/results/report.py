"""One self-contained HTML page for a fit or a study. It holds no script and fetches nothing."""

from __future__ import annotations

import base64
import io
import json
import warnings
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib
import pandas as pd

from jcr.data.text import counted
from jcr.results import files
from jcr.results.display import as_html, column_uses, strict
from jcr.results.plots import plot
from jcr.results.plots.kinds import kinds_of
from jcr.results.plots.rows import meaning

if TYPE_CHECKING:
    from jcr.results.fit import Fit
    from jcr.results.study import Study

_MOST_OPEN = 30  # rows; a longer table is folded
_MOST_ROWS = 300  # and past this it is cut
_MOST_COLUMNS = 40
_MOST_CHARACTERS = 2000  # of one option's value

_PLOTS = ("sequence", "abundance", "posterior", "rates", "heatmap", "centres", "residuals", "performance")

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2329; background: #fff; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.45rem; line-height: 1.3 }
h2 { font-size: 1.15rem; margin-top: 2.2rem; border-bottom: 1px solid #d5d9de }
h3 { font-size: 1rem; margin-bottom: .3rem }
nav a { margin-right: 1rem; color: #0072b2; white-space: nowrap }
#warnings { background: #fff6e5; border-left: 4px solid #e69f00; padding: .1rem 1rem; margin-top: 1rem }
#warnings h2 { margin-top: .6rem; border: 0 }
.table { overflow-x: auto; margin: .5rem 0 }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .15rem .7rem; text-align: right }
thead th { border-bottom: 1px solid #1d2329 }
tbody tr:nth-child(even) { background: #f4f6f8 }
dl { display: grid; grid-template-columns: fit-content(40%) 1fr; gap: .1rem 1.5rem }
dt, .note { color: #56606b } dd { margin: 0 }
.note { font-size: .9rem }
details { margin: .5rem 0 } summary { cursor: pointer; color: #0072b2 }
img { width: 48rem; max-width: 100%; break-inside: avoid }
"""

Sections = Iterator[tuple[str, str]]  # a heading, and its HTML


def write_report(result: Any, path: Path) -> None:
    """Write the page. Its pointers to CSV files are to those that saving puts beside it."""
    doubts = "".join(f"<li>{escape(text)}</li>" for text in result.warnings)
    parts = _of_fit(result) if result._kind == "fit" else _of_study(result)
    sections = {"Warnings": doubts and f"<ul>{doubts}</ul>", **dict(parts)}
    sections["Versions"] = _facts(result.versions)
    anchors = {heading: heading.lower().replace(" ", "-") for heading, body in sections.items() if body}
    title = escape(result._title())
    page = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1><nav>",
        *(f'<a href="#{anchor}">{heading}</a>' for heading, anchor in anchors.items()),
        "</nav>",
        *(f'<section id="{a}"><h2>{name}</h2>{sections[name]}</section>' for name, a in anchors.items()),
        "</body></html>\n",
    ]
    with files.atomically(path) as temporary:
        temporary.write_text("\n".join(page), encoding="utf-8", errors="replace")


def _of_fit(fit: Fit) -> Sections:
    settings = dict(fit.settings)
    if fit._draws is None:
        settings = {name: x for name, x in settings.items() if name not in ("chains", "draws", "seed")}
    yield "Data", _data(fit.data)
    yield "Model", _facts({**{k: x for k, x in fit.model.items() if k != "priors"}, **settings})
    yield "Priors", _facts(fit.priors)
    yield "Results", _estimates(fit) + _facts({"status": fit.status, **fit.criteria})
    yield "Plots", _plots(fit)
    yield (
        "Further tables",
        "".join(_table(table, files.table_file(name), name) for name, table in fit.tables.items()),
    )


def _estimates(fit: Fit) -> str:
    """The summary. In a long one, each quantity that has an index is folded under its name."""
    table = fit._table
    names = pd.Series([name if index and len(table) > _MOST_OPEN else "" for name, index in fit._names])
    blocks = dict(list(table.groupby(names, sort=False)))
    grouped = "A blank group is the total of a count, or a parameter that the groups share."
    return (
        _table(blocks.pop("", table[:0]), "estimates.csv")
        + "".join(_table(block, "estimates.csv", meaning(str(name)), 0) for name, block in blocks.items())
        + _note(grouped if table["group"].notna().any() else "")
    )


def _of_study(study: Study) -> Sections:
    yield "Scenarios", _table(study.scenarios(), "scenarios.csv")
    yield (
        "Results",
        _note("Measured over the ok replicates. Every quantity and measure is in metrics.csv.")
        + _table(study._headline(), "metrics.csv"),
    )
    yield "Plots", _plots(study)
    design = dict(study.design)
    parts = {name: design.pop(name, None) or {} for name in ("simulate", "vary")}
    parts |= {f"fit {i + 1}": fitted for i, fitted in enumerate(design.pop("fit", ()))}
    seconds = {f"seconds to {name}": x for name, x in study.seconds.items()}
    yield (
        "Design",
        _facts({**design, "seed": study.seed, "precision": study._record.get("precision"), **seconds})
        + "".join(f"<h3>{name}</h3>{_facts(part)}" for name, part in parts.items() if part),
    )


def _plots(result: Fit | Study) -> str:
    """The main pictures, as images: inside one, nothing can run or be fetched."""
    kinds, found = list(kinds_of(result)[1]), []
    wanted = [kind for kind in kinds if kind in _PLOTS]
    if "posterior" not in kinds and kinds[0] in ("estimates", "bias", "coverage", "captures"):
        wanted.insert(0, kinds[0])
    if result._kind == "study" and len(result.status) > 1:
        wanted.append("status")
    for kind in wanted:
        try:
            image = base64.b64encode(_svg(result, kind)).decode()
        except Exception as error:  # hours of results are being saved, and no picture is worth losing them
            found.append(_note(f"The {kind} plot could not be drawn: {error}"))
        else:
            found.append(
                f'<h3>{kind}</h3><img alt="The {kind} plot" src="data:image/svg+xml;base64,{image}">'
            )
    return "".join(found) + _note(f"jcr plot draws these kinds from this directory: {', '.join(kinds)}.")


def _svg(result: Fit | Study, kind: str) -> bytes:
    """Text stays text, so that the browser's fonts supply the letters that matplotlib's lack."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "jcr"}), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of those letters, and of a crowded layout
        plot(result, kind).savefig(buffer, format="svg", dpi=130, metadata={"Date": None})
    return buffer.getvalue()


def _data(data: Mapping[str, Any]) -> str:
    facts = {name: data.get(name) for name in ("animals", "occasions", "sites")}
    facts |= {"lost on capture": data["losses"], "grouped by": ", ".join(data.get("by", ())) or None}
    counts = pd.DataFrame(
        {"occasion": data["labels"], "caught": data["caught"], "recaptured": data["recaptured"]}
    )
    if not all(data["sampled"]):
        counts["note"] = ["" if sampled else "not sampled" for sampled in data["sampled"]]
    reading = _facts({name: x or repr(x) for name, x in data.get("reading", {}).items()})
    groups = pd.DataFrame(data.get("by_group", []), columns=["group", "animals", "losses"])
    return (
        _facts(facts)
        + _table(counts, "jcr describe")
        + _table(groups, "jcr describe", "Groups")
        + _table(pd.DataFrame(column_uses(data)), "jcr describe", "Columns")
        + (reading and f"<h3>Options of reading</h3>{reading}")
        + _note(data.get("credit") or "")
    )


def _note(text: str) -> str:
    return text and f'<p class="note">{escape(text)}</p>'


def _facts(facts: Mapping[str, Any]) -> str:
    """Names and values, without those that have none."""
    rows = []
    for name, value in strict(facts).items():
        if value not in (None, "", [], {}):
            text = json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
            text = f"{text:.6g}" if isinstance(text, float) else str(text)
            cut = " ..." * (len(text) > _MOST_CHARACTERS)
            rows.append(f"<dt>{escape(name)}</dt><dd>{escape(text[:_MOST_CHARACTERS])}{cut}</dd>")
    return f"<dl>{''.join(rows)}</dl>" if rows else ""


def _table(table: pd.DataFrame, source: str, title: str = "", most_open: int = _MOST_OPEN) -> str:
    """A table under its title: folded if it is long, and cut, with a pointer to `source`, if longer still."""
    if table.empty:
        return ""
    kept = table.iloc[:_MOST_ROWS, :_MOST_COLUMNS]
    body = f'<div class="table">{as_html(kept)}</div>'
    if kept.shape != table.shape:
        size = f"{counted(len(kept), 'row')} and {counted(kept.shape[1], 'column')}"
        body = _note(f"Only the first {size} are here. See {source} for all.") + body
    if len(table) > most_open:
        summary = f"{escape(title or 'Table')} ({counted(len(table), 'row')})"
        return f"<details><summary>{summary}</summary>{body}</details>"
    return f"<h3>{escape(title)}</h3>{body}" if title else body
