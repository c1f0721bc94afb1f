"""Tables as text, as HTML and as JSON records."""

import math
from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jcr.data.text import label, shown

_DECIMALS = {"ess": 0, "r_hat": 3, "coverage_pct": 1, "rel_bias_pct": 1}


def number(value: Any, decimals: int | None = None) -> str:
    """A cell for reading: about four significant figures, and nothing for what does not exist."""
    if not isinstance(value, float | np.floating):
        return "".join(c if c.isprintable() else repr(c)[1:-1] for c in label(value))
    if math.isnan(value := float(value)):
        return ""
    size: float = abs(value)
    if decimals is None and size != 0 and not 1e-4 <= size < 1e10:
        return f"{value:.3g}"
    if decimals is None:
        decimals = 0 if value == round(value) else 1 if size >= 100 else 2 if size >= 10 else 3
        decimals += 2 * (0 < size < 0.01)
    return f"{value:.{decimals}f}"


def cells(table: pd.DataFrame) -> tuple[list[str], list[list[str]], list[bool]]:
    """The columns that hold anything, as text: their headings, the rows, and whether each is numeric.

    `table.attrs["decimals"]` may give the decimals of columns by name.
    """
    kept = table.dropna(axis=1, how="all") if len(table) else table
    decimals = _DECIMALS | table.attrs.get("decimals", {})
    columns = [[number(x, decimals.get(str(name))) for x in column] for name, column in kept.items()]
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in kept.dtypes]
    return [shown(name) for name in kept], [list(row) for row in zip(*columns, strict=True)], numeric


def as_text(table: pd.DataFrame) -> str:
    """Aligned columns, without those that are empty."""
    heading, rows, numeric = cells(table)
    columns = []
    for values, right in zip(zip(heading, *rows, strict=True), numeric, strict=True):
        width = max(map(len, values))
        columns.append([x.rjust(width) if right else x.ljust(width) for x in values])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def as_card(
    title: str,
    answer: str,
    warnings: Iterable[str],
    tables: Mapping[str, pd.DataFrame],
    notes: Iterable[str] = (),
) -> str:
    """A result as a notebook shows it."""
    shown_ = {name: cells(table) for name, table in tables.items()}
    return render("card.html", title=title, answer=answer, warnings=warnings, tables=shown_, notes=notes)


def render(template: str, **values: Any) -> str:
    """Fill in one of the templates. Every value is escaped."""
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(values)


def column_uses(data: Mapping[str, Any]) -> list[dict[str, str]]:
    """What each column of the data became, in words, with a matrix's occasions on one line."""
    rows = []
    for (use, detail), run in groupby(
        data.get("column_uses", ()), lambda each: (each["use"], each["detail"])
    ):
        names = [each["column"] for each in run]
        words = {"role": f"role: {detail}", "unused": f"unused: {detail}"}.get(use, f"{use} {detail}".strip())
        names = [f"{names[0]} to {names[-1]}"] if detail == "occasions" and len(names) > 2 else names
        rows += [{"column": name, "read as": words} for name in names]
    return rows


def strict(value: Any) -> Any:
    """Data that strict JSON can hold: tables become records, and NaN and infinity become null."""
    if isinstance(value, pd.DataFrame):
        return strict(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): strict(x) for key, x in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return strict(value.tolist())
    if isinstance(value, list | tuple):
        return [strict(x) for x in value]
    missing = value is pd.NA or (isinstance(value, float) and not math.isfinite(value))
    return None if missing else value
