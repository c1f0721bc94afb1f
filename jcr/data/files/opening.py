"""From whatever the user passed to a table."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from jcr.data.files.decoding import decode, load
from jcr.data.files.delimited import IsHeader, read_delimited
from jcr.data.files.grid import Grid, from_frame
from jcr.data.files.header import find_header, to_table
from jcr.data.files.table import Table
from jcr.data.files.workbook import is_workbook, read_workbook
from jcr.data.options import Options
from jcr.errors import InputError


def open_source(source: Any, options: Options, is_header: IsHeader, kind: str) -> Grid | str:
    """The cells of a DataFrame or a workbook, or the text of any other file."""
    content = None
    if isinstance(source, str | os.PathLike) and "\0" not in str(source):
        content = load(Path(os.path.expanduser(source)))
        if is_workbook(content):
            return read_workbook(content, options, kind, lambda top: find_header(top, is_header))
    elif not isinstance(source, pd.DataFrame):
        hint = " For an array of 0 and 1, use Captures.from_histories." if kind == "data" else ""
        raise InputError(f"Give the {kind} as a path or a DataFrame, not as {type(source).__name__}.{hint}")
    if kind == "data" and options.sheet is not None:
        raise InputError("--sheet is for .xlsx workbooks, and this is not one.")
    return from_frame(source, options.decimal) if content is None else decode(content, options)


def as_table(opened: Grid | str, options: Options, is_header: IsHeader) -> Table:
    """The table in what `open_source` gave."""
    grid = read_delimited(opened, is_header) if isinstance(opened, str) else opened
    return to_table(grid, options, is_header)
