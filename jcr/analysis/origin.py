"""What a result records of where it came from, and how a fit's model and data are found again.

An origin is plain data, so that it survives saving:

    source, folder  the file or bundled name, and the directory that it was read from; None for any other data
    digest          of the captures, to tell whether two fits are of the same data
    command         that makes the result again
    asked           the options that were words, such as intervals="days", before the dates made them numbers
    days, grain     the time of each occasion, if the data tell it, and whether in days, months or years
    groups          each group's values in the columns that define it
    likelihood      what the likelihood is a probability of
    between         the parameters that belong to intervals, and not to occasions
    typical         {parameter: {covariate: the value that its estimates are for}}
"""

import hashlib
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from pandas.util import hash_array

from jcr.analysis import commands
from jcr.core.model import Estimator, Model
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.sources import resolve
from jcr.data.text import label
from jcr.data.timeline import timelines
from jcr.errors import InputError
from jcr.families.registry import build_model
from jcr.results.fit import Fit

_COUNTED = ("animals", "occasions", "losses", "caught", "recaptured", "times_caught", "sampled")


def asked_of(model: Model) -> dict[str, str]:
    options = model._options()
    return {name: x for name in ("intervals", "periods") if isinstance(x := options.get(name), str)}


def digest(data: Captures | Counts) -> str:
    """The same for the same histories, whatever their order and their other columns."""
    if isinstance(data, Counts):
        parts = [data.caught, data.recaptured, data.released]
    else:
        site = 0 if data.site is None else data.site
        marks = np.zeros(len(data.freq), np.uint64)
        np.add.at(marks, data.row, _scrambled(data.occasion + len(data.occasions) * (site + 1)))
        if (found := data._detections) is not None:
            np.add.at(marks, found.row, _scrambled(found.occasion + len(data.occasions) * (found.trap + 2)))
        fate = data.lost + 2 * (0 if data._died is None else data._died + 1)
        kinds, index = np.unique(marks ^ _scrambled(-1 - fate), return_inverse=True)
        parts = [kinds, np.bincount(index, data.freq)]
    return hashlib.sha256(b"".join(x.astype(np.int64).tobytes() for x in parts)).hexdigest()[:16]


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    return hash_array(numbers.astype(np.int64))


def origin_of(
    command: str,
    estimator: Estimator,
    data: Captures | Counts,
    asked: Mapping[str, str],
    settings: Mapping[str, Any],
) -> dict[str, Any]:
    model, layout, account = estimator.model, estimator.layout, data._account
    words = (
        commands.of_model(model, account.source, asked),
        commands.of_reading(account.options if account.source else {}),
        commands.of_fitting(model, layout.group_table, settings),
    )
    found = timelines(data, account.options.get("date_order"), "years")
    every = [part.cells for part in estimator.bound.parts.values()] if estimator.bound else []
    return {
        "source": account.source,
        "folder": account.folder,
        "digest": digest(data),
        "command": commands.line(command, *words),
        "asked": dict(asked),
        **({"days": found[0].days.tolist(), "grain": found[0].grain} if len(found) == 1 else {}),
        "groups": [list(map(label, row)) for row in layout.group_table.astype(object).to_numpy()],
        "likelihood": likelihood_of(model),
        "between": [x.name for x in every if any(axis.unit == "interval" for axis in x.axes)],
        "typical": {x.name: held for x in every if (held := _typical(x))},
    }


def likelihood_of(model: Model) -> dict[str, Any]:
    return {"abundance": model._abundance, "facts": {name: str(x) for name, x in model._likelihood().items()}}


def _typical(cells: Any) -> dict[str, float]:
    """The numbers that describe animals or places, which results give at their means."""
    averaged = [own for axis, own in zip(cells.axes[1:], cells.columns[1:], strict=True) if axis.averaged]
    names = [*cells.individuals, *(name for own in (cells.columns[0], *averaged) for name in own)]
    numbers = (cells.variables[name] for name in names if name in cells.variables)
    return {x.name: float(x.centre) for x in numbers if not x.levels}


