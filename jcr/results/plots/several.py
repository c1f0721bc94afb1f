"""Several fits in one picture, to compare their priors or models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from jcr.data.text import listing, shown
from jcr.results.answers import doubt
from jcr.results.plots import canvas, rows
from jcr.results.plots.canvas import Picture
from jcr.results.plots.distributions import shapes
from jcr.results.plots.rows import Choice

if TYPE_CHECKING:
    from jcr.results.fit import Fit

Fits = Mapping[str, "Fit"]
_MOST_FITS = 30


def labelled(fits: Sequence[Fit]) -> Fits:
    """Name each fit by the priors and options in which they differ, and by number if that is not enough."""
    facts = [
        {"": fit.model["model"], "by ": fit.settings["method"]}
        | {f"{name} ": str(x) for name, x in fit.model.items() if name not in ("model", "priors")}
        | {f"{name} ~ ": prior for name, prior in fit.priors.items()}
        for fit in fits
    ]
    if len({x[""] for x in facts}) == len(fits):
        return {x[""]: fit for x, fit in zip(facts, fits, strict=True)}
    names = [", ".join(k + x for k, x in own.items() if any(y.get(k) != x for y in facts)) for own in facts]
    if len(set(names)) < len(names) or not all(names):
        names = [f"{i + 1}: {name}".removesuffix(": ") for i, name in enumerate(names)]
    return dict(zip(names, fits, strict=True))


def _gathered(figure: Picture, fits: Fits, quantity: Choice, group: Choice, most: int) -> pd.DataFrame:
    """The rows of every fit, with its name. A fit that has no estimate is named in the caption."""
    names = canvas.first(figure, list(fits), most, "fits")
    if quantity is None:
        quantity = rows.main_quantity([x for name in names for x in rows.estimated(fits[name])])
    summaries = pd.concat([fits[name]._table.assign(fit=name) for name in names], ignore_index=True)
    table = rows.with_centre(rows.pick(summaries, quantity, group))
    if lacking := [name for name in names if name not in set(table.dropna(subset="centre")["fit"])]:
        canvas.note(figure, f"No estimate from {listing(lacking)}.")
    if doubted := [name for name in names if doubt(fits[name])]:
        canvas.note(figure, f"Do not rely on {listing(doubted)}: see the warnings.")
    return table.assign(title=rows.row_titles(table))


def _axis_name(fits: Fits, table: pd.DataFrame, unit: str | None) -> str:
    names = rows.names_of(table).unique()
    name = names[0] if len(names) == 1 else "Value"
    return " or ".join(dict.fromkeys(rows.axis_name(fit, name, unit) for fit in fits.values()))


def posteriors(
    figure: Picture, fits: Fits, quantity: Choice = "N", group: Choice = None, unit: str | None = None
) -> None:
    """The posteriors of several fits over one another, in a panel for each group."""
    table = _gathered(figure, fits, quantity, group, canvas.MOST_SERIES)
    titles = canvas.first(figure, list(table["title"].unique()), canvas.MOST_PANELS, "posteriors")
    made = canvas.panels(figure, titles if len(titles) > 1 else [""], columns=2)
    handles = {}
    for i, (name, own) in enumerate(table.dropna(subset="centre").groupby("fit", sort=False)):
        look, places = canvas.style(i), dict(zip(titles, made, strict=True))
        for row, (edges, heights) in shapes(fits[str(name)], list(own["quantity"].unique()), None):
            total = row["group"] == "" and row["title"] not in places  # beside fits that have groups
            if axes := places.get(f"{row['title']}, {rows.TOTAL}" if total else row["title"]):
                axes.stairs(heights, edges, fill=True, color=look["color"], alpha=0.12, linewidth=0)
                line = {"color": look["color"], "linestyle": look["linestyle"], "linewidth": 1.4}
                handles[str(name)] = axes.stairs(heights, edges, **line)
    canvas.name_axes(made, _axis_name(fits, table, unit), "Posterior density")
    canvas.legend(figure, handles)


def estimates(
    figure: Picture, fits: Fits, quantity: Choice = None, group: Choice = None, unit: str | None = None
) -> None:
    """One line for each fit, in a panel for each group."""
    table = _gathered(figure, fits, quantity, group, _MOST_FITS)
    names = list(table["fit"].unique())
    parts = canvas.first(figure, list(table.groupby("title", sort=False)), canvas.MOST_PANELS, "quantities")
    titles = [str(title) for title, _ in parts] if len(parts) > 1 else [""]
    made = canvas.panels(figure, titles, columns=2, height=0.6 + 0.3 * len(names), sharey=True)
    for i, (axes, (_, own)) in enumerate(zip(made, parts, strict=True)):
        at = own["fit"].map(names.index)
        canvas.dots(axes, at, own["centre"], (own["lower"], own["upper"]), sideways=True)
        axes.tick_params(labelleft=i % 2 == 0)
    made[0].set_yticks(range(len(names)), [shown(name) for name in names])
    made[0].set_ylim(len(names) - 0.4, -0.6)
    canvas.name_axes(made, _axis_name(fits, table, unit), "")
    kinds = dict.fromkeys(f"{rows.interval_words(fits[name])}s" for name in names)
    canvas.note(figure, f"Estimates, or medians where there is no mean, with {' or '.join(kinds)}.")
    for name in names:
        rows.allow_for_c_hat(figure, fits[name])
