"""A fit's directory: `fit.json` and its arrays hold it whole, and the tables and report are for people."""

from __future__ import annotations

import os
import zipfile
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from jcr.core.pointwise import PointwiseLikelihood
from jcr.errors import InputError
from jcr.results import files, folders
from jcr.results.posterior import to_dataset

if TYPE_CHECKING:
    from jcr.results.fit import Fit

_DRAWS, _POINTWISE = "draws.nc", "pointwise.npz"
_STORED = ["model", "priors", "settings", "data", "status", "criteria", "warnings", "tables", "versions"]
_STORED += ["_table", "_names", "_predictors"]
_SINCE_2 = ["_links", "_covariance_root", "_floors", "_origin"]


def save_fit(fit: Fit, directory: str | os.PathLike[str], overwrite: bool, report: bool = True) -> None:
    writers = folders.for_people(fit, {"estimates": fit._table, **fit.tables}, report)
    content = {name.lstrip("_"): getattr(fit, name) for name in (*_STORED, *_SINCE_2)}
    content |= {"places": None if fit._draws is None else _places(fit), "pointwise": None}
    if fit._draws is not None:
        writers[_DRAWS] = partial(_save_draws, fit)
    if fit._pointwise is not None:
        writers[_POINTWISE] = partial(_save_pointwise, fit._pointwise)
        content["pointwise"] = {"unit": fit._pointwise.unit, "stride": fit._pointwise.stride}
    folders.save("fit", directory, overwrite, writers, content)


def _save_draws(fit: Fit, path: Path) -> None:
    """Write a file that ArviZ opens."""
    dataset = to_dataset(fit._sampled(), fit._names, list(fit._table["group"]))
    with files.atomically(path) as temporary:
        dataset.to_netcdf(temporary, group="posterior", engine="h5netcdf")


def _save_pointwise(pointwise: PointwiseLikelihood, path: Path) -> None:
    with files.atomically(path) as temporary, open(temporary, "wb") as file:
        np.savez(file, values=pointwise.values, column=pointwise.column, freq=pointwise.freq)


def _places(fit: Fit) -> list:
    """Each quantity's variable in the file of draws, and its flat position in that."""
    groups = list(fit._table["group"])
    columns = to_dataset(np.arange(len(groups)).reshape(1, 1, -1), fit._names, groups)
    places = {
        int(column): [name, i]
        for name, x in columns.items()
        for i, column in enumerate(x.values.ravel())
        if np.isfinite(column)
    }
    return [places[column] for column in range(len(groups))]


def read_fit(path: Path) -> dict[str, Any]:
    """The fields of the `Fit`."""
    content = folders.read("fit", path)
    fields: dict[str, Any] = {name: content[name.lstrip("_")] for name in _STORED} | {"_draws": None}
    fields |= {name: content[name[1:]] for name in _SINCE_2 if name[1:] in content}
    file = path / _DRAWS
    try:
        if content["places"] is not None:
            stored = xr.load_dataset(file, group="posterior", engine="h5netcdf")
            flat = {name: x.values.reshape(*x.shape[:2], -1) for name, x in stored.items()}
            fields["_draws"] = np.stack([flat[name][..., i] for name, i in content["places"]], axis=-1)
        if content.get("pointwise"):
            with (
                open(file := path / _POINTWISE, "rb") as stream,
                np.load(stream, allow_pickle=False) as arrays,
            ):
                fields["_pointwise"] = PointwiseLikelihood(**arrays, **content["pointwise"])
    except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{file} is missing or damaged: {error}") from None
    if fields["_draws"] is None and (not fields["priors"] or fields["settings"]["method"] == "ml"):
        fields["settings"]["interval"] = "confidence"  # format 1 kept the option, which had no effect
    return fields
