"""Changing cells: `--missing` makes blanks, and `--values` gives several spellings one."""

import re
from dataclasses import replace

import numpy as np

from jcr.data import words
from jcr.data.files.header import is_mark
from jcr.data.files.table import MISSING, Code, Column, Table, is_missing
from jcr.data.forms.roles import candidates, column_named
from jcr.data.options import YES_ROLES
from jcr.data.text import counted, flag, listing, quoted, role_flag
from jcr.data.tidying.matching import matching
from jcr.errors import InputError

_COUNTING_ROLES = ("ch", "freq", "occasion", "caught", "recaptured", "released")


def with_blanks(table: Table) -> Table:
    """The table with the `missing` values blank. NA is a code where it must be."""
    options = table.options
    if options.missing == ():
        return _with_codes(table, [name for name in table.names if _has_words(table[name])])
    if options.missing:
        table = _blanked(table, options.missing)
    found = np.flatnonzero(table.grid.texts == "NA")
    if not len(found):
        return table
    holding = np.asarray(np.isin(table.grid.cells, found).any(axis=0))
    alone, codes = holding.sum() == 1, []
    for name in (
        name for name, at in table.positions.items() if holding[at] and _has_codes(table[name], "{2,6}")
    ):
        species = words.SPECIES.within(name)
        if species and alone and _has_codes(table[name], "{2}"):
            codes.append(name)
            options.note(
                f"NA in column '{name}' was read as a species' code, like the others there. If it means a "
                "blank, give --missing NA to say so."
            )
        elif (
            species or (alone and not words.ORDINARY.within(name) and _has_codes(table[name], "{2}"))
        ) and options.missing is None:
            options.note(
                f"NA in column '{name}' was read as a blank, but the other values there are codes like it. "
                "If it "
                'is one, give --missing "" to keep it.'
            )
    return _with_codes(table, codes)


def _has_codes(column: Column, length: str) -> bool:
    """Whether most of the values beside NA are capitals too, of a length given as in a regular expression."""
    others = [text for text, blank in zip(column.values, column.blank, strict=True) if not blank]
    return sum(re.fullmatch("[A-Z]" + length, text) is not None for text in others) * 2 > len(others)


def _has_words(column: Column) -> bool:
    return any(value[:1].isalpha() and not is_missing(value) for value in column.values)


def _with_codes(table: Table, names: list[str]) -> Table:
    changes = {}
    for name in names:
        column = table[name]
        changes[name] = [
            Code(value) if value and value.lower() in MISSING else value for value in column.values
        ]
    return _rewritten(table, changes)


def _blanked(table: Table, missing: tuple[str, ...]) -> Table:
    options, changes, tally = table.options, {}, {}
    counting = {name for role in _COUNTING_ROLES for name in candidates(role, table.names, options, True)}
    for name in table.names:
        column = table[name]
        # A 0 that stands for an unknown mass must not wipe out the 0 that means not caught.
        marks = name in counting or all(is_mark(value) or not value for value in column.values)
        found, _ = matching(column.values, [text for text in missing if not (marks and is_mark(text))])
        if found.any():
            changes[name] = [
                "" if blank else value for value, blank in zip(column.values, found, strict=True)
            ]
            tally[name] = int(found[column.codes].sum())
    if tally:
        where = listing((f"{count:,} in '{name}'" for name, count in tally.items()), 12)
        options.note(
            f"{flag('--missing', missing)} made {counted(sum(tally.values()), 'cell')} blank: {where}."
        )
    return _rewritten(table, changes)


def respelled(table: Table) -> Table:
    """The table with each list of `values` for a column spelled as its first."""
    for wanted, lists in table.options.values.items():
        for spellings in () if wanted in YES_ROLES else lists:
            column = table[column_named(wanted, table.names, "--values")]
            if len(spellings) < 2:
                raise InputError(
                    f"--values {wanted}= takes two or more spellings of one value. If {quoted(spellings[0])} "
                    f"marks a loss, give {role_flag('lost', column.name)} "
                    f"{flag('--values', spellings, 'lost=')} instead."
                )
            found, absent = matching(column.values, spellings[1:])
            for text in absent:
                table.options.note(column.lacks("--values", text))
            if found.any():
                table.options.note(
                    f"In {counted(int(found[column.codes].sum()), 'row')} of column '{column.name}', "
                    f"{listing(map(quoted, spellings[1:]))} became {quoted(spellings[0])}."
                )
            texts = [spellings[0] if hit else value for value, hit in zip(column.values, found, strict=True)]
            table = _rewritten(table, {column.name: texts})
    return table


def _rewritten(table: Table, changes: dict[str, list[str]]) -> Table:
    """The table with new texts for the distinct values of some columns."""
    if not changes:
        return table
    cells, texts = table.grid.cells.copy(), list(table.grid.texts)
    for name, values in changes.items():
        index = {text: len(texts) + at for at, text in enumerate(dict.fromkeys(values))}
        texts += index
        cells[:, table.positions[name]] = np.array([index[text] if text else 0 for text in values])[
            table[name].codes
        ]
    return replace(table, grid=replace(table.grid, cells=cells, texts=np.array(texts, dtype=object)))
