"""A plan's chance of meeting its target, against fieldwork and against cost."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.axes import Axes

from jcr.errors import InputError
from jcr.results.plots import canvas
from jcr.results.plots.canvas import Picture
from jcr.results.plots.scenarios import Z

if TYPE_CHECKING:
    from jcr.results.plan import Plan

_VARIED = {
    "trap_spacing": "Distance between traps (m)",
    "effort": "Effort on each occasion",
    "occasions": "Occasions",
    "sites": "Sites",
    "cost": "Cost",
}


def curves(figure: Picture, plan: Plan, along: str | None = None) -> None:
    """The chance against one thing that the grid varies, with a curve for each choice of the others."""
    table = plan.table()
    offered = [name for name in _VARIED if name in table]
    varied = [name for name in offered if name != "cost"]
    widest = max(varied, key=lambda name: table[name].nunique())
    along = widest if along is None else along
    if along not in offered:
        raise InputError(f"along must be one of {', '.join(offered)}, not {along!r}.")
    others = [
        name
        for name in varied
        if name != (widest if along == "cost" else along) and table[name].nunique() > 1
    ]
    series = list(table.groupby(others)) if others else [((), table)]

    (axes,), handles = canvas.panels(figure, [""]), {}
    for i, (key, own) in enumerate(canvas.first(figure, series, canvas.MOST_SERIES, "curves")):
        own = own.sort_values(along)
        limits = [100 * (own["chance"] + z * own["chance_mcse"]).clip(0, 1) for z in (-Z, Z)]
        name = ", ".join(f"{x:g}" for x in key)
        handles[name] = canvas.dots(axes, own[along], 100 * own["chance"], limits, i, joined=True)
    if table[along].max() >= 8 * table[along].min() > 0:
        canvas.logarithmic(axes, "x")
    if along != "cost" and table[along].nunique() <= 10:
        axes.set_xticks(table[along].unique())
    axes.axhline(100 * plan.power, color=canvas.GREY, linewidth=0.8, linestyle="--")
    axes.set(xlabel=_VARIED[along], ylabel="Chance of meeting the target (%)", ylim=(-2, 102))
    canvas.legend(figure, handles, ", ".join(others))
    canvas.note(
        figure,
        f"Target: {plan.target}. Dashed: the chance asked for. Bars: ±{Z} Monte Carlo standard errors.",
    )
    _ring(figure, axes, plan.cheapest(), along)


def _ring(figure: Picture, axes: Axes, cheapest: pd.DataFrame, along: str) -> None:
    if cheapest.empty:
        canvas.note(figure, "No design tried meets the target.")
        return
    best = cheapest.iloc[0]
    axes.plot(
        best[along], 100 * best["chance"], "o", markersize=13, color="black", fillstyle="none", clip_on=False
    )
    canvas.note(figure, "Ring: the cheapest design that meets it.")
