"""Curves of N against its priors, from the table that `jcr.sensitivity` returns."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jcr.data.text import label, listing, shown
from jcr.errors import InputError
from jcr.results.plots import canvas, rows
from jcr.results.plots.canvas import Picture
from jcr.results.plots.rows import Choice

PRIOR = "prior_"
_COLUMNS = {"data", "group", "estimate", "median", "lower", "upper", "note"}


def is_sensitivity(table: pd.DataFrame) -> bool:
    return len(table) > 0 and set(table) >= _COLUMNS and any(str(name).startswith(PRIOR) for name in table)


def _as_numbers(specs: Sequence[str]) -> tuple[str, list[float]] | None:
    """('beta(x, x)', [0.5, 1]) for beta(0.5, 0.5) and beta(1, 1): priors that one number tells apart."""
    parts = [re.fullmatch(r"([\w-]+)\((.+)\)", spec) for spec in specs]
    try:
        (family,) = {part[1] for part in parts}  # type: ignore[index]
        numbers = np.array([[float(x) for x in part[2].split(",")] for part in parts])  # type: ignore[index]
    except (TypeError, ValueError):
        return None
    varies = np.ptp(numbers, axis=0) > 0
    if not varies.any() or np.ptp(numbers[:, varies], axis=1).any():
        return None
    words = ["x" if changes else f"{x:g}" for x, changes in zip(numbers[0], varies, strict=True)]
    return f"{family}({', '.join(words)})", numbers[:, varies.argmax()].tolist()


def sensitivity(
    figure: Picture, table: pd.DataFrame, along: str | None = None, group: Choice = None, data: Choice = None
) -> None:
    """N against one prior: a curve for each choice of the others, a panel for each data set and group."""
    priors = [name for name in table.columns if str(name).startswith(PRIOR)]
    x = max(priors, key=lambda name: table[name].nunique()) if along is None else f"{PRIOR}{along}"
    if x not in priors:
        offered = listing(name.removeprefix(PRIOR) for name in priors)
        raise InputError(f"The table varies no prior on {along}. It varies those on {offered}.")
    table = table.reset_index(drop=True).assign(
        **{name: table[name].map(label).to_numpy() for name in ["data", "note", *priors]}
    )
    table = rows.with_centre(rows.in_groups(rows.choose(table, "data", data), group))
    others = [name for name in priors if name != x and table[name].nunique() > 1]
    table["series"] = table[others].agg(", ".join, axis=1) if others else ""
    specs = list(table[x].unique())
    numeric = _as_numbers(specs)
    table["x"] = table[x].map(dict(zip(specs, numeric[1] if numeric else range(len(specs)), strict=True)))
    series = list(canvas.first(figure, list(table["series"].unique()), canvas.MOST_SERIES, "curves"))

    apart = ["data", "group"] if table["data"].nunique() > 1 else ["group"]
    parts = canvas.first(figure, list(table.groupby(apart, sort=False)), canvas.MOST_PANELS, "panels")
    titles = [", ".join(filter(None, map(shown, key))) for key, _ in parts]
    made, handles = canvas.panels(figure, titles, columns=2 if len(series) > 1 else 3), {}
    for axes, (_, part) in zip(made, parts, strict=True):
        for i, name in enumerate(series):
            own = part[part["series"] == name].sort_values("x")
            at, limits = (
                own["x"] + (0 if numeric else canvas.dodge(i, len(series))),
                (own["lower"], own["upper"]),
            )
            handles[name] = canvas.dots(
                axes, at, own["centre"], None if numeric else limits, i, joined=bool(numeric)
            )
            if numeric:
                axes.fill_between(at, *limits, color=canvas.style(i)["color"], alpha=0.15, linewidth=0)
            noted = own["note"] != ""
            if noted.any():
                hollow = {
                    "linestyle": "none",
                    "markerfacecolor": "white",
                    "markersize": handles[name].get_markersize(),
                }
                axes.plot(at[noted], own["centre"][noted], **canvas.style(i) | hollow)
        if not numeric:
            canvas.categories(axes.xaxis, specs, room=5 / min(len(made), 3))
            axes.set_xlim(-0.5, len(specs) - 0.5)
        elif max(numeric[1]) > 50 * min(numeric[1]) > 0:
            canvas.logarithmic(axes, "x")
        if part["upper"].max() > 20 * part["lower"].min() > 0:
            canvas.logarithmic(axes, "y")
    prior = x.removeprefix(PRIOR)
    canvas.name_axes(
        made, f"x in {prior} ~ {numeric[0]}" if numeric else f"Prior on {prior}", "Number of animals, N"
    )
    canvas.legend(figure, handles, f"prior on {', '.join(name.removeprefix(PRIOR) for name in others)}")
    canvas.note(figure, "Posterior means, or medians where there is no mean, with their intervals.")
    if (table["note"] != "").any():
        canvas.note(figure, "A hollow point has a caution in the table's column note.")
