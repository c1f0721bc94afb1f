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
from jcr.data.files.header import header_or_widest
from jcr.data.options import Options
from jcr.data.text import flag, listing, nearest, shown
from jcr.errors import InputError

_COMPANIONS = ("sites", "occasions", "traps", "mask")


def is_workbook(content: bytes) -> bool:
    """Whether a file is a zip archive, as every .xlsx is, whatever its name."""
    return content.startswith(b"PK\x03\x04")


def read_workbook(
    content: bytes, options: Options, kind: str, header_of: Callable[[Grid], int | None]
) -> Grid:
    """The sheet that holds the "data", the "sites" or the "occasions"."""
    import openpyxl  # slow to import, and most files are text

    from jcr.data.files.sheet_marks import note_unsaved_formulas, with_merged_cells

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile stops at each member's declared size, so the declaration can be trusted.
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.within(unpacked, limits.BYTES, "bytes in the workbook once it is unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet = _choose(book.worksheets, options, kind, header_of)
            grid = from_rows(_rows(sheet, options))
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            xml = archive.read(sheet._worksheet_path)
        header = header_or_widest(grid, header_of(grid))
        note_unsaved_formulas(grid, xml, header, options)
        return with_merged_cells(grid, xml, header, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(
            f"The file is damaged or is not an .xlsx workbook ({shown(str(error))}). "
            "Save it again as .xlsx or as CSV."
        ) from None


def _choose(sheets: list[Any], options: Options, kind: str, header_of: Callable[[Grid], int | None]) -> Any:
    named = {sheet.title.strip().casefold(): sheet for sheet in sheets}
    if kind == "data" and options.sheet is not None:
        numbered = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        chosen = (numbered | named).get(str(options.sheet).strip().casefold())
        if chosen is None:
            titles = listing((sheet.title for sheet in sheets), 20)
            raise InputError(
                f"--sheet {shown(options.sheet)} is not in the workbook, which has "
                f"{titles}.{nearest(options.sheet, (sheet.title for sheet in sheets))}"
            )
        return chosen
    if kind in _COMPANIONS and kind in named:
        return named[kind]
    starts = {sheet: from_rows(islice(_rows(sheet, options), 200)) for sheet in sheets}
    filled = [sheet for sheet in sheets if len(starts[sheet].cells)]
    if not filled:
        return sheets[0]
    titles = listing((sheet.title + " (hidden)" * (sheet.sheet_state != "visible") for sheet in filled), 20)
    if kind in _COMPANIONS and len(filled) > 1:
        raise InputError(f"The workbook has the sheets {titles}. Name the right one '{kind}'.")
    others = [sheet for sheet in filled if sheet.title.strip().casefold() not in _COMPANIONS] or filled
    known = [sheet for sheet in others if header_of(starts[sheet]) is not None]
    # A sheet in sight wins, unless it is only a cover page.
    seen = [
        s for s in others if s.sheet_state == "visible" and (s in known or min(starts[s].cells.shape) > 1)
    ]
    likely = [sheet for sheet in seen if sheet in known] or seen * (len(seen) == 1) or known or others
    if len(likely) != 1:
        raise InputError(
            f"The workbook has the sheets {titles}. Choose one, as in {flag('--sheet', [], likely[0].title)}"
        )
    if len(others) > 1:
        options.doubt(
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
