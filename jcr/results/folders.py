"""A result's directory: a manifest that holds it and lists its files, so that no other is ever replaced."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from jcr.errors import InputError
from jcr.results import files
from jcr.results.encoding import decode, encode

VERSIONS = {"fit": 2, "comparison": 1, "check": 1}
REPORT = "report.html"

Writers = Mapping[str, Callable[[Path], None]]  # by the name of a file, or of the folder of a fit


def manifest(kind: str) -> str:
    return f"{kind}.json"


def check_free(
    kind: str, directory: str | os.PathLike[str], overwrite: bool, names: Iterable[str] = (REPORT,)
) -> list[str]:
    """Refuse to write over anything but an earlier result of this kind, and that only if asked.

    Returns the files of that result.
    """
    path, earlier = files.as_directory(directory), []
    for other in (*VERSIONS, "study"):
        if other != kind and (path / manifest(other)).exists():
            raise InputError(f"{path} holds a {other}. Choose another directory for the {kind}.")
    if (path / manifest(kind)).exists():
        earlier = files.read_manifest(path / manifest(kind), kind, VERSIONS[kind])["files"]
        if not overwrite:
            raise InputError(
                f"{path} already holds a {kind}. Choose another directory, or replace it with --overwrite."
            )
    files.refuse_strangers(path, (name for name in names if name not in earlier))
    return [name for name in earlier if is_plain(name)]


def is_plain(name: str) -> bool:
    """Whether a name from a manifest stays inside its directory."""
    return name == Path(name).name and name not in ("", "..")


def for_people(result: Any, tables: Mapping[str, pd.DataFrame], report: bool = True) -> dict[str, Any]:
    """The writers of a CSV file for each table, and of the report."""
    found = {files.table_file(name): partial(files.write_table, table) for name, table in tables.items()}
    if report:
        from jcr.results.report import write_report

        found[REPORT] = partial(write_report, result)
    return found


def save(
    kind: str,
    directory: str | os.PathLike[str],
    overwrite: bool,
    writers: Writers,
    content: Mapping[str, Any],
) -> None:
    earlier, path = check_free(kind, directory, overwrite, writers), Path(directory)
    path.mkdir(parents=True, exist_ok=True)
    record = partial(files.write_manifest, path / manifest(kind), kind, VERSIONS[kind])
    # Until the last line the manifest only claims the files, so a crash cannot pass for a whole result.
    record({"files": sorted({*writers, *earlier})})
    for name, write in writers.items():
        write(path / name)
    for name in set(earlier) - set(writers):
        _remove(path / name)
    record({"files": list(writers), **{name: encode(x) for name, x in content.items()}})


def _remove(path: Path) -> None:
    """A file, or a fit's folder. What a user has added to that stays."""
    if path.is_symlink() or not path.is_dir():
        path.unlink(missing_ok=True)
    elif (path / manifest("fit")).exists():
        for name in [*check_free("fit", path, True, ()), manifest("fit")]:
            (path / name).unlink(missing_ok=True)
        with suppress(OSError):
            path.rmdir()


def read(kind: str, path: Path) -> dict[str, Any]:
    """What `save` was given as `content`."""
    content = files.read_manifest(path / manifest(kind), kind, VERSIONS[kind])
    del content["files"]
    if not content:
        raise InputError(f"Saving the {kind} in {path} was cut short. Make it again, with --overwrite.")
    return {name: decode(x) for name, x in content.items()}
