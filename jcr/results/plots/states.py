"""Pictures of what becomes of marked animals: their moves between states, and their survival curve."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jcr.data.text import shown
from jcr.results.plots import canvas, rows, timeline
from jcr.results.plots.canvas import Picture
from jcr.results.plots.rows import Choice

if TYPE_CHECKING:
    from jcr.results.fit import Fit

_MOST_IN_A_RING = 5
_BEND = 0.22


def moves(figure: Picture, fit: Fit, group: Choice = None) -> None:
    """The chances of moving between states: arrows round a ring, or for many states a shaded table."""
    table = rows.fit_rows(fit, "psi", group)
    table = table.assign(
        state=[at[0] for at in table["at"]], to=[at[-1 - isinstance(at[-1], int)] for at in table["at"]]
    )
    parts = canvas.first(figure, list(table.groupby("group", sort=False)), 4, "groups")
    made = canvas.panels(figure, [shown(name) for name, _ in parts], columns=2, height=3.6)
    for axes, (_, part) in zip(made, parts, strict=True):
        states = list(part["state"].unique())
        shares = part.pivot_table("centre", "state", "to", dropna=False).reindex(index=states, columns=states)
        (_ring if len(states) <= _MOST_IN_A_RING else _shaded)(axes, shares)
    canvas.note(
        figure, "The chance that a survivor moves from one state to another in an interval, or stays."
    )
    if any(len(at) > 2 for at in table["at"]):
        canvas.note(figure, "Each is the mean of its values over time or age.")
    canvas.note(figure, 'Their intervals are in the table, and in the plot "estimates" of psi.')


def _ring(axes: Axes, shares: pd.DataFrame) -> None:
    count = len(shares)
    places = np.exp(1j * (np.pi / 2 + np.pi / count - 2 * np.pi * np.arange(count) / count))
    for r, start in enumerate(places):
        look = {"boxstyle": "round,pad=0.5", "facecolor": "white", "edgecolor": canvas.style(r)["color"]}
        text = f"{shown(shares.index[r])}\nstays {shares.iloc[r, r]:.2f}"
        axes.text(start.real, start.imag, text, ha="center", va="center", bbox=look, fontsize="small")
        for s, end in enumerate(places):
            if s == r or not (share := float(shares.to_numpy()[r, s])) > 0:
                continue
            arrow = {
                "arrowstyle": "-|>",
                "connectionstyle": f"arc3,rad={_BEND}",
                "shrinkA": 32,
                "shrinkB": 32,
            }
            arrow |= {"color": look["edgecolor"], "linewidth": 0.5 + 7 * share, "mutation_scale": 14}
            axes.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=arrow)
            middle = (start + end) / 2 - 0.5j * _BEND * (end - start)
            white = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
            axes.text(
                middle.real, middle.imag, f"{share:.2g}", ha="center", va="center", bbox=white, size="small"
            )
    axes.set(xlim=(-1.5, 1.5), ylim=(places.imag.min() - 0.45, places.imag.max() + 0.45), aspect="equal")
    axes.set_axis_off()


def _shaded(axes: Axes, shares: pd.DataFrame) -> None:
    image = axes.imshow(shares.to_numpy(float), cmap="Blues", vmin=0, vmax=1)
    for axis in (axes.xaxis, axes.yaxis):
        canvas.categories(axis, list(shares.index), 4)
    axes.set(xlabel="To", ylabel="From")
    axes.figure.colorbar(image, ax=axes, label="Transition probability, psi")


def survival(figure: Picture, fit: Fit, group: Choice = None) -> None:
    """The share still alive, with its band, beside the Kaplan-Meier steps of the data."""
    table, time = rows.fit_rows(fit, "survived", group), timeline.occasions(fit)
    (axes,), handles = canvas.panels(figure, [""]), {}
    ends, observed = np.append(time.places, time.places[-1] + time.step), fit.tables.get("at_risk")
    for i, (name, own) in enumerate(
        canvas.first(figure, list(table.groupby("group", sort=False)), 7, "groups")
    ):
        look = canvas.style(i)
        centre, lower, upper = (np.append(1, own[column]) for column in ("centre", "lower", "upper"))
        axes.fill_between(ends, lower, upper, color=look["color"], alpha=0.18, linewidth=0)
        handles[shown(name)] = axes.plot(ends, centre, color=look["color"], linestyle=look["linestyle"])[0]
        if observed is not None:
            steps = rows.in_groups(observed)
            steps = np.append(1, steps["kaplan_meier"][steps["group"] == name])
            axes.step(ends, steps, where="post", color=look["color"], linewidth=0.7)
    time.label(axes, room=5)
    axes.set(ylabel=rows.axis_name(fit, "survived"), ylim=(0, 1.02), xlim=(ends[0], ends[-1]))
    canvas.legend(figure, handles, rows.grouped_by(fit))
    canvas.note(
        figure,
        f"The fitted curve with its {rows.interval_words(fit)}. Thin steps are the Kaplan-Meier estimate.",
    )


def depletion(figure: Picture, fit: Fit, group: Choice = None) -> None:
    """Each pass's catch against the catch before it. The fitted line falls to nothing at N."""
    sizes = rows.fit_rows(fit, "N", group).set_index("group")
    catches = {shown(x["group"]): x["caught"] for x in fit.data["by_group"]} or {"": fit.data["caught"]}
    names = canvas.first(
        figure, [x for x in sizes.index if shown(x) in catches], canvas.MOST_PANELS, "groups"
    )
    made = canvas.panels(figure, list(map(shown, names)) or [""])
    for axes, name in zip(made, names, strict=False):
        catch, size = np.array(catches[shown(name)])[fit.data["sampled"]], sizes.loc[name]
        before = catch.cumsum() - catch
        canvas.dots(axes, before, catch, None)
        if np.isfinite(size["centre"]):
            share = catch.sum() / np.sum(size["centre"] - before)
            axes.plot([0, size["centre"]], [share * size["centre"], 0], color=canvas.GREY, linewidth=1)
            canvas.dots(axes, [0], [size["centre"]], ([size["lower"]], [size["upper"]]), 1, sideways=True)
        axes.set(xlim=(0, None), ylim=(0, None))
    canvas.name_axes(made, "Removed before the pass", "Catch")
    canvas.note(
        figure,
        f"The line is the mean catch at equal effort. It ends at N, with its {rows.interval_words(fit)}.",
    )
