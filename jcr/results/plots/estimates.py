"""Estimates with their intervals: by occasion, by site, or one under another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jcr.data.text import shown
from jcr.results.plots import canvas, rows
from jcr.results.plots.canvas import Picture
from jcr.results.plots.rows import Choice

if TYPE_CHECKING:
    from jcr.results.fit import Fit

RATES = ("p", "c", "phi", "entry")
_BETWEEN = (
    "phi",
    "departures",
    "leave",
    "stay_away",
)  # these belong to the interval that starts at their index
_MOST_LISTED = 40


def estimates(
    figure: Picture, fit: Fit, quantity: Choice = None, group: Choice = None, unit: str | None = None
) -> None:
    """Any quantities, each in a panel."""
    quantity = rows.main_quantity(rows.estimated(fit)) if quantity is None else quantity
    table = rows.fit_rows(fit, quantity, group)
    parts = canvas.first(figure, list(table.groupby(rows.names_of(table), sort=False)), 6, "quantities")
    groups = [name for name in table["group"].unique() if name]
    handles: dict[str, Any] = {}
    made = canvas.panels(figure, [""] * len(parts), columns=1)
    heights = [
        2.1 if _is_series(fit, part) else 0.25 * min(len(part), _MOST_LISTED) + 0.2 for _, part in parts
    ]
    made[0].get_gridspec().set_height_ratios(heights)  # type: ignore[union-attr]
    figure.set_figheight(sum(heights) + 0.55 * len(parts) + (1 if _is_series(fit, parts[0][1]) else 0.6))
    for axes, (name, part) in zip(made, parts, strict=True):
        if _is_series(fit, part):
            handles |= _along(figure, axes, fit, str(name), part, groups)
            axes.set_ylabel(rows.meaning(str(name), unit))
        else:
            _listed(figure, axes, part, groups)
            axes.set_xlabel(rows.meaning(str(name), unit))
    canvas.legend(figure, handles, rows.grouped_by(fit))
    if len(groups) == len(handles) == 1:
        made[0].set_title(shown(groups[0]), fontsize="medium")
    rows.explain(figure, fit, table)


def abundance(figure: Picture, fit: Fit, group: Choice = None) -> None:
    estimates(figure, fit, "N_t", group)


def sites(figure: Picture, fit: Fit, group: Choice = None) -> None:
    estimates(figure, fit, "N_site", group)


def rates(figure: Picture, fit: Fit, group: Choice = None) -> None:
    estimates(figure, fit, [name for name in RATES if name in rows.estimated(fit)], group)


def captures(figure: Picture, fit: Fit) -> None:
    """The data themselves, so that even a fit with no estimate has a picture."""
    (axes,) = canvas.panels(figure, [""])
    caught, marked = (np.array(fit.data[name]) for name in ("caught", "recaptured"))
    edges = np.arange(len(caught) + 1) + 0.5
    handles = {
        "first caught": axes.stairs(caught, edges, baseline=marked, fill=True, color=canvas.COLOURS[5]),
        "recaptured": axes.stairs(marked, edges, fill=True, color=canvas.COLOURS[0]),
    }
    canvas.separate(axes, edges, caught.max())
    canvas.categories(axes.xaxis, fit.data["labels"], room=5, start=1)
    axes.set(xlabel="Occasion", ylabel="Animals caught", ylim=(0, None))
    axes.locator_params(axis="y", integer=True)
    canvas.legend(figure, handles)


def _is_series(fit: Fit, part: pd.DataFrame) -> bool:
    """Whether the rows run over occasions or sites. Coefficients are names in a list, not places."""
    coefficients = part["quantity"].iloc[0].partition("[")[0].endswith("_coef")
    return (
        set(part["at"].map(len)) in ([{1}, {2}] if fit.model.get("periods") else [{1}]) and not coefficients
    )


def _positions(fit: Fit, indices: list[tuple]) -> tuple[str, Sequence[str], np.ndarray]:
    """What the indices count, the labels along that axis, and each one's place on it, from 1."""
    outer, periods = [at[0] for at in indices], fit.model.get("periods")
    if isinstance(outer[0], str):
        codes, found = pd.factorize(np.array(outer, dtype=object))
        return "Site", list(found), codes + 1
    if not periods:
        return "Occasion", fit.data["labels"], np.array(outer)
    if len(indices[0]) == 1:
        return "Primary period", [str(k + 1) for k in range(len(periods))], np.array(outer)
    return "Occasion", fit.data["labels"], np.array([sum(periods[: k - 1]) + j for k, j in indices])


def _look(group: str, groups: list[str]) -> int:
    """A group keeps its colour in every panel, and what the groups share is grey."""
    return groups.index(group) if group else (len(canvas.COLOURS) - 1) * bool(groups)


def _along(
    figure: Picture, axes: Axes, fit: Fit, name: str, part: pd.DataFrame, groups: list[str]
) -> dict[str, Any]:
    """One series for each group, over occasions or sites."""
    what, labels, position = _positions(fit, list(part["at"]))
    position = position + 0.5 * (name in _BETWEEN)
    series = canvas.first(
        figure, list(part.assign(x=position).groupby("group", sort=False)), canvas.MOST_SERIES, "groups"
    )
    handles = {}
    for i, (group, own) in enumerate(series):
        at, look = own["x"] + canvas.dodge(i, len(series)), _look(str(group), groups)
        handles[shown(group) or "shared"] = canvas.dots(
            axes, at, own["centre"], (own["lower"], own["upper"]), look, joined=what != "Site"
        )
    canvas.categories(axes.xaxis, labels, room=5.2 if len(groups) > 1 else 6.4, start=1)
    axes.set(xlabel=what, xlim=(0.5, len(labels) + 0.5))
    if not (part[["centre", "lower"]] < 0).any(axis=None):
        axes.set_ylim(bottom=0)
    return handles


def _listed(figure: Picture, axes: Axes, part: pd.DataFrame, groups: list[str]) -> None:
    """One line for each row."""
    part = part.iloc[list(canvas.first(figure, range(len(part)), _MOST_LISTED, "rows"))]
    part = part.assign(y=np.arange(len(part)))
    for group, own in part.groupby("group", sort=False):
        look = _look(str(group), groups)
        canvas.dots(axes, own["y"], own["centre"], (own["lower"], own["upper"]), look, sideways=True)
    plain = part["quantity"].nunique() == 1 and part["group"].all()
    axes.set_yticks(part["y"], [shown(x) for x in part["group"]] if plain else rows.row_titles(part))
    axes.set_ylim(len(part) - 0.4, -0.6)
