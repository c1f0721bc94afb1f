"""Tables as text, as HTML and as JSON records."""

import html
import math
from collections.abc import Iterable, Mapping
from itertools import groupby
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


def _cells(table: pd.DataFrame) -> tuple[dict[str, list[str]], list[bool]]:
    """The columns that hold anything, as text, and whether each is numeric."""
    kept = table.dropna(axis=1, how="all") if len(table) else table
    cells = {shown(name): [number(x, _DECIMALS.get(str(name))) for x in kept[name]] for name in kept}
    return cells, [pd.api.types.is_numeric_dtype(dtype) for dtype in kept.dtypes]


def as_text(table: pd.DataFrame) -> str:
    """Aligned columns, without those that are empty."""
    cells, numeric = _cells(table)
    columns = []
    for (name, values), right in zip(cells.items(), numeric, strict=True):
        width = max(map(len, [name, *values]))
        columns.append([x.rjust(width) if right else x.ljust(width) for x in [name, *values]])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def as_html(table: pd.DataFrame) -> str:
    """An HTML table in which every label is escaped."""
    return pd.DataFrame(_cells(table)[0]).to_html(
        index=False, escape=True, border=0, classes="tex2jax_ignore mathjax_ignore"
    )


def as_card(title: str, table: pd.DataFrame, warnings: Iterable[str]) -> str:
    """A result as a notebook shows it."""
    notes = "".join(f"<p><strong>Warning:</strong> {html.escape(text)}</p>" for text in warnings)
    body = f"<p><strong>{html.escape(title)}</strong></p>{notes}{as_html(table)}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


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
