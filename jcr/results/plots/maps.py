"""Maps of a fit in the plane, and its curve of detection."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import Normalize

from jcr.data.text import shown
from jcr.results.plots import canvas, rows
from jcr.results.plots.canvas import Picture
from jcr.results.plots.rows import Choice

if TYPE_CHECKING:
    from jcr.results.fit import Fit

_MOST_MAPS = 6
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
_HECTARE = 10_000


def _maps(figure: Picture, fit: Fit, name: str, group: Choice) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """A panel with the detectors for each group, and that group's rows of a table."""
    table, traps = rows.in_groups(fit.tables[name], group), fit.tables["traps"]
    parts = canvas.first(figure, list(table.groupby("group", sort=False)), _MOST_MAPS, "groups")
    height = 5.2 if len(parts) == 1 else 3
    made = canvas.panels(
        figure, [shown(label) for label, _ in parts], height=height, sharex=True, sharey=True
    )
    canvas.name_axes(made, "x (m)", "y (m)")
    for axes, (_, own) in zip(made, parts, strict=True):
        size = 5 if len(traps) < 200 and len(parts) == 1 else 2.5
        axes.plot(traps["x"], traps["y"], "+", color=canvas.COLOURS[1], markersize=size, markeredgewidth=0.8)
        axes.set_aspect("equal")
        axes.ticklabel_format(style="plain", useOffset=False)
        axes.locator_params(nbins=5 if len(parts) == 1 else 3)
        yield axes, own
    canvas.note(figure, "Crosses: detectors.")


def movements(figure: Picture, fit: Fit, group: Choice = None) -> None:
    """The detectors, and the path from each of an animal's detections to the next."""
    for axes, own in _maps(figure, fit, "detections", group):
        animal, ids = pd.factorize(own["animal"])
        # Each animal is set a little aside, in a direction of its own, so that paths do not hide each other.
        aside = 0.012 * np.ptp(fit.tables["traps"][["x", "y"]].to_numpy(), axis=0).max()
        turn = animal * np.pi * (3 - np.sqrt(5))
        xy = own[["x", "y"]].to_numpy() + aside * np.column_stack([np.cos(turn), np.sin(turn)])
        colours, same = np.array(canvas.COLOURS)[[0, 2, 3, 4, 5, 6]][animal % 6], np.diff(animal) == 0
        steps = list(np.stack([xy[:-1], xy[1:]], axis=1)[same])
        axes.add_collection(
            LineCollection(steps, colors=colours[1:][same], linewidths=0.8, rasterized=len(ids) > 300)
        )
        axes.scatter(xy[:, 0], xy[:, 1], s=7, c=colours, linewidths=0, rasterized=len(ids) > 300)
    canvas.note(figure, "Dots: detections, set a little aside. Lines join those of one animal.")


def _cells(axes: Axes, own: pd.DataFrame, column: str, scale: Normalize, colours: str) -> PolyCollection:
    side = np.sqrt(own["area"].to_numpy() * _HECTARE)[:, None, None]
    squares = list(own[["x", "y"]].to_numpy()[:, None] + 1.02 * side * _CORNERS)
    cells = PolyCollection(
        squares, array=own[column], norm=scale, cmap=colours, linewidths=0, rasterized=True
    )
    cells.set(antialiased=False, zorder=0)
    axes.add_collection(cells)
    axes.autoscale_view()
    return cells


def surface(figure: Picture, fit: Fit, group: Choice = None) -> None:
    """The fitted density over the mask."""
    scale = Normalize(0, fit.tables["surface"]["density"].max())
    drawn = [
        _cells(axes, own, "density", scale, "viridis") for axes, own in _maps(figure, fit, "surface", group)
    ]
    figure.colorbar(drawn[0], ax=figure.axes, label="Density (animals per hectare)", aspect=30)


def centres(figure: Picture, fit: Fit, group: Choice = None) -> None:
    """Where each animal that was seen probably lives, over the chance of being seen from there."""
    table, drawn = rows.in_groups(fit.tables["surface"]), []
    for axes, own in _maps(figure, fit, "centres", group):
        drawn.append(
            _cells(
                axes, table[table["group"] == own["group"].iloc[0]], "seen", Normalize(-0.15, 2.5), "Greys"
            )
        )
        look: dict[str, Any] = {
            "facecolors": "none",
            "edgecolors": canvas.COLOURS[0],
            "linewidths": 0.4,
            "rasterized": len(own) > 300,
        }
        sizes, xy = (2 * own["sd_x"], 2 * own["sd_y"], 0), own[["x", "y"]].to_numpy()
        axes.add_collection(
            EllipseCollection(*sizes, units="xy", offsets=xy, offset_transform=axes.transData, **look)
        )
        axes.scatter(xy[:, 0], xy[:, 1], s=8, color=canvas.COLOURS[0], linewidths=0)
    bar = figure.colorbar(drawn[0], ax=figure.axes, label="Chance of being detected at all", aspect=30)
    bar.ax.set_ylim(0, 1)
    canvas.note(figure, "Dots: estimated activity centres. Rings: one standard deviation.")


def detection(figure: Picture, fit: Fit, group: Choice = None) -> None:
    """The chance of detection against the distance from an animal's activity centre."""
    table = rows.in_groups(fit.tables["detection"], group)
    parts = canvas.first(figure, list(table.groupby("group", sort=False)), len(canvas.COLOURS), "groups")
    (axes,), handles = canvas.panels(figure, [""]), {}
    for i, (name, own) in enumerate(parts):
        look: dict[str, Any] = canvas.style(i) | {"marker": None}
        axes.fill_between(
            own["distance"], own["lower"], own["upper"], color=look["color"], alpha=0.2, linewidth=0
        )
        handles[shown(name)] = axes.plot(own["distance"], own["estimate"], **look)[0]
    axes.set(xlabel="Distance from the activity centre (m)", ylabel="Chance of detection", ylim=(0, None))
    axes.margins(x=0)
    canvas.legend(figure, handles, rows.grouped_by(fit))
    canvas.note(
        figure,
        f"At one average detector on one occasion, for an animal not yet caught. Band: "
        f"{100 * fit.settings['level']:g}% interval.",
    )
