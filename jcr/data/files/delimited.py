"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

import csv
import re
import statistics
from collections.abc import Callable, Iterator

from jcr.data.files.decoding import lines_of
from jcr.data.files.grid import Grid, clean, from_rows
from jcr.errors import InputError

IsHeader = Callable[[list[str]], bool]


def read_delimited(text: str, is_header: IsHeader) -> Grid:
    """Split a text into cells, by the separator that it declares or that fits it best."""
    declared = re.match(r'"?sep=([^"\n])"?[,;\t ]*\n', text, re.IGNORECASE)
    if declared:
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text, is_header)
    return from_rows(_rows(text, separator), separator)


def _separator(text: str, is_header: IsHeader) -> str:
    lines = [line[:100_000] for line in text[:1_000_000].split("\n") if line.strip()][:200]

    def fit(separator: str) -> tuple[bool, float, int]:
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines]
        header = next((i for i, row in enumerate(rows) if is_header(list(map(clean, row)))), None)
        widths = [len(row) for row in rows[header:]] or [0]
        return header is not None, statistics.mean(w > 1 for w in widths), statistics.median_low(widths)

    # Ties go to the earliest: a comma may be a decimal mark, and a tab never is.
    fits = {separator: fit(separator) for separator in "\t;,|"}
    best = max(fits, key=fits.__getitem__)
    named, _, width = fits[best]
    return " " if not named and width < 2 and fit(" ")[2] > 1 else best


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if '" ' in text and separator != " ":  # the strict reader allows nothing after a closing quote
        text = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', text)
    reader = csv.reader(lines_of(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line:
                _check_not_swallowed(row, line, separator)
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'Row {line} cannot be split into cells ({error}). Look for a quotation mark (") without its '
            "pair."
        ) from None


def _check_not_swallowed(row: list[str], line: int, separator: str) -> None:
    """Two stray quotes, such as ditto marks, would turn the rows between them into one cell."""
    needed = max(len(row) - 1, 1)
    for position, cell in enumerate(row):
        later = cell.split("\n")[1:]
        if later and separator != " " and all(part.count(separator) >= needed for part in later[:-1]):
            last = later[-1]
            if len(row) > 1 and last.count(separator) == position and (position or not last.strip()):
                raise InputError(
                    f'A quotation mark (") in row {line} is closed only in row {line + len(later)}, '
                    "which would hide the rows between them. Remove those marks."
                )
