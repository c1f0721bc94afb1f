"""What was observed against what a model expects."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jcr.data.text import shown
from jcr.results.plots import canvas
from jcr.results.plots.canvas import Picture

if TYPE_CHECKING:
    from jcr.results.check import Check

_MARGINS = ["group", "occasion", "released"]


def has_m_array(check: Check) -> bool:
    """Whether it is one of live recaptures, with a row for each occasion of release but the last."""
    table = check.tables.get("m_array")
    if table is None or "components" not in check.tables or list(table)[:3] != _MARGINS:
        return False
    return list(table)[-1] == "never" and table["occasion"].nunique() == table.shape[1] - 4


def expected_m_array(counts: np.ndarray) -> np.ndarray:
    """(releases, next capture and never) counts expected if phi and p vary by time (Burnham et al. 1987).

    Each release keeps its number seen again. Of the animals known to be alive and not yet caught, whenever
    released, the same share is caught on each occasion.
    """
    returns, expected = counts[:, :-1], counts.astype(float)
    waiting = np.zeros(len(counts))
    for t in range(len(counts)):
        waiting[t] = returns[t].sum()
        expected[:, t] = waiting * returns[:, t].sum() / max(waiting.sum(), 1e-9)
        waiting -= expected[:, t]
    return expected


def _cells_of_m_array(table: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for group, own in table.groupby("group", dropna=False, sort=False):
        counts = own.drop(columns=_MARGINS).to_numpy()
        later = np.triu(np.ones(counts[:, :-1].shape, bool))
        cells = {"observed": counts[:, :-1][later], "expected": expected_m_array(counts)[:, :-1][later]}
        parts.append(pd.DataFrame({"statistic": "" if pd.isna(group) else group, **cells}))
    return pd.concat(parts)


def expected(figure: Picture, check: Check) -> None:
    """Each count against its mean in data simulated from the fit. With none, the m-array's counts."""
    simulated = "cells" in check.tables
    table = check.tables["cells"] if simulated else _cells_of_m_array(check.tables["m_array"])
    parts = canvas.first(figure, list(table.groupby("statistic", sort=False)), canvas.MOST_PANELS, "panels")
    made = canvas.panels(figure, [shown(name) for name, _ in parts], columns=2, height=2.8)
    for axes, (_, own) in zip(made, parts, strict=True):
        top = 1.08 * max(own.drop(columns="statistic").max().max(), 1)
        axes.plot([0, top], [0, top], color=canvas.GREY, linewidth=0.8)
        if simulated:
            axes.vlines(own["expected"], own["lower"], own["upper"], color="#CCCCCC", linewidth=3, zorder=0)
        else:
            x = np.linspace(0, np.sqrt(top), 50) ** 2
            axes.fill_between(x, (x - 2 * np.sqrt(x)).clip(0), x + 2 * np.sqrt(x), color="#EEEEEE", zorder=0)
        canvas.dots(axes, own["expected"], own["observed"], None)
        for which in "xy":  # on which counts large and small scatter alike
            getattr(axes, f"set_{which}scale")(
                "function", functions=(lambda x: np.sqrt(np.abs(x)), np.square)
            )
        ticks = np.unique([float(f"{x:.1g}") for x in np.round(top * np.linspace(0, 0.95, 6) ** 2)])
        axes.set(xticks=ticks, yticks=ticks, xlim=(0, top), ylim=(0, top))
    canvas.name_axes(made, "Expected count", "Observed count")
    if simulated:
        share = f"{100 * check.fit.settings['level']:g}%"  # type: ignore[union-attr]
        canvas.note(
            figure,
            f"Each point is one count in the data. Grey: where {share} of the fit's simulations put it.",
        )
    else:
        canvas.note(
            figure,
            "Each point counts the animals released on one occasion and next caught on another, against a "
            "model with phi and p by time. Grey: two Poisson standard deviations.",
        )
    canvas.note(figure, "The scales are square roots.")


def predictive(figure: Picture, check: Check) -> None:
    """Each statistic of the data, beside its spread in data simulated from the fit."""
    table = check.tables["predictive"]
    table = table.iloc[list(canvas.first(figure, range(len(table)), canvas.MOST_PANELS, "statistics"))]
    titles = [f"{shown(row.statistic)} (p = {row.p_value:.2f})" for row in table.itertuples()]
    made = canvas.panels(figure, titles, columns=2, height=1)
    figure.get_layout_engine().set(hspace=0.15, wspace=0.06)  # type: ignore[union-attr, call-arg]
    for axes, row in zip(made, table.itertuples(), strict=True):
        axes.hlines(0, row.lower, row.upper, color="#CCCCCC", linewidth=9)
        axes.plot(row.expected, 0, "|", color=canvas.GREY, markersize=14)
        canvas.dots(axes, [0], [row.observed], None, sideways=True)
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
        axes.title.set_fontsize("small")
        axes.locator_params(axis="x", nbins=5)
    share = f"{100 * check.fit.settings['level']:g}%"  # type: ignore[union-attr]
    canvas.note(
        figure,
        f"Point: the data. Grey: the mean and central {share} of data simulated from the fit. A table, such "
        "as the m-array, is measured by its distance from what is expected.",
    )


def bootstrap(figure: Picture, check: Check) -> None:
    """The data's deviance among those of data that the fitted model made."""
    row, deviances = check.tables["bootstrap"].iloc[0], check.tables["deviances"]["deviance"]
    (axes,) = canvas.panels(figure, [""])
    handles = {
        "simulated from the fit": axes.stairs(*np.histogram(deviances, 25), fill=True, color="#BBDDF2"),
        "their mean": axes.axvline(row["mean_deviance"], color=canvas.GREY, linestyle="--", linewidth=1),
        "the data": axes.axvline(row["deviance"], color=canvas.COLOURS[1], linewidth=2),
    }
    axes.set(xlabel="Deviance", ylabel="Data sets")
    canvas.legend(figure, handles)
    canvas.note(
        figure,
        f"c-hat, the data's deviance over the mean of {len(deviances):,} refits, is {row['c_hat']:.2f} "
        f"(p = {row['p_value']:.2g}).",
    )


def tests(figure: Picture, check: Check) -> None:
    """Each test's statistic, summed over the groups, beside what chance alone would give."""
    from scipy.special import chdtri

    table = check.tables["tests"]
    table = table[table["group"].isna() & (table["df"] > 0)]
    (axes,), y = canvas.panels(figure, [""]), np.arange(len(table))
    figure.set_figheight(1.4 + 0.35 * len(table))
    axes.barh(y, chdtri(table["df"], 0.05), 0.5, color="#E6E6E6")
    handles = {
        "observed": canvas.dots(axes, y, table["statistic"], None, sideways=True),
        "expected": axes.plot(table["df"], y, "|", color=canvas.GREY, markersize=14)[0],
    }
    axes.set_yticks(y, [f"{shown(row.test)} (p = {row.p_value:.2g})" for row in table.itertuples()])
    axes.set(xlabel="χ²", ylim=(len(table) - 0.4, -0.6))
    canvas.legend(figure, handles)
    canvas.note(figure, "A test fails at the 5% level if its point is past the grey bar.")
