"""MARK's .inp files: a history, a count for each group, covariates, then a semicolon."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.files.decoding import lines_of
from jcr.data.files.grid import Grid, from_rows
from jcr.data.files.table import Table
from jcr.data.forms.histories import is_capture, parse_histories, with_letters
from jcr.data.forms.live_dead import paired_occasions, with_deaths
from jcr.data.forms.occasions import Listed, with_listed
from jcr.data.forms.recovery_matrix import START, read_recovery_matrix
from jcr.data.forms.statements import STATEMENT, Statements
from jcr.data.forms.values import numbers, whole
from jcr.data.options import Options
from jcr.data.problems import Problems
from jcr.data.text import counted, shown
from jcr.data.tidying.cells import respelled, with_blanks
from jcr.data.tidying.rows import selected
from jcr.errors import InputError

_QUOTED = re.compile("'[^']*'")


def looks_like_inp(text: str) -> bool:
    """Whether a text starts with a MARK comment, statement or record."""
    record = r"\s*(/\*|[0-9.A-Z]*[0-9.][0-9.A-Z]*([ \t]+-?[0-9.]+)+[ \t]*;)"
    stated = r"(?i)\s*(proc\s+(title|chmatrix)|(recovery\s+matrix|known\s+fate)\s+group\s*=)"
    return any(re.match(start, text[:2_500]) for start in (record, stated))


def read_inp(text: str, options: Options, listed: Listed | None) -> Captures:
    """A MARK file. A comment before every record, each different, names the animals."""
    if START.search(text) and any(START.search(line) for *_, line in _uncommented(text)):
        return read_recovery_matrix(
            ((number, line) for number, _, line in _uncommented(text)), options, listed
        )
    statements = Statements()
    grid = from_rows(_records(text, statements, options))
    if not len(grid.cells):
        raise InputError("The file has no records. Each is a history, a count and a semicolon: 0110 1;")
    table = Table({"comment": 0, "history": 1}, grid, options)
    comments, column = table["comment"], table["history"]
    marks, occasions = parse_histories(column, lambda row: f"row {grid.lines[row]}")
    options = statements.applied(options, len(occasions), grid.cells.shape[1] - 2, len(table))
    _check_columns(grid.cells.shape[1] - 2, options)
    groups = options.inp_groups or ("count",)

    def named(name: str, position: int) -> Table:
        return Table({name: position}, grid, options)

    counts, problems = np.zeros((len(table), len(groups)), dtype=np.int64), Problems()
    for g, name in enumerate(groups):
        with problems.step():
            counts[:, g] = whole(named(name, 2 + g)[name], signed=True)
    problems.refuse()
    record, group = np.nonzero(counts)
    tagged = (
        len(comments.values) == len(table) > 1 and "" not in comments.values and np.all(np.diff(record) > 0)
    )
    freq, traits = counts[record, group], {}
    if options.inp_groups or options.inp_covariates or options.where or options.values:
        rows, keep = _traits(grid, record, group, options)
        record, freq = record[keep], freq[keep]
        traits = {"group": rows["group"].each(str, object)} if options.inp_groups else {}
        traits |= {name: numbers(rows[name]) for name in options.inp_covariates}
    options.findings.roles.update(
        {"(history)": "ch", "(count)": "freq"} | ({"(comment)": "id"} if tagged else {})
    )
    pairs = options.form == "live-dead"
    row, occasion = np.nonzero(is_capture(marks)[column.codes[record]])
    data = Captures(
        row=row,
        occasion=occasion,
        freq=np.abs(freq),
        lost=freq < 0,
        traits=pd.DataFrame(traits, index=range(len(record))),
        occasions=with_listed(paired_occasions(occasions) if pairs else occasions, listed),
        ids=comments.each(str, object)[record] if tagged else None,
        _lines=grid.lines[record],
    )
    return (
        with_deaths(data, lambda at: f"row {grid.lines[record[at]]}")
        if pairs
        else with_letters(data, marks, column.codes[record])
    )


def _traits(grid: Grid, record: np.ndarray, group: np.ndarray, options: Options) -> tuple[Table, np.ndarray]:
    """The group and covariates of each count that the tidying options keep, and which counts those are."""
    names = [*["group"] * bool(options.inp_groups), *options.inp_covariates]
    covariates = grid.cells[record, grid.cells.shape[1] - len(options.inp_covariates) :]
    # The last column has no name. It carries each row's place through the selection.
    cells = np.column_stack(
        [*[len(grid.texts) + group] * bool(options.inp_groups), covariates, np.arange(len(record))]
    )
    texts = np.array([*grid.texts, *options.inp_groups], dtype=object)
    table = Table(
        {name: at for at, name in enumerate(names)}, Grid(cells, texts, grid.lines[record]), options
    )
    table = selected(respelled(with_blanks(table)), options.where)
    return table, table.grid.cells[:, -1]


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


def _records(text: str, statements: Statements, options: Options) -> Iterator[tuple[int, list[str]]]:
    """The line on which each record starts, and its cells: the comment before it, then its fields."""
    fields: list[str] = []
    start, name, length, alone = 0, "", 0, False
    first: tuple[int, int] | None = None
    for line, comment, content in _uncommented(text):
        if not fields and not content[:1].isdigit():
            while STATEMENT.match(content):
                statement, _, content = _QUOTED.sub(
                    lambda match: match[0].replace(";", ","), content
                ).partition(";")
                statements.add(statement.strip(), line)
            if statements.ended:
                return
        pieces = content.split(";")
        for index, piece in enumerate(pieces):
            words, ended = piece.split(), index < len(pieces) - 1
            if index and not ended and words and not _is_history(words[0], length):
                break  # a remark after the semicolon
            if words and not fields:
                start, name, alone = line, "" if index else comment, not index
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
    if fields and first and alone and len(fields) == first[1]:
        options.note(
            f"The last record, in row {start}, has no semicolon. Check that the file was not cut short."
        )
        yield start, [name, *fields]
    elif fields:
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
