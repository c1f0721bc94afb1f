"""Figures, panels, colours and legends. Nothing here touches pyplot or changes rcParams."""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from jcr.data.text import shown

# Okabe and Ito's colours, without the yellow that fades on white. Markers and dashes repeat what they say.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_MARKERS = "os^DvPX"
_DASHES = ("-", "--", "-.", ":")
GREY = "#777777"
MOST_SERIES = 14
MOST_PANELS = 12
WIDTH = 7.2  # inches: the text of a journal's page

_Item = TypeVar("_Item")


class Picture(Figure):
    """A figure that gathers its caption, and shows in a notebook although pyplot has never heard of it."""

    def __init__(self) -> None:
        super().__init__(layout="constrained")
        self._notes: list[str] = []

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def note(figure: Picture, text: str) -> None:
    """Add a sentence to the caption, once."""
    if text and text not in figure._notes:
        figure._notes.append(text)


def first(figure: Picture, items: Sequence[_Item], most: int, what: str) -> Sequence[_Item]:
    """As many items as there is room for. The caption owns up to the rest."""
    if len(items) > most:
        note(figure, f"Only the first {most} of {len(items):,} {what} are drawn.")
    return items[:most]


def panels(
    figure: Picture, titles: Sequence[str], columns: int = 3, height: float = 2.3, **shared: Any
) -> list[Axes]:
    """Size the figure, and fill it with one titled panel for each title."""
    rows = math.ceil(len(titles) / columns)
    columns = math.ceil(len(titles) / rows)
    figure.set_size_inches(WIDTH, max(3.6 if columns < 3 else 0, rows * height + 0.7))
    grid = figure.add_gridspec(rows, columns)
    made: list[Axes] = []
    for i, title in enumerate(titles):
        like = {name: made[0] for name, wanted in shared.items() if wanted and made}
        axes = figure.add_subplot(grid[divmod(i, columns)], **like)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize="small")
        axes.set_title(textwrap.fill(title, 90 // columns), fontsize="medium")
        made.append(axes)
    return made


def name_axes(made: Sequence[Axes], x: str, y: str) -> None:
    """Name the x axis of the lowest panel in each column, and the y axis of the first in each row."""
    columns = [axes.get_subplotspec().colspan.start for axes in made]  # type: ignore[union-attr]
    for i, axes in enumerate(made):
        axes.set(xlabel="" if columns[i] in columns[i + 1 :] else x, ylabel="" if columns[i] else y)


def style(series: int) -> dict[str, Any]:
    """The colour, marker and dashes of the nth series."""
    lap, place = divmod(series, len(COLOURS))
    marker = _MARKERS[(place + lap) % len(_MARKERS)]
    return {"color": COLOURS[place], "marker": marker, "linestyle": _DASHES[series % len(_DASHES)]}


def dodge(series: int, count: int) -> float:
    """A shift that keeps the series at one position from hiding each other."""
    return (series - (count - 1) / 2) * min(0.14, 0.7 / count)


def dots(
    axes: Axes,
    at: ArrayLike,
    centre: ArrayLike,
    limits: Sequence[ArrayLike] | None,
    series: int = 0,
    *,
    joined: bool = False,
    sideways: bool = False,
) -> Any:
    """Points with their intervals, which need not hold them. Returns the handle for a legend."""
    look, crowded = style(series), np.size(at) > 60
    if limits is not None:
        bars: Any = axes.hlines if sideways else axes.vlines
        bars(at, *limits, color=look["color"], linewidth=0.6 if crowded else 1.3, rasterized=crowded)
    look |= {"markersize": 2 if crowded else 4.5, "linewidth": 0.9, "rasterized": crowded}
    if not joined:
        look["linestyle"] = "none"
    line = axes.plot(*((centre, at) if sideways else (at, centre)), **look, clip_on=False)[0]
    line.set_in_layout(False)  # unclipped, so that a point at 0 shows whole
    return line


def categories(axis: Axis, labels: Sequence[Any], room: float = WIDTH, start: int = 0) -> None:
    """Label whole positions from `start` along an axis `room` inches long, skipping some if they crowd."""
    step = math.ceil(len(labels) / max(2, room * 5.5))
    texts = [shown(x) for x in labels[::step]]
    across = sum(len(text) + 2 for text in texts) * 0.075
    turned = axis.axis_name == "x" and across > room  # type: ignore[attr-defined]
    if turned and all(text.isdigit() for text in texts):  # a reader can fill in numbers, but not names
        step, turned = step * math.ceil(across / room), False
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if turned else {}
    axis.set_ticks(np.arange(len(labels))[::step] + start, [shown(x) for x in labels[::step]], **slant)


def separate(axes: Axes, edges: np.ndarray, top: float) -> None:
    """Cut filled steps into bars, if there are few enough. Drawing the bars one by one is far slower."""
    if len(edges) <= 60:
        axes.vlines(edges, 0, top, color="white", linewidth=120 / max(len(edges), 20))


def logarithmic(axes: Axes, which: str) -> None:
    """A log scale whose ticks are plain numbers."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    if high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(
        FuncFormatter(lambda x, _: f"{x:g}" if low > 1e-4 and high < 1e6 else f"{x:.0e}")
    )
    axis.set_minor_formatter(NullFormatter())


def legend(figure: Picture, handles: Mapping[str, Any], title: str = "") -> None:
    """One legend beside all the panels, unless there is nothing to tell apart."""
    if len(handles) < 2:
        return
    made = figure.legend(
        list(handles.values()),
        ["x"] * len(handles),  # matplotlib drops a label that starts with an underscore
        loc="outside right center",
        frameon=False,
        fontsize="small",
        title=textwrap.fill(title, 28) or None,
        title_fontsize="small",
        alignment="left",
    )
    for text, label in zip(made.get_texts(), handles, strict=True):
        text.set_text(textwrap.fill(label, 28))


def finish(
    figure: Picture,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    caption: str | None = None,
    size: tuple[float, float] | None = None,
) -> None:
    """Apply the options that every plot takes, and keep users' labels from being read as mathematics."""
    if size is not None:
        figure.set_size_inches(size)
    if title:
        figure.suptitle(title)
    for axes in figure.axes:
        for axis, label in ((axes.xaxis, xlabel), (axes.yaxis, ylabel)):
            if label is not None and axis.get_label_text() and axes.get_label() != "<colorbar>":
                axis.set_label_text(label)
    if caption := " ".join(figure._notes) if caption is None else caption:
        wrapped = textwrap.fill(caption, max(20, int(figure.get_figwidth() * 15.5)))
        figure.supxlabel(wrapped, x=0.01, ha="left", fontsize=8, color="#444444")
    for text in figure.findobj(Text):
        if text.get_text():
            text.set(parse_math=False, usetex=False)
