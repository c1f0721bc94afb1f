"""MARK's .inp files: a history, a count for each group, covariates, then a semicolon."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.files.decoding import lines_of
from jcr.data.files.grid import from_rows
from jcr.data.files.table import Table
from jcr.data.forms.histories import parse_histories
from jcr.data.forms.occasions import Listed, with_listed
from jcr.data.forms.values import numbers, whole
from jcr.data.options import Options
from jcr.data.text import counted, shown
from jcr.errors import InputError


def looks_like_inp(text: str) -> bool:
    """Whether a text starts with a MARK comment or record."""
    record = r"\s*(/\*|[0-9.A-Z]*[0-9.][0-9.A-Z]*([ \t]+-?[0-9.]+)+[ \t]*;)"
    return re.match(record, text[:2_500]) is not None


def read_inp(text: str, options: Options, listed: Listed | None) -> Captures:
    """A MARK file of live captures. A comment before every record, each different, names the animals."""
    grid = from_rows(_records(text))
    if not len(grid.cells):
        raise InputError("The file has no records. Each is a history, a count and a semicolon: 0110 1;")
    groups = options.inp_groups or ("count",)
    table = Table({"comment": 0, "history": 1}, grid, options)
    comments, column = table["comment"], table["history"]
    caught, occasions = parse_histories(column, lambda row: f"row {grid.lines[row]}")
    _check_columns(grid.cells.shape[1] - 2, options)

    def named(name: str, position: int) -> Table:
        return Table({name: position}, grid, options)

    counts = np.column_stack([whole(named(g, i)[g], signed=True) for i, g in enumerate(groups, 2)])
    record, group = np.nonzero(counts)
    freq = counts[record, group].astype(np.int64)
    traits = {"group": np.array(groups, dtype=object)[group]} if options.inp_groups else {}
    for position, name in enumerate(options.inp_covariates, 2 + len(groups)):
        traits[name] = numbers(named(name, position)[name])[record]
    tagged = (
        len(comments.values) == len(table) > 1 and "" not in comments.values and np.all(np.diff(record) > 0)
    )
    row, occasion = np.nonzero(caught[column.codes[record]])
    return Captures(
        row=row,
        occasion=occasion,
        freq=np.abs(freq),
        lost=freq < 0,
        traits=pd.DataFrame(traits, index=range(len(record))),
        occasions=with_listed(occasions, listed),
        ids=comments.each(str, object)[record] if tagged else None,
        _lines=grid.lines[record],
    )


def _check_columns(found: int, options: Options) -> None:
    groups, covariates = len(options.inp_groups), len(options.inp_covariates)
    if groups and "group" in options.inp_covariates:
        raise InputError("--inp-covariates cannot use the name 'group', which holds the --inp-groups.")
    if found == max(groups, 1) + covariates:
        return
    if not found:
        raise InputError("Each record needs a count after its history, as in 0110 1;")
    if not groups and not covariates:
        raise InputError(
            f"Each record has {found} numbers after its history, and the file does not say which are counts "
            "of groups and which are covariates. Name them in order, as in --inp-groups male,female and "
            "--inp-covariates mass. With covariates alone, the first number is the count."
        )
    raise InputError(
        f"Each record has {counted(found, 'number')} after its history, but --inp-groups and "
        f"--inp-covariates describe {counted(max(groups, 1), 'count')} and "
        f"{counted(covariates, 'covariate')}."
    )


def _records(text: str) -> Iterator[tuple[int, list[str]]]:
    """The line on which each record starts, and its cells: the comment before it, then its fields."""
    fields: list[str] = []
    start, name, length = 0, "", 0
    first: tuple[int, int] | None = None
    for line, comment, content in _uncommented(text):
        pieces = content.split(";")
        for index, piece in enumerate(pieces):
            words, ended = piece.split(), index < len(pieces) - 1
            if index and not ended and words and not _is_history(words[0], length):
                break  # a remark after the semicolon
            if words and not fields:
                start, name = line, "" if index else comment
            fields += words
            if ended and fields:
                first = first or (start, len(fields))
                if len(fields) != first[1]:
                    raise InputError(
                        f"The record in row {start} has {counted(len(fields), 'field')} "
                        f"({shown(' '.join(fields))}), but that in row {first[0]} has {first[1]}. Look for a "
                        "missing semicolon or number."
                    )
                yield start, [name, *fields]
                fields, length = [], len(fields[0])
    if fields:
        raise InputError(
            f"The record in row {start} ({shown(' '.join(fields[:20]))}) does not end with a semicolon."
        )


def _is_history(word: str, length: int) -> bool:
    return not word.strip("01.") or (len(word) == length and word.isalnum() and word == word.upper())


def _uncommented(text: str) -> Iterator[tuple[int, str, str]]:
    """Each line's number, the comment that it starts with, and what is outside comments."""
    opened = 0
    for number, line in enumerate(lines_of(text), 1):
        if not opened and "/*" not in line:
            yield number, "", line
            continue
        leading = "" if opened or not line.lstrip().startswith("/*") else line.lstrip()[2:].partition("*/")[0]
        kept, at = [], 0
        while True:
            found = line.find("*/" if opened else "/*", at)
            if not opened:
                kept.append(line[at:] if found < 0 else line[at:found])
            if found < 0:
                break
            opened, at = 0 if opened else number, found + 2
        yield number, leading.strip(), " ".join(kept)
    if opened:
        raise InputError(f"The comment that opens with /* in row {opened} is never closed with */.")
