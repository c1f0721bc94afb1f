"""A fit's directory: `fit.json` and `draws.nc` hold it whole, and the tables and report are for people."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from jcr.errors import InputError
from jcr.results import files
from jcr.results.encoding import decode, encode
from jcr.results.posterior import to_dataset

if TYPE_CHECKING:
    from jcr.results.fit import Fit

MANIFEST = "fit.json"
_VERSION = 2  # which adds the links and the covariances
_DRAWS = "draws.nc"
_ALWAYS = ("estimates.csv", "report.html")
_STORED = ["model", "priors", "settings", "data", "status", "criteria", "warnings", "tables", "versions"]
_STORED += ["_table", "_names", "_links", "_covariance_root", "_predictors"]


def check_free(
    directory: str | os.PathLike[str], overwrite: bool, names: tuple[str, ...] = _ALWAYS
) -> list[str]:
    """Refuse to write over anything but an earlier fit, and that only if asked. Return that fit's files."""
    path, earlier = files.as_directory(directory), []
    if (path / MANIFEST).exists():
        earlier = files.read_manifest(path / MANIFEST, "fit", _VERSION)["files"]
        if not overwrite:
            raise InputError(
                f"{path} already holds a fit. Choose another directory, or replace it with --overwrite."
            )
    files.refuse_strangers(path, (name for name in names if name not in earlier))
    return [name for name in earlier if name == Path(name).name]


def save_fit(fit: Fit, directory: str | os.PathLike[str], overwrite: bool) -> None:
    from jcr.results.report import write_report

    tables = {
        files.table_file(name): table for name, table in {"estimates": fit._table, **fit.tables}.items()
    }
    names = (*tables, "report.html", *[_DRAWS] * (fit._draws is not None))
    earlier, path = check_free(directory, overwrite, names), Path(directory)
    path.mkdir(parents=True, exist_ok=True)
    # Until the last line the manifest only claims the files, so a crash cannot pass for a whole fit.
    files.write_manifest(path / MANIFEST, "fit", _VERSION, {"files": sorted({*names, *earlier})})
    for name, table in tables.items():
        files.write_table(table, path / name)
    places = None if fit._draws is None else _save_draws(fit, fit._draws, path / _DRAWS)
    write_report(fit, path / "report.html")
    for name in set(earlier) - set(names):
        (path / name).unlink(missing_ok=True)
    content = {name.lstrip("_"): encode(getattr(fit, name)) for name in _STORED}
    files.write_manifest(path / MANIFEST, "fit", _VERSION, {"files": names, **content, "places": places})


def _save_draws(fit: Fit, draws: np.ndarray, path: Path) -> list:
    """Write a file that ArviZ opens, and return each quantity's variable and flat position in it."""
    groups = list(fit._table["group"])
    with files.atomically(path) as temporary:
        to_dataset(draws, fit._names, groups).to_netcdf(temporary, group="posterior", engine="h5netcdf")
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
    content = files.read_manifest(path / MANIFEST, "fit", _VERSION)
    if "table" not in content:
        raise InputError(f"Saving the fit in {path} was cut short. Fit it again, with --overwrite.")
    draws = None
    if content["places"] is not None:
        try:
            stored = xr.load_dataset(path / _DRAWS, group="posterior", engine="h5netcdf")
        except (OSError, ValueError) as error:
            raise InputError(f"{path / _DRAWS} is missing or damaged: {error}") from None
        flat = {name: x.values.reshape(*x.shape[:2], -1) for name, x in stored.items()}
        draws = np.stack([flat[name][..., i] for name, i in content["places"]], axis=-1)
    content = {"links": None, "covariance_root": None, **content}
    return {"_draws": draws, **{name: decode(content[name.lstrip("_")]) for name in _STORED}}
