"""Estimates with their intervals: by occasion, by site, or one under another."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jcr.data.text import shown
from jcr.results.answers import about_rates, reference_values
from jcr.results.plots import canvas, rows, timeline
from jcr.results.plots.canvas import Picture
from jcr.results.plots.rows import Choice

if TYPE_CHECKING:
    from jcr.results.fit import Fit

RATES = ("p", "c", "phi", "entry", "survival", "recovery", "fidelity", "growth", "recruitment", "seniority")
_OF_SITES = ("occupied", "centre_share")
_MOST_LISTED = 40


def estimates(
    figure: Picture, fit: Fit, quantity: Choice = None, group: Choice = None, unit: str | None = None
) -> None:
    """Any quantities, each in a panel."""
    quantity = rows.main_quantity(rows.estimated(fit)) if quantity is None else quantity
    table = rows.fit_rows(fit, quantity, group)
    parts = canvas.first(figure, list(table.groupby(rows.names_of(table), sort=False)), 6, "quantities")
    # A series that is told apart by its state or age takes a colour for that, and not its group's.
    plain = table[table["at"].map(lambda at: len(at) < 2 or isinstance(at[0], int))]
    groups = [name for name in plain["group"].unique() if name]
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
            axes.set_ylabel(_folded(rows.axis_name(fit, str(name), unit)))
        else:
            _listed(figure, axes, part, groups)
            axes.set_xlabel(rows.axis_name(fit, str(name), unit))
    canvas.legend(figure, handles, rows.grouped_by(fit) if handles.keys() & {*map(shown, groups)} else "")
    if len(groups) == len(handles) == 1:
        made[0].set_title(shown(groups[0]), fontsize="medium")
    rows.explain(figure, fit, table)
    names = {str(name) for name, _ in parts}
    canvas.note(figure, about_rates(fit, names) if unit is None else "")
    canvas.note(figure, reference_values(fit, names))


def _folded(text: str) -> str:
    """A label that fits beside a low panel."""
    return textwrap.fill(text, 28)


def abundance(figure: Picture, fit: Fit, group: Choice = None) -> None:
    estimates(figure, fit, "N_t", group)


def sites(figure: Picture, fit: Fit, group: Choice = None) -> None:
    estimates(figure, fit, "N_site", group)


def rates(figure: Picture, fit: Fit, group: Choice = None) -> None:
    estimates(figure, fit, [name for name in RATES if name in rows.estimated(fit)], group)


def captures(figure: Picture, fit: Any) -> None:
    """The data themselves, so that even a fit with no estimate has a picture."""
    (axes,) = canvas.panels(figure, [""])
    caught, marked = (np.array(fit.data[name]) for name in ("caught", "recaptured"))
    time = timeline.occasions(fit)
    width = max(0.8 * np.diff(time.places).min(initial=time.step), np.ptp(time.places) / 400)
    edges = (time.places[:, None] + [-width / 2, width / 2]).ravel()

    def bars(low: np.ndarray, high: np.ndarray, colour: str) -> Any:
        """One shape for them all. Drawing them one by one is far slower."""
        bottom, top = (np.column_stack([0 * x, x, x, 0 * x]).ravel() for x in (low, high))
        return axes.fill_between(edges.repeat(2), bottom, top, color=colour, linewidth=0)

    handles = {
        "first caught": bars(marked, caught, canvas.COLOURS[5]),
        "recaptured": bars(0 * marked, marked, canvas.COLOURS[0]),
    }
    time.label(axes, room=5)
    axes.set(ylabel="Animals caught", ylim=(0, None))
    axes.locator_params(axis="y", integer=True)
    canvas.legend(figure, handles)


def _is_series(fit: Fit, part: pd.DataFrame) -> bool:
    """Whether the rows run over time or sites. Coefficients and states are names in a list, not places."""
    if all(at and isinstance(at[-1], int) for at in part["at"]):
        return True
    name = part["quantity"].iloc[0].partition("[")[0]
    return (name.endswith("_site") or name in _OF_SITES) and all(len(at) == 1 for at in part["at"])


def _in_time(fit: Fit, name: str, indices: list[tuple]) -> tuple[timeline.Timeline, np.ndarray]:
    """The occasions or periods that the indices count, and each one's place among them."""
    numbers, sizes = [[x for x in at if isinstance(x, int)] for at in indices], fit.model.get("periods")
    if sizes and all(len(own) == 2 for own in numbers):
        time = timeline.occasions(fit)
        return time, time.at([sum(sizes[: k - 1]) + j for k, j in numbers])
    time = timeline.periods(fit) if sizes else timeline.occasions(fit)
    return time, time.at([own[0 if sizes else -1] for own in numbers], name in fit._between())


def _look(group: str, groups: list[str]) -> int:
    """A series keeps its colour in every panel, and a shared one is grey. A new one joins `groups`."""
    if group and group not in groups:
        groups.append(group)
    return groups.index(group) if group else (len(canvas.COLOURS) - 1) * bool(groups)


def _along(
    figure: Picture, axes: Axes, fit: Fit, name: str, part: pd.DataFrame, groups: list[str]
) -> dict[str, Any]:
    """Over time or sites: one series for each group, and for each state or class of age within it."""
    room, indices, timed = (
        5.2 if len(groups) > 1 else 6.4,
        list(part["at"]),
        isinstance(part["at"].iloc[0][-1], int),
    )
    if timed:
        time, position = _in_time(fit, name, indices)
        time.label(axes, room)
        step, within = time.step, [", ".join(x for x in at if isinstance(x, str)) for at in indices]
    else:
        position, labels = pd.factorize(np.array([at[0] for at in indices], dtype=object))
        canvas.categories(axes.xaxis, list(labels), room)
        axes.set(xlabel="Site", xlim=(-0.5, len(labels) - 0.5))
        step, within = 1, [""] * len(part)
    every = list(part.assign(x=position, within=within).groupby(["group", "within"], sort=False))
    series, handles = (
        canvas.first(figure, every, canvas.MOST_SERIES, "series" if any(within) else "groups"),
        {},
    )
    for i, (key, own) in enumerate(series):
        at, title = own["x"] + step * canvas.dodge(i, len(series)), ", ".join(filter(None, map(shown, key)))
        look = _look(title if any(within) else str(key[0]), groups)
        handles[title or "shared"] = canvas.dots(
            axes, at, own["centre"], (own["lower"], own["upper"]), look, joined=timed
        )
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
