"""A comparison's ranking and its averages."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jcr.data.text import listing, shown
from jcr.results.plots import canvas, estimates
from jcr.results.plots.canvas import Picture
from jcr.results.plots.rows import Choice
from jcr.results.words import CRITERIA

if TYPE_CHECKING:
    from jcr.results.comparison import Comparison

_MOST_MODELS = 30


def ranking(figure: Picture, comparison: Comparison) -> None:
    """How far each model is behind the best, and its weight if it has one."""
    table, name = comparison._table, CRITERIA[comparison.criterion]
    table = table.iloc[list(canvas.first(figure, range(len(table)), _MOST_MODELS, "models"))]
    weighted, y = "weight" in table, np.arange(len(table))
    made = canvas.panels(figure, [""] * (1 + weighted), sharey=True)
    figure.set_figheight(1.3 + 0.3 * len(table))
    beside = [] if weighted else [x for x in ("waic", "loo") if x in table and table[x].notna().any()]
    gaps = {name: table["delta"], **{x.upper(): table[x] - comparison._table[x].min() for x in beside}}
    made[0].axvspan(0, 2, color="#EEEEEE", zorder=0)
    handles = {}
    for i, (title, gap) in enumerate(gaps.items()):
        at = y + 1.5 * canvas.dodge(i, len(gaps))
        handles[title] = canvas.dots(made[0], at, gap, (0 * gap, gap), i, sideways=True)
    made[0].set_yticks(y, [shown(x) for x in table["model"]])
    made[0].set(xlabel=f"Δ{name}" if len(gaps) == 1 else "Difference from the lowest", xlim=(0, None))
    made[0].set_ylim(len(table) - 0.4, -0.6)
    canvas.legend(figure, handles)
    if weighted:
        bars = made[1].barh(y, table["weight"].fillna(0), 0.6, color=canvas.COLOURS[0])
        texts = ["" if np.isnan(x) else f"{x:.2f}" for x in table["weight"]]
        made[1].bar_label(bars, texts, padding=3, fontsize="small")
        made[1].set(xlabel="Akaike weight", xlim=(0, 1.15), xticks=np.linspace(0, 1, 5))
        made[1].tick_params(labelleft=False)
    adjusted = "" if comparison.c_hat is None else f", with a c-hat of {comparison.c_hat:.3g}"
    canvas.note(figure, f"Models ranked by {name}{adjusted}. Shaded: within 2 of the best.")
    if len(doubted := table["model"][(table["status"] != "ok") | table["delta"].isna()]):
        canvas.note(figure, f"Do not rely on the rank of {listing(doubted)}: see the warnings.")


def averaged(
    figure: Picture,
    comparison: Comparison,
    quantity: Choice = None,
    group: Choice = None,
    unit: str | None = None,
) -> None:
    canvas.note(figure, f"Averaged over {len(comparison._weighted())} models.")
    estimates.estimates(figure, comparison._overall(), quantity, group, unit)