def with_design(predictors: Mapping[str, Any], estimator: Estimator) -> dict[str, Any]:
    """Predictors with what it takes to fill in the variables that a user leaves out."""
    found = dict(predictors)
    for name in found if estimator.bound else ():
        if name not in estimator.bound.parts:
            continue
        cells = estimator.bound.parts[name].cells
        extra: dict[str, Any] = {
            "centres": {x.name: float(x.centre) for x in cells.variables.values() if not x.levels}
        }
        if (a := cells.parameter.clock) and (axis := cells.axes[a]).factors:
            live = np.moveaxis(cells.live, a, 0).reshape(len(axis), -1).any(axis=1)
            columns = {**{x: axis.table[x] for x in axis.factors}, **cells.columns[a]}
            rows = live if found[name]["link"] == "cells" else cells.covered(a)
            extra["clocks"] = list(axis.factors)
            extra["timetable"] = {
                key: [x if key in extra["centres"] else label(x) for x in np.asarray(column)[rows].tolist()]
                for key, column in columns.items()
            }
        if cells.parameter.pair and found[name]["link"] != "cells":
            extra |= _moves(cells, found[name]["levels"])
        found[name] = {**found[name], **extra}
    return found


def _moves(cells: Any, levels: Mapping[str, list]) -> dict[str, Any]:
    """A move's chance depends on every other from its state, whichever of them the formula names."""
    names = list(cells.parameter.pair[1:])
    places = [next(a for a, axis in enumerate(cells.axes) if a and name in axis.table) for name in names]
    states = [label(x) for x in cells.axes[places[0]].table[names[0]]]
    coded = np.moveaxis(np.where(cells.free, -1, np.nan_to_num(cells.fixed)), places, (-2, -1))
    first, *others = np.unique(coded[np.moveaxis(cells.live, places, (-2, -1)).any(axis=(-2, -1))], axis=0)
    moves = (
        None if others else {"names": names, "free": (first < 0).tolist(), "fixed": first.clip(0).tolist()}
    )
    return {"moves": moves, "levels": {**levels, **dict.fromkeys(names, states)}}


def model_of(fit: Fit) -> Model:
    if fit._inputs is not None:
        return fit._inputs[0]
    try:
        return build_model(fit.model["model"], {k: x for k, x in fit.model.items() if k != "model"})
    except InputError as error:
        raise InputError(
            "The saved fit's model cannot be built again from its description, so give the model itself. "
            f"{error}"
        ) from None


def data_of(fit: Fit, given: Any) -> Captures | Counts:
    """The data of a fit: those given, those still in memory, or its file read again."""
    if given is None and fit._inputs is not None:
        return fit._inputs[1]
    if given is None:
        source, folder = fit._origin.get("source"), fit._origin.get("folder")
        if source is None:
            raise InputError(
                "A saved fit does not hold its data, and this one names no file. Give the data too."
            )
        options = dict(fit.data.get("reading", {}))
        if folder is not None and os.path.isfile(os.path.join(folder, source)) and not os.path.isfile(source):
            source = os.path.join(folder, source)
            there = {name: os.path.join(folder, x) for name, x in options.items() if isinstance(x, str)}
            options |= {name: path for name, path in there.items() if os.path.isfile(path)}
        elif folder is not None and not os.path.isfile(source):
            raise InputError(f"The fit's data were in {source}, which is no longer there. Give the data too.")
        given = resolve(source, model_of(fit)._takes[0], **options)
    data = resolve(given, model_of(fit)._takes[0])
    adapted = model_of(fit)._adapted(data) if "digest" in fit._origin else data
    if not same_data((fit.data, fit._origin), (adapted.describe([]), {"digest": digest(adapted)})):
        raise InputError(
            "These are not the data that the fit was made from: the captures differ. Fit them again."
        )
    return data


def same_data(one: tuple[Mapping, Mapping], other: tuple[Mapping, Mapping]) -> bool:
    """From each one's description and origin. Format 1 has only the counts to go by."""
    digests = {origin["digest"] for _, origin in (one, other) if "digest" in origin}
    return len(digests) < 2 and all(one[0].get(name) == other[0].get(name) for name in _COUNTED)
