"""What openpyxl's fast reader passes over in a sheet: merged cells, and formulas that have no saved value."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
from openpyxl.utils import column_index_from_string

from jcr.data.files.grid import Grid
from jcr.data.options import Options
from jcr.data.text import counted, listing, shown

_CELL = rb"([A-Z]{1,3})([0-9]{1,7})"
_MERGE = re.compile(rb"mergeCell\s+ref=[\"']%b:%b" % (_CELL, _CELL))
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\s([^<>]*)>\s*<(?:\w+:)?f\b(?:[^<>]*/>|[^<>]*>[^<>]*</[\w:]+>)\s*"
    rb"(<(?:\w+:)?v\s*/>|<(?:\w+:)?v></[\w:]+>)?\s*</(?:\w+:)?c>"
)


def with_merged_cells(grid: Grid, xml: bytes, header: int, options: Options) -> Grid:
    """Give a merged cell's value to all that it covers: in rows that hold something, under named columns."""
    cells, filled, work = grid.cells.copy(), 0, 0
    for left, top, right, bottom in _MERGE.findall(xml):
        first, last = np.searchsorted(grid.lines, [int(top), int(bottom) + 1])
        start, stop = column_index_from_string(left.decode()) - 1, column_index_from_string(right.decode())
        if first == last or grid.lines[first] != int(top) or start >= cells.shape[1]:
            continue
        # A heading may lie across the table, and it says nothing of each column.
        spreads = first > header and np.count_nonzero(grid.cells[first]) > 1
        block = cells[first:last, start : stop if spreads else start + 1]
        if (work := work + block.size) > cells.size:  # only a damaged file has ranges that overlap
            break
        empty = (block == 0) & ((first <= header) | (grid.cells[header, start : start + block.shape[1]] != 0))
        block[empty] = block[0, 0]
        filled += int(empty.sum()) * bool(first > header and block[0, 0])
    if filled:
        options.note(f"Filled {counted(filled, 'cell')} with the value of the merged cell that covers them.")
    return replace(grid, cells=cells)


def note_unsaved_formulas(grid: Grid, xml: bytes, header: int, options: Options) -> None:
    """Name the cells that were read as blanks because no spreadsheet has yet worked them out."""
    by_column = defaultdict(list)
    for attributes, empty in _FORMULA.findall(xml) if re.search(rb"[<:]f[ >/]", xml) else ():
        place = re.search(rb"\br=[\"']" + _CELL, attributes)
        if place and not (empty and re.search(rb"\bt=[\"']str", attributes)):  # its saved value is ""
            by_column[place[1].decode()].append((place[1] + place[2]).decode())
    names = grid.rows(header, header + 1)[0] if len(grid.cells) else []
    parts = []
    for letters, places in list(by_column.items())[:6]:
        name = "".join(names[(at := column_index_from_string(letters) - 1) : at + 1])
        parts.append(listing(places, 4) + f" in column '{shown(name)}'" * bool(name))
    if parts:
        count = sum(map(len, by_column.values()))
        options.doubt(
            f"The workbook has {counted(count, 'formula')} with no saved value, read as blank: "
            f"{'; '.join(parts)}. Open it in a spreadsheet and save it again."
        )
