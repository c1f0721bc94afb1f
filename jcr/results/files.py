"""Writing files so that a crash or a full disk leaves the old one, or none, but never half of one."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from jcr.data.text import listing, write_csv
from jcr.errors import InputError
from jcr.results.display import strict

UNFINISHED = ".jcr-unfinished"


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Give a temporary name to write to, which becomes `path` once it is safely on disk."""
    temporary = path.with_name(f".{path.name}{UNFINISHED}")
    try:
        yield temporary
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def table_file(name: str) -> str:
    """The CSV file of a fit's table."""
    return re.sub(r"\W+", "_", name) + ".csv"


def write_table(table: pd.DataFrame, path: Path) -> None:
    with atomically(path) as temporary:
        write_csv(table, temporary)


def write_manifest(path: Path, kind: str, version: int, content: Mapping[str, Any]) -> None:
    with atomically(path) as temporary:
        text = json.dumps(strict({"format": f"jcr-{kind}", "format_version": version, **content}), indent=1)
        temporary.write_text(text + "\n", encoding="utf-8")


def read_manifest(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """Read a manifest, refusing a stranger's file and a format from a later release."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as a saved {kind}: {error}.") from None
    if not isinstance(content, dict) or content.pop("format", None) != f"jcr-{kind}":
        raise InputError(f"{path} was not written by jcr. Choose another directory.")
    version = content.pop("format_version", None)
    if version not in range(1, newest + 1):
        raise InputError(
            f"{path} has format version {version}, and this jcr reads up to {newest}. Upgrade jcr."
        )
    return content


def as_directory(directory: str | os.PathLike[str]) -> Path:
    """Check that a directory exists or could, without making it."""
    path = Path(directory)
    nearest = next(x for x in (path, *path.absolute().parents) if x.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, and the results need a directory.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to. Choose another directory.")
    return path


def free_file(name: str | os.PathLike[str], endings: Sequence[str], overwrite: bool) -> Path:
    """Refuse a file that is of no known format, could not be written, or is there already."""
    path = Path(name)
    if path.suffix[1:].lower() not in endings:
        *others, last = (f".{ending}" for ending in endings)
        raise InputError(f"The file must end in {', '.join(others)} or {last}, and {path} does not.")
    if path.is_dir():
        raise InputError(f"{path} is a directory. Name a file.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or replace it with --overwrite.")
    as_directory(path.parent)
    return path


def refuse_strangers(directory: Path, names: Iterable[str]) -> None:
    """Refuse to write over files that no manifest claims."""
    if taken := [name for name in names if os.path.lexists(directory / name)]:
        raise InputError(
            f"{directory} already holds {listing(taken)}, which would be overwritten. "
            "Choose another directory."
        )
