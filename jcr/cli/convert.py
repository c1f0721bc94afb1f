"""`jcr convert`."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from jcr.cli import flags, reading
from jcr.errors import InputError


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "convert",
        run,
        "write data as CSV, as RMark's text form or as a MARK file",
        "jcr convert field-sheet.xlsx --out captures.inp",
    )
    reading.add_data(parser, by=False)
    add_output(parser, required=True)


def add_output(parser: Any, required: bool) -> None:
    parser.add_argument(
        "--out", metavar="FILE", required=required, help="a .csv, .txt or .inp file; sites go beside it"
    )
    parser.add_argument("--overwrite", action="store_true", help="let --out replace files")


def write_data(data: Any, out: str, overwrite: bool) -> list[str]:
    """Write the file and those that go beside it, all or none, and say how to read them back."""
    from jcr.data.text import flag

    target = Path(out)
    if not target.parent.is_dir():
        raise InputError(f"There is no directory {target.parent} to write {target.name} in.")
    with tempfile.TemporaryDirectory() as scratch:
        options = data.write(Path(scratch, target.name))
        written = [target.with_name(name) for name in sorted(os.listdir(scratch))]
        for path in written:
            if path.is_dir() or (path.exists() and not overwrite):
                raise InputError(
                    f"{path} already exists. Choose another name, or replace it with --overwrite."
                )
        for path in written:
            shutil.move(Path(scratch, path.name), path)
    hints = []
    for name, value in options.items():
        if name in ("sites", "occasions", "traps", "mask"):
            value = target.with_name(Path(value).name)
        option = f"--{name.replace('_', '-')}"
        if isinstance(value, dict):
            hints += [flag(option, [], f"{role}={column}") for role, column in value.items()]
        else:
            hints.append(flag(option, [], ",".join(value) if isinstance(value, list) else str(value)))
    print(f"Written. Read it as: {' '.join([str(target), *hints])}", file=sys.stderr)
    return [str(path) for path in written]


def run(arguments: argparse.Namespace) -> None:
    written = write_data(reading.read_unfitted(arguments), arguments.out, arguments.overwrite)
    if arguments.json:
        flags.print_json({"files": written})
