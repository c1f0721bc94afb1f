"""Results as pictures."""

import inspect
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jcr.errors import InputError
from jcr.results.answers import doubt
from jcr.results.plots import canvas
from jcr.results.plots.kinds import kind_of, kinds_of

__all__ = ["plot"]

_COMMON = ("title", "xlabel", "ylabel", "caption", "size")


def plot(result: Any, kind: str | None = None, **options: Any) -> Figure:
    """Draw a result, and return the matplotlib figure. Save it with its `savefig`.

    Args:
        result: A fit, a study, a plan, a comparison, a check, a list or dict of fits, or a sensitivity table.
        kind: Such as "posterior", "abundance" or "coverage". The default is the result's main picture, and
            a kind that it does not have is refused with a list of those that it has.
        **options: Every kind takes `title`, `xlabel`, `ylabel`, `caption` ("" for none) and `size` (width
            and height in inches). Where they apply: `quantity`, `group`, `model` and `data`, each a label
            or a list of them, choose what to draw; `unit` names the data's unit; `along` picks the x axis;
            `at` holds a formula's other variables at given values.
    """
    result, kinds = kinds_of(result)
    kind = next(iter(kinds)) if kind is None else kind
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"This result has no plot of the kind {kind!r}. It has {', '.join(kinds)}.")
    known = [*list(inspect.signature(kinds[kind]).parameters)[2:], *_COMMON]
    for name in options.keys() - set(known):
        raise InputError(f"The {kind} plot has no option {name}. It takes {', '.join(known)}.")
    common = {name: options.pop(name, None) for name in _COMMON}
    _check_size(common["size"])

    figure = canvas.Picture()
    if kind_of(result) == "fit":
        canvas.note(figure, doubt(result))
    kinds[kind](figure, result, **options)
    canvas.finish(figure, **common)
    return figure


def _check_size(size: Any) -> None:
    inches = np.array((1, 1) if size is None else size, dtype=object)
    if inches.shape != (2,) or not all(isinstance(x, int | float) and 1 <= x <= 50 for x in inches):
        raise InputError(
            f"size is a width and a height, each from 1 to 50 inches, such as (7, 4), not {size!r}."
        )
