"""Pictures of a fit's further tables: sequential estimates, their risk, and residuals."""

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

_MOST_HISTORIES = 63  # six occasions; with more, only the largest residuals are named
_NAMED = 3


def _by_group(figure: Picture, table: pd.DataFrame, group: Choice) -> dict[str, pd.DataFrame]:
    parts = [(shown(name), own) for name, own in rows.in_groups(table, group).groupby("group", sort=False)]
    return dict(canvas.first(figure, parts, canvas.MOST_PANELS, "groups"))


def sequence(figure: Picture, fit: Fit, group: Choice = None) -> None:
    """The estimate of N as it stood after each occasion."""
    parts, loss = _by_group(figure, fit.tables["sequence"], group), fit.model["loss"]
    column = "median" if loss == "absolute" else f"N_{loss}"
    made, time = canvas.panels(figure, list(parts)), timeline.occasions(fit)
    for axes, own in zip(made, parts.values(), strict=True):
        canvas.dots(axes, time.at(own["occasion"]), own[column], (own["lower"], own["upper"]), joined=True)
        if own[[column, "upper"]].isna().all(axis=None):
            axes.text(0.5, 0.5, "No estimate", ha="center", transform=axes.transAxes)
            axes.set_yticks([])
        elif own["upper"].max() > 10 * own["lower"].min() > 0:  # or early intervals flatten the rest
            canvas.logarithmic(axes, "y")
        time.label(axes, room=6 / min(len(made), 3))
    canvas.name_axes(made, time.name, rows.axis_name(fit, "N"))
    canvas.note(
        figure, f"The estimate after each occasion (loss {loss}), with its {rows.interval_words(fit)}."
    )


def risk(figure: Picture, fit: Fit, group: Choice = None) -> None:
    """The posterior expected loss after each occasion. Where it levels off, more fieldwork buys little."""
    parts, loss = _by_group(figure, fit.tables["sequence"], group), fit.model["loss"]
    (axes,) = canvas.panels(figure, [next(iter(parts)) if len(parts) == 1 else ""])
    time = timeline.occasions(fit)
    handles = {
        name: canvas.dots(axes, time.at(own["occasion"]), own[f"risk_{loss}"], None, i, joined=True)
        for i, (name, own) in enumerate(parts.items())
    }
    if any((own[f"risk_{loss}"] > 0).any() for own in parts.values()):
        canvas.logarithmic(axes, "y")
    time.label(axes, room=5)
    axes.set_ylabel("Posterior risk")
    canvas.legend(figure, handles, rows.grouped_by(fit))
    canvas.note(figure, f"The expected loss (loss {loss}) in estimating 1/N, after each occasion.")


def residuals(figure: Picture, fit: Fit, group: Choice = None) -> None:
    """Pearson residuals of the counts of histories: by history, or against the fitted count if many."""
    parts = _by_group(figure, fit.tables["fitted"], group)
    few = all(len(own) <= _MOST_HISTORIES for own in parts.values())
    made = canvas.panels(figure, list(parts), columns=1 if few else 2, sharey=True)
    for axes, own in zip(made, parts.values(), strict=True):
        axes.axhspan(-2, 2, color="#EEEEEE", zorder=0)
        axes.axhline(0, color=canvas.GREY, linewidth=0.8)
        if few:
            at, values = np.arange(len(own)), own["pearson"]
            canvas.dots(axes, at, values, (0 * values, values))
            axes.set_xticks(at, own["history"], rotation=90, family="monospace", size=min(9, 430 / len(own)))
        else:
            own = own[(own["fitted"] > 0) & own["pearson"].notna()]
            canvas.dots(axes, own["fitted"], own["pearson"], None)
            if len(own):
                canvas.logarithmic(axes, "x")
            for _, row in own.loc[own["pearson"].abs().nlargest(_NAMED).index].iterrows():
                place = row["fitted"], row["pearson"]
                axes.annotate(row["history"], place, (3, 2), textcoords="offset points", fontsize="x-small")
    canvas.name_axes(made, "Capture history" if few else "Fitted count", "Pearson residual")
    canvas.note(figure, "Above 0, more animals had the history than the model expects. The band is ±2.")
