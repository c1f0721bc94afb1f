"""The directories of comparisons and checks. Each fit behind them is a saved fit in a folder of its own."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jcr.errors import InputError
from jcr.results import folders
from jcr.results.saved_fit import save_fit

if TYPE_CHECKING:
    from jcr.results.check import Check
    from jcr.results.comparison import Comparison
    from jcr.results.fit import Fit

_OF_COMPARISON = ("criterion", "c_hat", "warnings", "_table", "_averaged", "_averaged_names", "_command")
_OF_CHECK = ("model", "data", "tables", "warnings", "_origin", "_versions")


def _fit_writer(fit: Fit) -> Callable[[Path], None]:
    """Drawing a report for every model would take far longer than all the rest."""
    return partial(save_fit, fit, overwrite=True, report=False)


def save_comparison(comparison: Comparison, directory: str | os.PathLike[str], overwrite: bool) -> None:
    places = {label: f"model-{rank}" for rank, label in enumerate(comparison.fits, 1)}
    writers = {places[label]: _fit_writer(fit) for label, fit in comparison.fits.items()}
    writers |= folders.for_people(comparison, comparison._tables())
    content = {name.lstrip("_"): getattr(comparison, name) for name in _OF_COMPARISON}
    folders.save("comparison", directory, overwrite, writers, content | {"fits": places})


def read_comparison(path: Path, open_fit: Callable[[Path], Fit]) -> dict[str, Any]:
    """The fields of the `Comparison`."""
    content = folders.read("comparison", path)
    if not all(map(folders.is_plain, content["fits"].values())):
        raise InputError(f"The comparison in {path} names a fit outside its own directory.")
    fits = {label: open_fit(path / name) for label, name in content["fits"].items()}
    return {name: content[name.lstrip("_")] for name in _OF_COMPARISON} | {"fits": fits}


def save_check(check: Check, directory: str | os.PathLike[str], overwrite: bool) -> None:
    writers = {} if check.fit is None else {"fit": _fit_writer(check.fit)}
    writers |= folders.for_people(check, check.tables)
    content = {name.lstrip("_"): getattr(check, name) for name in _OF_CHECK}
    folders.save("check", directory, overwrite, writers, content | {"fitted": check.fit is not None})


def read_check(path: Path, open_fit: Callable[[Path], Fit]) -> dict[str, Any]:
    """The fields of the `Check`."""
    content = folders.read("check", path)
    fit = open_fit(path / "fit") if content["fitted"] else None
    return {name: content[name.lstrip("_")] for name in _OF_CHECK} | {"fit": fit}
