"""Finding the header among titles, and the body under it."""

import re
from dataclasses import replace

import numpy as np

from jcr.data import limits
from jcr.data.files.delimited import IsHeader
from jcr.data.files.grid import Grid
from jcr.data.files.table import Table, is_missing
from jcr.data.options import Options
from jcr.data.problems import Problems
from jcr.data.text import listing, shown
from jcr.errors import InputError

ROW_NAMES = "(row names)"  # the first column, without a name, that R and pandas write
UNNAMED = "column"  # and its number, in a file without a header
_TOP = 200  # rows in which to look
_MARK = re.compile(r"[01]([.,]0+)?|\.|true|false", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|totais|sum|soma|suma|summe):?", re.IGNORECASE)


def is_mark(text: str) -> bool:
    """Whether a cell could belong to a matrix of captures."""
    return _MARK.fullmatch(text) is not None


def find_header(grid: Grid, is_header: IsHeader) -> int | None:
    """The row that names known columns, or that stands above columns of 0 and 1."""
    rows = grid.rows(0, _TOP)
    for index, row in enumerate(rows):
        # A title may be the one word "History", but a header is about as wide as what it heads.
        below = [sum(map(bool, later)) for later in rows[index + 1 : index + 4]]
        row_names = not row[0] and any(later[0] for later in rows[index + 1 : index + 2])
        if is_header(row) and (sum(map(bool, row)) > 1 or min(below, default=1) == 1 + row_names):
            return index
    return None if grid.headed else _above_marks(rows)


def header_or_widest(grid: Grid, found: int | None) -> int:
    """The header that was found, or else the first row that is as wide as most and is not a caption."""
    if found is not None or grid.headed or not len(grid.cells):
        return found or 0
    widths = np.count_nonzero(grid.cells[:_TOP], axis=1)
    captions = np.array([text.endswith(":") for text in grid.texts[grid.cells[:_TOP, 0]]])
    return int(np.argmax((widths >= np.median(widths)) & ~captions))


def to_table(grid: Grid, options: Options, is_header: IsHeader) -> Table:
    """Name the columns, and keep the rows that hold data."""
    if not len(grid.cells):
        raise InputError("There is nothing to read: the table is empty.")
    header = header_or_widest(grid, find_header(grid, is_header))
    names = grid.rows(header, header + 1)[0]
    bare = None if grid.headed else _names_for_bare(grid.rows(header, header + _TOP), options)
    start = header if bare else header + 1
    for line, row in zip(grid.lines, grid.rows(0, header), strict=False):
        if sum(map(bool, row)) >= max(2, sum(map(bool, names))) and not grid.headed:
            options.note(f"Row {line}, above the header, was skipped: {shown(', '.join(row))}")
    body = replace(grid, cells=grid.cells[start:], lines=grid.lines[start:])
    keep = ~_totals(body, options) & ~_remarks(body, names, options)
    if not bare:
        keep &= (body.cells != grid.cells[header]).any(axis=1)  # the header again, in joined files
    if not keep.all():
        body = replace(body, cells=body.cells[keep], lines=body.lines[keep])
    if not len(body.cells):
        raise InputError(f"There are no rows of data under the header ({shown(', '.join(names))}).")
    limits.within(len(body.cells), limits.ROWS, "rows")
    return Table(_positions(bare or names, body, options), body, options)


