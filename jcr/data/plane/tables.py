"""Tables from files that have a header, or that are laid out as the R package secr has them."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jcr.data.files.grid import Grid, from_rows
from jcr.data.files.header import find_header
from jcr.data.files.opening import as_table
from jcr.data.files.table import Table
from jcr.data.forms.roles import candidates, named
from jcr.data.options import Options
from jcr.data.text import counted, shown
from jcr.errors import InputError

_FIELD = re.compile(r'"([^"]*)"|([^\s"]+)')
_COMMENT = re.compile(r"(?:^|\s)#.*")
_TOP = 200  # lines in which to look for a header


class Bare(NamedTuple):
    """Rows with no header."""

    rows: list[tuple[int, list[str]]]  # each with its line
    heading: list[str]  # the words of the last comment above them
    separator: str

    def table(self, names: Sequence[str], options: Options) -> Table:
        """The rows, which must be equally long, under these names."""
        for line, row in self.rows:
            if len(row) != len(self.rows[0][1]):
                raise InputError(
                    f"Row {line} has {counted(len(row), 'value')} ({shown(' '.join(row))}), and row "
                    f"{self.rows[0][0]} has {len(self.rows[0][1])}. Write NA for a blank."
                )
        grid = from_rows(self.rows, self.separator)
        return Table({name: i for i, name in enumerate(names[: grid.cells.shape[1]])}, grid, options)


def has_roles(options: Options, *needs: Sequence[str]) -> Callable[[list[str]], bool]:
    """A test of a header: it has a column for one role of each set."""
    both = options, replace(options, columns={})
    return lambda row: all(any(candidates(x, row, own) for x in roles for own in both) for roles in needs)


def by_own_names(table: Table, roles: Collection[str]) -> Table:
    """For these roles, a name that was chosen for one file need not be the one that this file uses."""
    options = table.options
    here = {r: x for r, x in options.columns.items() if r not in roles or not x or named(x[0], table.names)}
    return replace(table, options=replace(options, columns=here))


def table_or_bare(
    opened: Grid | str, options: Options, is_header: Callable[[list[str]], bool], numeric: Sequence[int]
) -> Table | Bare:
    """With no header that it knows, a file is secr's if its first row has numbers at the given places."""
    if not isinstance(opened, str):
        first = opened.rows(0, 1)
        if opened.headed or find_header(opened, is_header) is not None or not _has_numbers(first, numeric):
            return as_table(opened, options, is_header)
        return Bare(list(zip(opened.lines.tolist(), opened.rows(0, len(opened.lines)), strict=True)), [], "")
    lines = opened.split("\n", _TOP)[:_TOP]
    start = next((i for i, line in enumerate(lines) if _COMMENT.sub("", line).strip(" \t,;")), 0)
    separator = _separator(first_line := _COMMENT.sub("", lines[start]))
    first = [_fields(first_line, separator)]
    if is_header(first[0]) or not _has_numbers(first, numeric):
        # Comments above a header must not pass for it. Blank lines keep the rows' numbers.
        head = ["" if line.lstrip().startswith("#") else line for line in lines[:start]]
        return as_table("\n".join([*head, *opened.split("\n", start)[start:]]), options, is_header)
    comments = [line.strip().lstrip("#") for line in lines[:start] if line.strip()]
    rows = (
        (number, _fields(_COMMENT.sub("", line), separator))
        for number, line in enumerate(opened.split("\n"), 1)
    )
    heading = comments[-1].replace("/", " / ").replace(",", " ").split() if comments else []
    return Bare([(number, row) for number, row in rows if any(row)], heading, separator)


def _separator(line: str) -> str:
    """A comma between spaced numbers is a decimal mark."""
    if ";" in line:
        return ";"
    words = line.partition("/")[0].split()
    return "," if "," in line and (len(words) < 2 or any(word.endswith(",") for word in words[:2])) else " "


def _fields(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or plain for quoted, plain in _FIELD.findall(line)]
    return [field.strip().strip('"') for field in line.rstrip(f" \t{separator}").split(separator)]


def _has_numbers(rows: Sequence[Sequence[Any]], places: Sequence[int]) -> bool:
    def is_number(text: str) -> bool:
        try:
            return bool(np.isfinite(float(text.partition("/")[0].replace(",", "."))))
        except ValueError:
            return False

    return bool(rows) and len(rows[0]) > max(places) and all(is_number(rows[0][i]) for i in places)


def covariate_names(words: Sequence[str], count: int) -> list[str]:
    """Those of a comment, if it has as many as the rows do. Otherwise V1, V2, as in secr."""
    named = len(set(words)) == len(words) == count and all(word.isidentifier() for word in words)
    return list(words) if named else [f"V{i + 1}" for i in range(count)]
