"""Whole posteriors: their shapes, traces and correlations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jcr.data.text import listing, shown
from jcr.errors import InputError
from jcr.results.plots import canvas, rows
from jcr.results.plots.canvas import Picture
from jcr.results.plots.rows import Choice
from jcr.results.posterior import import_arviz

if TYPE_CHECKING:
    from jcr.results.fit import Fit

_BINS = 45
_MOST_CORRELATED = 40

Shape = tuple[np.ndarray, np.ndarray]  # the edges of steps, and their heights


def shapes(fit: Fit, quantity: Choice, group: Choice) -> list[tuple[pd.Series, Shape]]:
    """Each row that has a posterior to draw: from the draws, or for N from the table `posterior`."""
    table = rows.fit_rows(fit, quantity, group)
    table = table.assign(title=rows.row_titles(table))
    exact = fit.tables.get("posterior")
    found = []
    for column, row in table.dropna(subset="centre").iterrows():
        if fit._draws is not None:
            values = fit._draws[..., column]
            if np.isfinite(values).any():
                found.append((row, _histogram(values[np.isfinite(values)], row["upper"])))
        elif exact is not None and row["quantity"] == "N":
            name = fit._table["group"][column]
            own = exact[exact["group"].isna() if pd.isna(name) else exact["group"] == name]
            if len(own):
                found.append((row, _steps(own["N"].to_numpy(float), own["probability"].to_numpy(float))))
    if not found:
        raise InputError(
            f"This fit holds no posterior of {listing(table['title'])} to draw. Use the kind estimates, or a "
            "method that makes draws."
        )
    return found


def _histogram(values: np.ndarray, upper: float) -> Shape:
    """A density without its farthest tails. Bins of a count hold equally many whole numbers."""
    low, high = np.quantile(values, [0.0005, 0.998], method="nearest")
    if np.isfinite(upper) and upper > low:
        high = min(max(high, upper), upper + (upper - low))
    if np.all(values == np.round(values)) and high < 2**52:
        width = np.ceil((high - low + 1) / _BINS)
        edges = low - 0.5 + width * np.arange(np.ceil((high - low + 1) / width) + 1)
    else:
        edges = np.histogram_bin_edges([low, high], _BINS)
    return edges, np.histogram(values, edges)[0] / (len(values) * np.diff(edges))


def _steps(values: np.ndarray, heights: np.ndarray) -> Shape:
    return np.r_[values[0] - 0.5, (values[1:] + values[:-1]) / 2, values[-1] + 0.5], heights


def posterior(
    figure: Picture, fit: Fit, quantity: Choice = "N", group: Choice = None, unit: str | None = None
) -> None:
    """A panel for each group, with the interval shaded."""
    every = shapes(fit, quantity, group)
    if len(lacking := rows.fit_rows(fit, quantity, group).drop([row.name for row, _ in every])):
        canvas.note(figure, f"The fit holds no posterior to draw for {listing(rows.row_titles(lacking))}.")
    found = canvas.first(figure, every, canvas.MOST_PANELS, "posteriors")
    names = {row["quantity"] for row, _ in found}
    made = canvas.panels(
        figure, [shown(row["group"]) if len(names) == 1 else row["title"] for row, _ in found]
    )
    for axes, (row, (edges, heights)) in zip(made, found, strict=True):
        axes.stairs(heights, edges, fill=True, color="#BBDDF2")
        if np.isfinite([row["lower"], row["upper"]]).all():
            # A count's limits are inside its interval, so their whole bars are shaded.
            half = 0.5 * (edges[0] % 1 == 0.5 and row["lower"] % 1 == row["upper"] % 1 == 0)
            inside = np.clip(edges, row["lower"] - half, row["upper"] + half)
            axes.stairs(heights, inside, fill=True, color=canvas.COLOURS[0])
        axes.axvline(row["centre"], color="black", linewidth=1)
        axes.locator_params(axis="x", nbins=4 if len(made) > 1 else 8, integer=bool(edges[0] % 1 == 0.5))
    kinds = {name.partition("[")[0] for name in names}
    name = names.pop() if len(names) == 1 else kinds.pop() if len(kinds) == 1 else "Value"
    canvas.name_axes(made, rows.axis_name(fit, name, unit), "Posterior density")
    median = any(np.isnan(row["estimate"]) for row, _ in found)
    line = "the estimate, or the median where there is no mean" if median else "the estimate"
    canvas.note(figure, f"Dark: the {rows.interval_words(fit)}. Line: {line}.")


def _sampled(
    fit: Fit, quantity: Choice, group: Choice, usual: tuple[str, ...]
) -> tuple[pd.DataFrame, np.ndarray]:
    """The chosen rows, and their (chains, draws, rows) draws with NaN for what is not finite."""
    known = rows.estimated(fit)
    quantity = [name for name in usual if name in known] or known[0] if quantity is None else quantity
    table = rows.fit_rows(fit, quantity, group).dropna(subset="centre")
    draws = fit._sampled()[..., table.index].astype(float)
    return table, np.where(np.isfinite(draws), draws, np.nan)


def trace(figure: Picture, fit: Fit, quantity: Choice = None, group: Choice = None) -> None:
    """Each chain's path. The default is N and the three other parameters with the fewest effective draws."""
    table, draws = _sampled(
        fit, quantity, group, ("N", "density", "p", "c", "phi", "survival", "g0", "sigma", "site_sd")
    )
    chosen = list(range(len(table)))
    if quantity is None and len(table) > 4:
        sizes = np.flatnonzero(table["quantity"] == "N")[-1:].tolist()
        slowest = [i for i in np.argsort(table["ess"].to_numpy(), kind="stable") if i not in sizes]
        chosen = sorted([*sizes, *slowest][:4])
        canvas.note(figure, f"{'N, and the' if sizes else 'The'} parameters with the fewest effective draws.")
    chosen = list(canvas.first(figure, chosen, canvas.MOST_PANELS, "traces"))
    table, draws = table.iloc[chosen], draws[..., chosen]
    titles = [
        f"{title} (ESS {ess:.0f}, R-hat {r_hat:.2f})" if np.isfinite(ess + r_hat) else title
        for title, ess, r_hat in zip(rows.row_titles(table), table["ess"], table["r_hat"], strict=True)
    ]
    made = canvas.panels(figure, titles, columns=1 + (len(titles) > 2), height=1.7, sharex=True)
    step, handles = -(-draws.shape[1] // 2000), {}
    for axes, title, values in zip(made, titles, np.moveaxis(draws, -1, 0), strict=True):
        axes.set_title(title, fontsize="small")
        for i, chain in enumerate(canvas.first(figure, list(values), len(canvas.COLOURS), "chains")):
            look: Any = {"color": canvas.COLOURS[i], "linewidth": 0.5, "alpha": 0.7, "rasterized": True}
            handles[str(i + 1)] = axes.plot(np.arange(len(chain))[::step] + 1, chain[::step], **look)[0]
    canvas.name_axes(made, "Draw", "Value")
    canvas.legend(figure, handles, "chain")
    for line in figure.legends[0].get_lines() if figure.legends else ():
        line.set(linewidth=2, rasterized=False)
    canvas.note(figure, f"One draw in {step} is drawn." * (step > 1))


def _smooth(values: np.ndarray) -> Any:
    """ArviZ's density estimate, which does not spill past a bound such as p = 0."""
    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.kde(values)
    from arviz_stats.base import array_stats

    return array_stats.kde(values)[:2]


def density(
    figure: Picture, fit: Fit, quantity: Choice = None, group: Choice = None, unit: str | None = None
) -> None:
    """Smooth densities on one axis, by default those of p."""
    table, draws = _sampled(fit, quantity, group, ("p",))
    (axes,) = canvas.panels(figure, [""])
    series = list(zip(rows.row_titles(table), np.moveaxis(draws, -1, 0), strict=True))
    handles = {}
    for i, (title, values) in enumerate(canvas.first(figure, series, canvas.MOST_SERIES, "densities")):
        values, look = values[np.isfinite(values)], canvas.style(i)
        del look["marker"]
        if len(np.unique(values)) > 1:
            handles[title] = axes.plot(*_smooth(values), **look)[0]
        elif len(values):
            handles[title] = axes.axvline(values[0], **look)
    names = rows.names_of(table).unique()
    name = table["quantity"].iloc[0] if len(table) == 1 else names[0] if len(names) == 1 else "Value"
    axes.set(xlabel=rows.axis_name(fit, name, unit), ylabel="Posterior density", ylim=(0, None))
    canvas.legend(figure, handles)


def correlation(figure: Picture, fit: Fit, quantity: Choice = None, group: Choice = None) -> None:
    """Correlations between draws, by default of N, p and phi."""
    table, draws = _sampled(fit, quantity, group, ("N", "p", "c", "phi"))
    if len(table) < 2:
        raise InputError('A correlation needs two quantities or more, as in quantity=["N", "p"].')
    titles = canvas.first(figure, rows.row_titles(table), _MOST_CORRELATED, "quantities")
    matrix = pd.DataFrame(draws.reshape(-1, len(table))[:, : len(titles)]).corr().to_numpy()
    (axes,) = canvas.panels(figure, [""], height=min(6.2, 3 + 0.25 * len(titles)))
    lower = np.where(np.tri(len(titles), k=-1, dtype=bool), matrix, np.nan)[1:, :-1]
    image = axes.imshow(lower, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="none")
    figure.colorbar(image, ax=axes, label="Posterior correlation", shrink=0.7)
    axes.set_xticks(range(len(lower)), titles[:-1], rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(lower)), titles[1:])
    axes.spines[:].set_visible(False)
    for y, x in np.argwhere(np.isfinite(lower)) if len(lower) <= 11 else ():
        colour = "white" if abs(lower[y, x]) > 0.6 else "black"
        axes.text(x, y, f"{lower[y, x]:z.2f}", ha="center", va="center", fontsize="small", color=colour)
