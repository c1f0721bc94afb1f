"""A sheet of text cells, held as numbers so that each distinct text is stored and parsed once."""

import itertools
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jcr.data import limits
from jcr.data.text import label, unprotect

_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type ASCII


@dataclass(frozen=True)
class Grid:
    """The rows of a sheet that are not empty."""

    cells: np.ndarray  # (rows, columns) index into `texts`; 0 is a blank
    texts: np.ndarray  # distinct, trimmed
    lines: np.ndarray  # (rows,) the number that the user sees beside each row
    separator: str = ""  # of a text file
    headed: bool = False  # the first row is known to hold names

    def rows(self, start: int, stop: int) -> list[list[str]]:
        """A few rows as text."""
        return self.texts[self.cells[start:stop]].tolist()


def from_rows(rows: Iterable[tuple[int, Sequence[str]]], separator: str = "") -> Grid:
    """A grid from (line number, cells) pairs of any lengths."""
    codes = _new_codes()
    flat, widths, lines = array("i"), array("i"), array("i")
    code, width = codes.__getitem__, 0
    for line, row in rows:
        if not any(row):
            continue
        size = len(row)
        if size > width:
            while not row[size - 1]:  # a spreadsheet may save thousands of empty columns
                size -= 1
            row, width = row[:size], max(width, size)
            limits.within(width, limits.COLUMNS, f"columns in row {line}")
        flat.extend(map(code, row))
        widths.append(size)
        lines.append(line)
        if len(lines) * width > limits.CELLS:
            limits.within(len(lines) * width, limits.CELLS, "cells or more")
    if len(flat) == len(lines) * width:
        cells = np.asarray(flat).reshape(len(lines), width)
    else:
        cells = np.zeros((len(lines), width), dtype=np.int32)
        cells[np.arange(width) < np.asarray(widths)[:, None]] = np.asarray(flat)
    return _trimmed(cells, list(codes), np.asarray(lines), separator, headed=False)


def from_frame(frame: pd.DataFrame, decimal: str | None) -> Grid:
    """A grid from a DataFrame, whose rows count from 1. An index with a name is a column."""
    limits.check_rows(len(frame))
    limits.within(frame.shape[1], limits.COLUMNS, "columns")
    limits.within(frame.size, limits.CELLS, "cells")
    index = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [*((name, frame.index.get_level_values(name)) for name in index), *frame.items()]
    codes = _new_codes()
    cells = np.zeros((len(frame) + 1, len(columns)), dtype=np.int32)
    for position, (name, values) in enumerate(columns):
        try:
            which, distinct = pd.factorize(values)
        except TypeError:  # cells that hold lists
            which, distinct = pd.factorize(values.map(str))
        cells[0, position] = codes[label(name)]
        # factorize gives a missing value the index -1, which picks the blank at the end.
        cells[1:, position] = np.array([*(codes[cell_text(v, decimal)] for v in distinct), 0])[which]
    return _trimmed(cells, list(codes), np.arange(len(cells)), "", headed=True)


def cell_text(value: Any, decimal: str | None) -> str:
    """A typed value as text, with the decimal mark that it will be read by."""
    text = label(value)
    return text.replace(".", ",") if decimal == "," and isinstance(value, float | np.floating) else text


def clean(text: str) -> str:
    """Without the space and invisible marks around it, and with one spelling of each character."""
    if not text.isascii():
        text = (
            unicodedata.normalize("NFC", text)
            .translate(_FULL_WIDTH)
            .strip()
            .strip("\u200b\u200e\u200f\u2060\ufeff")
        )
    return unprotect(text.strip()).strip()


def _new_codes() -> defaultdict[str, int]:
    return defaultdict(itertools.count(1).__next__, {"": 0})


def _trimmed(cells: np.ndarray, raw: list[str], lines: np.ndarray, separator: str, headed: bool) -> Grid:
    cleaned = list(map(clean, raw))
    texts = np.array(cleaned, dtype=object)
    if cleaned != raw:
        merged, texts = pd.factorize(texts)
        cells = merged.astype(np.int32)[cells]
    filled = cells.any(axis=1)
    if not filled.all():
        cells, lines = cells[filled], lines[filled]
    return Grid(cells, texts, lines, separator, headed)
