"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from jcr.data import limits
from jcr.data.files.grid import Grid, cell_text, from_rows
from jcr.data.options import Options
from jcr.data.text import listing, shown
from jcr.errors import InputError

_COMPANIONS = ("sites", "occasions")


def is_workbook(content: bytes) -> bool:
    """Whether a file is a zip archive, as every .xlsx is, whatever its name."""
    return content.startswith(b"PK\x03\x04")


def read_workbook(content: bytes, options: Options, kind: str, has_table: Callable[[Grid], bool]) -> Grid:
    """The sheet that holds the "data", the "sites" or the "occasions"."""
    import openpyxl  # slow to import, and most files are text

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile stops at each member's declared size, so the declaration can be trusted.
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.within(unpacked, limits.BYTES, "bytes in the workbook once it is unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return from_rows(_rows(_choose(book.worksheets, options, kind, has_table), options))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(
            f"The file is damaged or is not an .xlsx workbook ({shown(str(error))}). "
            "Save it again as .xlsx or as CSV."
        ) from None


def _choose(sheets: list[Any], options: Options, kind: str, has_table: Callable[[Grid], bool]) -> Any:
    named = {sheet.title.strip().casefold(): sheet for sheet in sheets}
    if kind == "data" and options.sheet is not None:
        numbered = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        chosen = (numbered | named).get(str(options.sheet).strip().casefold())
        if chosen is None:
            titles = listing((sheet.title for sheet in sheets), 20)
            raise InputError(f"--sheet {shown(options.sheet)} is not in the workbook, which has {titles}.")
        return chosen
    if kind in _COMPANIONS and kind in named:
        return named[kind]
    starts = {sheet: from_rows(islice(_rows(sheet, options), 200)) for sheet in sheets}
    filled = [sheet for sheet in sheets if len(starts[sheet].cells)]
    if len(filled) <= 1:
        return (filled or sheets)[0]
    titles = listing((sheet.title for sheet in filled), 20)
    if kind in _COMPANIONS:
        raise InputError(f"The workbook has the sheets {titles}. Name the right one '{kind}'.")
    likely = [s for s in filled if s.title.strip().casefold() not in _COMPANIONS and has_table(starts[s])]
    if len(likely) != 1:
        raise InputError(f"The workbook has the sheets {titles}. Choose one with --sheet.")
    if any(s is not likely[0] and s.title.strip().casefold() not in _COMPANIONS for s in filled):
        options.note(
            f"Of the sheets {titles}, only {shown(likely[0].title)} was read. --sheet picks another."
        )
    return likely[0]


def _rows(sheet: Any, options: Options) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs declare too few rows, and others a million
    visited = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        visited += len(row)
        limits.check_rows(line)
        limits.within(visited, limits.CELLS, "cells or more")
        yield line, ["" if cell.value is None else _text(cell, options) for cell in row]


def _text(cell: Any, options: Options) -> str:
    value = cell.value
    if type(value) in (int, float):
        if abs(value) >= 1e15:  # Excel keeps 15 digits, so the rest of a history or a tag is gone
            return f"{value:.14E}"
        if value == int(value) and re.fullmatch("00+", cell.number_format or ""):
            return f"{int(value):0{len(cell.number_format)}d}"  # the leading zeros that the user sees
    return cell_text(value, options.decimal)
