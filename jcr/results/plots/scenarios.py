"""A study's measures by scenario, with their Monte Carlo error."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jcr.data.text import shown
from jcr.errors import InputError
from jcr.results.plots import canvas, rows
from jcr.results.plots.canvas import Picture
from jcr.results.plots.rows import Choice

if TYPE_CHECKING:
    from jcr.results.study import Study

Z = 1.96
_AXES = {
    "rel_bias_pct": "Relative bias of {} (%)",
    "bias": "Bias of {}",
    "coverage_pct": "Coverage of {} (%)",
    "rmse": "RMSE of {}",
    "width": "Interval width of {}",
}


def measured(study: Study, measure: str) -> list[str]:
    """The names of the quantities that have this measure in any scenario."""
    table = study._metrics
    return list(rows.names_of(table[np.isfinite(table[measure])].drop_duplicates("quantity")).unique())


def by_scenario(
    measures: Sequence[str],
    figure: Picture,
    study: Study,
    quantity: Choice = None,
    group: Choice = None,
    model: Choice = None,
) -> None:
    """A panel for each measure, and a series for each model, quantity and group."""
    quantity = rows.main_quantity(measured(study, measures[-1])) if quantity is None else quantity
    table = rows.pick(rows.choose(study._metrics, "model", model), quantity, group)
    name = ", ".join(map(shown, rows.as_list(quantity)))
    if not np.isfinite(table[list(measures)]).any(axis=None):
        raise InputError(f"No scenario has a measure of {name}: it has no truth, or no replicate was ok.")
    numbers = np.unique(study._metrics["scenario"])
    table = table.assign(x=np.searchsorted(numbers, table["scenario"]))
    apart = [column for column in ("model", "quantity", "group") if table[column].nunique() > 1] or ["model"]
    series = canvas.first(figure, list(table.groupby(apart, sort=False)), canvas.MOST_SERIES, "series")

    made, handles = canvas.panels(figure, [""] * len(measures), columns=1, sharex=True), {}
    for axes, measure in zip(made, measures, strict=True):
        if measure == "bias" and (table["rel_bias_pct"].notna() == table["bias"].notna()).all():
            measure = "rel_bias_pct"  # which needs a truth that is never 0
        for i, (key, own) in enumerate(series):
            value, error = own[measure], Z * own[f"{measure}_mcse"]
            limits = None if measure == "coverage_pct" else (value - error, value + error)
            at = own["x"] + canvas.dodge(i, len(series))
            handles[", ".join(filter(None, map(shown, key)))] = canvas.dots(axes, at, value, limits, i)
        _reference(figure, axes, measure, table, study.design["level"])
        axes.set_ylabel(_AXES[measure].format(name))
        axes.tick_params(labelbottom=axes is made[-1])
    _name_scenarios(made[-1], study, numbers, room=5 if len(series) > 1 else 6.3)
    canvas.legend(figure, handles)
    figure.align_ylabels()
    least, most = table["replicates"].min(), table["replicates"].max()
    canvas.note(figure, f"Each point is from {least:,}{f' to {most:,}' * int(most > least)} ok replicates.")


def _reference(figure: Picture, axes: Axes, measure: str, table: pd.DataFrame, level: float) -> None:
    """What a perfect estimator would show."""
    if measure == "coverage_pct":
        # Under the nominal level the error is known, whereas the observed one is 0 at 100%.
        count = table.groupby("x")["replicates"].max().reindex(range(table["x"].max() + 1))
        half = (Z * np.sqrt(level * (1 - level) / count.where(count > 0))).to_numpy().repeat(2)
        edges = (count.index.to_numpy()[:, None] + [-0.5, 0.5]).ravel()
        band = 100 * np.clip([level - half, level + half], 0, 1)
        axes.fill_between(edges, *band, color="#E6E6E6", linewidth=0, rasterized=len(count) > 60)
        axes.axhline(100 * level, color=canvas.GREY, linewidth=0.8)
        canvas.note(figure, f"Band: where a true coverage of {100 * level:g}% falls 19 times in 20.")
        return
    canvas.note(figure, f"Bars: ±{Z} Monte Carlo standard errors.")
    if "bias" in measure:
        axes.axhline(0, color=canvas.GREY, linewidth=0.8)
    else:
        axes.set_ylim(bottom=0)


def _name_scenarios(axes: Axes, study: Study, numbers: np.ndarray, room: float) -> None:
    """Write each scenario's values under it, a line for each, or its number if they would not fit."""
    axes.set_xlim(-0.5, len(numbers) - 0.5)
    varied = [study._record["scenarios"][n - 1] for n in numbers]
    names = list(dict.fromkeys(name for values in varied for name in values))
    if 0 < len(names) <= 4 and len(numbers) <= 24:
        cells = [[shown(values.get(name)) for name in names] for values in varied]
        needed = len(numbers) * (max(len(x) for column in cells for x in column) + 1) * 0.069
        if needed <= room:
            axes.set_xticks(range(len(numbers)), ["\n".join(column) for column in cells])
            axes.tick_params(axis="x", labelsize=8)
            axes.set_xlabel(f"Scenario: {', '.join(map(shown, names))}")
            return
    canvas.categories(axes.xaxis, numbers.tolist(), room)
    axes.set_xlabel("Scenario")


def status(figure: Picture, study: Study, model: Choice = None) -> None:
    """How the fits of each scenario ended."""
    table = rows.choose(study.scenarios(), "model", model)
    counts = table.groupby("scenario")[list(study.status)].sum()
    (axes,) = canvas.panels(figure, [""])
    edges, below = np.arange(len(counts) + 1) - 0.5, np.zeros(len(counts))
    handles: dict[str, Any] = {}
    for colour, name in zip(canvas.COLOURS, counts, strict=False):
        above = below + counts[name].to_numpy()
        look: dict[str, Any] = {"color": colour, "linewidth": 0, "rasterized": len(counts) > 60}
        handles[str(name)] = axes.fill_between(
            edges.repeat(2)[1:-1], below.repeat(2), above.repeat(2), **look
        )
        below = above
    canvas.separate(axes, edges, below.max())
    _name_scenarios(axes, study, counts.index.to_numpy(), room=5)
    axes.set(ylabel="Fits" if len(handles) > 1 else "Fits, all ok", ylim=(0, None))
    axes.locator_params(axis="y", integer=True)
    canvas.legend(figure, dict(reversed(handles.items())), "status")
