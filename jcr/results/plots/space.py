"""Where the animals are: by site and occasion, their activity centres, and how far they range."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jcr.data.text import shown
from jcr.results.plots import canvas, rows, timeline
from jcr.results.plots.canvas import Picture
from jcr.results.plots.rows import Choice

if TYPE_CHECKING:
    from jcr.results.fit import Fit

_MOST_MAPS = 4


def _along_line(unit: str | None) -> str:
    return "Position along the line" + (f" ({unit})" if unit else "")


def heatmap(figure: Picture, fit: Fit, group: Choice = None) -> None:
    """Abundance by site and occasion, on one colour scale for all groups."""
    if "N_site_t" in fit.tables:  # a study too long for its draws to be kept
        table = rows.with_centre(rows.in_groups(fit.tables["N_site_t"], group))
    else:
        table = rows.fit_rows(fit, "N_site_t", group)
        table[["site", "occasion"]] = pd.DataFrame(list(table["at"]), index=table.index)
    sites, time = list(table["site"].unique()), timeline.occasions(fit)
    parts = canvas.first(figure, list(table.groupby("group", sort=False)), _MOST_MAPS, "groups")
    height = min(7.5, 2 + 0.17 * len(sites))
    made = canvas.panels(figure, [shown(name) for name, _ in parts], _MOST_MAPS, height, sharey=True)
    most = max(1, *(own["centre"].fillna(0).max() for _, own in parts))
    for axes, (_, own) in zip(made, parts, strict=True):
        grid = own.pivot(index="site", columns="occasion", values="centre")
        grid = grid.reindex(index=sites, columns=range(1, len(time.labels) + 1))
        edges = time.edges, np.arange(len(sites) + 1) - 0.5
        image = axes.pcolormesh(*edges, grid, cmap="viridis", vmin=0, vmax=most, rasterized=True)
        time.label(axes, room=5.4 / len(made))
        axes.set(xlim=time.edges[[0, -1]], ylim=(len(sites) - 0.5, -0.5))
        axes.tick_params(labelleft=axes is made[0])
    canvas.categories(made[0].yaxis, sites, room=height)
    canvas.name_axes(made, time.name, "Site")
    figure.colorbar(image, ax=made, label="Estimated animals present", aspect=30)


def centres(figure: Picture, fit: Fit, group: Choice = None, unit: str | None = None) -> None:
    """The density of activity centres. Shares alone would make a long stretch look crowded."""
    table, stretches = rows.fit_rows(fit, "centre_share", group), fit.tables["stretches"].set_index("site")
    parts = canvas.first(figure, list(table.groupby("group", sort=False)), _MOST_MAPS, "groups")
    made = canvas.panels(figure, [shown(name) for name, _ in parts], columns=1, sharex=True, sharey=True)
    for axes, (_, own), colour in zip(made, parts, canvas.COLOURS, strict=False):
        ends = stretches.loc[[at[0] for at in own["at"]], ["start", "end"]].to_numpy(float)
        centre, lower, upper = (own[["centre", "lower", "upper"]].to_numpy() / np.diff(ends)).repeat(2, 0).T
        axes.fill_between(ends.ravel(), lower, upper, color=colour, alpha=0.25, linewidth=0)
        axes.plot(ends.ravel(), centre, color=colour)
        axes.margins(x=0)
    made[0].set_ylim(bottom=0)
    canvas.name_axes(made, _along_line(unit), f"Share of activity centres\nper {unit or 'unit of length'}")
    rows.explain(figure, fit, table)


def home_range(figure: Picture, fit: Fit, group: Choice = None, unit: str | None = None) -> None:
    """Where an animal with each activity centre may be found."""
    table = rows.in_groups(fit.tables["range"], group)
    parts = canvas.first(figure, list(table.groupby("group", sort=False)), len(canvas.COLOURS), "groups")
    (axes,) = canvas.panels(figure, [shown(parts[0][0]) if len(parts) == 1 else ""])
    places = np.unique(table["centre"])
    spacing = min(np.diff(places), default=table["upper"].max() - table["lower"].min())
    handles = {}
    for i, (name, own) in enumerate(parts):
        at = own["centre"] + 1.5 * spacing * canvas.dodge(i, len(parts))
        limits = own["lower"], own["upper"]
        handles[shown(name)] = canvas.dots(axes, at, own["centre"], limits, i, sideways=True)
    if len(places) <= 6:
        axes.set_yticks(places)
        axes.margins(y=0.25)
    axes.set(xlabel=_along_line(unit), ylabel="Activity centre" + (f" ({unit})" if unit else ""))
    canvas.legend(figure, handles, rows.grouped_by(fit))
    share = f"{100 * fit.settings['level']:g}%"
    canvas.note(figure, f"Bars: where an animal with that centre is on {share} of occasions.")