def _above_marks(rows: list[list[str]]) -> int | None:
    lower = [row for row in rows[len(rows) // 2 :] if any(map(is_mark, row))]
    if not lower:
        return None
    marks = np.array([[is_mark(cell) for cell in row] for row in lower])
    binary = np.flatnonzero(marks.mean(axis=0) > 0.5)
    header = None
    for index, row in enumerate(rows if len(binary) > 1 else []):
        cells = [row[column] for column in binary]
        if sum(map(is_mark, cells)) * 2 > len(cells) and not (len(cells) > 2 and _counting(cells)):
            return index if header is None else header
        words = len(set(cells)) == len(cells) and not any(
            is_mark(cell) or is_missing(cell) or cell.isdigit() for cell in cells
        )
        # Only names can displace a wide title; a first row of data with faults must not.
        if all(cells) and (header is None or words or _counting(cells)):
            header = index
    return header


def _counting(cells: list[str]) -> bool:
    """Whether cells are numbers in a row, as 1, 2, 3 or 2019, 2020."""
    if not re.fullmatch("[0-9]{1,4}", cells[0]):
        return False
    return cells == [str(int(cells[0]) + step) for step in range(len(cells))]


def _names_for_bare(rows: list[list[str]], options: Options) -> list[str] | None:
    """Names for a file that starts with data: histories and their traits, or 0 and 1 alone."""
    first = rows[0]
    filled = [cell for cell in first if cell]
    if len(filled) == 1 and re.fullmatch(r"[01.]+", filled[0]):
        return ["ch" if cell else "" for cell in first]
    if len(filled) > 1 and all(map(is_mark, filled)):
        options.note("The file has no header, so every column was read as an occasion.")
        return [str(number) if cell else "" for number, cell in enumerate(first, 1)]
    for position, cell in enumerate(first):
        below = [row[position] for row in rows]
        shaped = re.fullmatch(r"[01.]{2,}", cell) and not is_mark(cell)
        if shaped and sum(
            len(text) == len(cell) and not text.strip("01.") and not is_mark(text) for text in below
        ) > 0.8 * len(rows):
            names = [
                "ch" if at == position else f"{UNNAMED}{at + 1}" * any(row[at] for row in rows)
                for at in range(len(first))
            ]
            options.note(f"The file has no header, so its columns were named {listing(filter(None, names))}.")
            return names
    if sum(map(is_mark, filled)) > 1 and len(set(filled)) < len(filled):
        raise InputError(f"The first row ({shown(', '.join(filled))}) holds data. Add a row of column names.")
    return None


def _totals(body: Grid, options: Options) -> np.ndarray:
    """A last row that starts with the word 'Total'."""
    found = np.zeros(len(body.cells), dtype=bool)
    if len(found) > 1:
        words = [cell for cell in body.rows(len(found) - 1, len(found))[0] if cell]
        above = body.texts[body.cells[-2]].tolist()
        if _TOTAL.fullmatch(words[0]) and words[0] not in above:
            options.note(f"Row {body.lines[-1]} was left out as a row of totals.")
            found[-1] = True
    return found


def _remarks(body: Grid, names: list[str], options: Options) -> np.ndarray:
    """Rows that are one cell starting with '# '."""
    found = np.zeros(len(body.cells), dtype=bool)
    alone = np.flatnonzero((np.count_nonzero(body.cells, axis=1) == 1) & (sum(map(bool, names)) > 1))
    found[alone] = [text.startswith("# ") for text in body.texts[body.cells[alone, 0]]]
    if found.any():
        options.note(f"Rows that start with '#' were left out as comments, from row {body.lines[found][0]}.")
    return found


def _positions(names: list[str], body: Grid, options: Options) -> dict[str, int]:
    positions: dict[str, int] = {}
    problems = Problems()
    for position, name in enumerate(names):
        cells = body.cells[:, position]
        if not name or re.fullmatch(r"Unnamed: \d+", name):
            if not cells.any():
                continue
            name = ROW_NAMES
            if positions or not cells.all() or len(np.unique(cells)) < len(cells):
                with problems.step():
                    _check_remark(body, position, options)
                continue
        name = " ".join(name.split())
        if name in positions and not body.separator and not body.headed:  # a sheet may have sums beside it
            options.note(
                f"Column {position + 1} is also named '{shown(name)}', and was read as '{shown(name)} "
                f"({position + 1})'."
            )
            name = f"{name} ({position + 1})"
        if name in positions:
            problems.found.append(f"Two columns are named '{shown(name)}'. Give each a name of its own.")
        positions[name] = position
    problems.refuse()
    return positions


def _check_remark(body: Grid, position: int, options: Options) -> None:
    """Words beside a sheet's table are remarks. In text, a stray separator may have put them there."""
    rows = np.flatnonzero(body.cells[:, position])
    texts = body.texts[body.cells[rows, position]]
    found = (
        f"Row {body.lines[rows[0]]} has '{shown(texts[0])}' in column {position + 1}, which has no name "
        "in the header."
    )
    if body.separator or any(map(is_mark, texts)):
        hint = ", or put quotes around cells that contain commas" if body.separator == "," else ""
        raise InputError(f"{found} Name that column or clear it{hint}.")
    options.note(f"{found} That column was not read.")
