"""A matrix: one column of 0 and 1 for each occasion."""

import re
from collections import Counter

import numpy as np

from jcr.data import words
from jcr.data.captures import Captures
from jcr.data.files.header import is_mark
from jcr.data.files.table import Column, Table, is_missing
from jcr.data.forms.animals import PERHAPS_FREQ, Animals
from jcr.data.forms.marks import ALLOWED, sentence, uneven_dots
from jcr.data.forms.occasions import Listed, plain
from jcr.data.forms.roles import Roles, candidates, key
from jcr.data.forms.series import families, in_time_order, is_binary
from jcr.data.forms.values import YES_NO
from jcr.data.sites import Sites
from jcr.data.text import listing, quoted, role_flag, shown
from jcr.errors import InputError

# Often coded 0 and 1, and never the name of an occasion.
_TRAITS = {"sex", "sexo", "gender", "male", "female", "age", "adult", "juvenile", "stage", "group", "species"}
_TRAITS |= {"treatment", "mass", "weight", "length", "size", *PERHAPS_FREQ}
_HOW = "--columns occasions=FIRST:LAST"


def read_matrix(table: Table, listed: Listed | None, sites: Sites | None) -> Captures:
    """The matrix form."""
    roles = Roles(table)
    names = roles.several("occasions")
    animals = Animals(roles)
    names = names or _occasion_columns(roles)
    roles.give(names, "occasions")
    occasions = plain(names)
    caught = np.zeros((len(names), len(table)), dtype=bool)
    sampled = np.ones(len(names), dtype=bool)
    _check_states(table, names)
    for t, name in enumerate(names):
        with animals.problems.step():
            caught[t], sampled[t] = _occasion(table[name], t, animals)
    row, occasion = np.nonzero(caught.T)
    return animals.captures(row, occasion, occasions.assign(sampled=sampled), listed, sites)


def possible_occasions(table: Table, names: list[str]) -> list[str]:
    """Those of the columns that hold 0 and 1 and are not known to be something else."""
    site = candidates("site", names, table.options)
    return [
        name for name in names if key(name) not in _TRAITS and name not in site and is_binary(table, name)
    ]


def _occasion_columns(roles: Roles) -> list[str]:
    table, rest = roles.table, roles.rest
    binary, found = possible_occasions(table, rest), families(table, rest)
    if table.options.form == "live-dead" and len(found) == 2:  # L1, D1, L2, D2
        return [name for pair in _live_then_dead(*found) for name in pair]
    if len(found) > 1:
        raise InputError(
            f"The occasions could be {listing(found[0], 3)}, or {listing(found[1], 3)}, or all of them. "
            f"Name them with {_HOW}."
        )
    names = found[0] if found else binary
    if len(names) < 2:
        raise InputError(
            f"Fewer than two of {listing(rest, 12)} hold 0 and 1. Name the occasions with {_HOW}."
        )
    span = rest[rest.index(names[0]) : rest.index(names[-1]) + 1]
    if not found:
        # A column of numbers among the occasions is an occasion with faults, which must be named.
        names = [n for n in span if n in binary or (key(n) not in _TRAITS and _counts_or_blanks(table, n))]
        if names != span:
            raise InputError(
                f"The columns of 0 and 1, {listing(names)}, are not side by side. Name the occasions with "
                f"{_HOW}."
            )
        table.options.note(
            f"The columns {listing(names, 12)} were read as the occasions. {_HOW} picks others."
        )
        return names
    others = [name for name in binary if name not in names]
    if inside := [name for name in others if name in span]:
        raise InputError(
            f"Column '{shown(inside[0])}' holds 0 and 1 and stands among the occasions, but is not named "
            f"like them. Name the occasions with {_HOW}."
        )
    if others := [name for name in others if all(is_mark(v) or is_missing(v) for v in table[name].values)]:
        table.options.note(
            f"The occasions are {shown(names[0])} to {shown(names[-1])}. Other columns of 0 and 1 "
            f"({listing(others)}) were read as traits; {_HOW} changes that."
        )
    return in_time_order(names, table)


def _live_then_dead(first: list[str], second: list[str]) -> list[tuple[str, str]]:
    if len(first) != len(second):
        raise InputError(
            f"The columns {listing(first)} and {listing(second)} do not pair up. Name them with {_HOW}."
        )
    dead_first = words.DEAD.within(first[0]) or words.plain(first[0]).split()[0] == "d"
    return list(zip(*((second, first) if dead_first else (first, second)), strict=True))


def _counts_or_blanks(table: Table, name: str) -> bool:
    return all(cell.isdigit() or is_missing(cell) for cell in table.sample(name))


def _check_states(table: Table, names: list[str]) -> None:
    """One mark that recurs over the occasions is a way of writing captures, and not many slips."""
    known = {*YES_NO, *table.options.letters.lower()}
    marks = Counter(
        cell
        for name in names[:50]
        for cell in set(table.sample(name))
        if re.fullmatch("[2-9A-Za-z]", cell) and cell.lower() not in known
    )
    if marks and max(marks.values()) > 2:
        raise InputError(
            f"The occasions {listing(names, 3)} hold {listing(map(quoted, sorted(marks)), 12)}. Only "
            f"{ALLOWED} are allowed. If each of those simply means caught, give --letters "
            f"{table.options.letters}{''.join(sorted(marks))} to say so."
        )


def _occasion(column: Column, t: int, animals: Animals) -> tuple[np.ndarray, bool]:
    """Who was caught on one occasion, and whether it was sampled."""
    meaning = YES_NO | dict.fromkeys(column.table.options.letters.lower(), True) | {".": False}
    when = f"{t + 1} (column '{shown(column.name)}')"
    wrong = [value.lower() not in meaning for value in column.values]
    if (row := column.first(wrong)) is not None:
        text = column.text(row)
        hint = " A missing value is never taken for 0." if is_missing(text) else ""
        if len(text) == 1 and text.isascii() and text.isalpha():
            hint = f" If it means caught, give --letters {text} to say so."
        elif (
            not re.search("[0-9]", column.name) and all(map(str.isdigit, column.values)) and not animals.freq
        ):
            hint = f" If the column counts animals, give {role_flag('freq', column.name)} to say so."
        raise InputError(
            f"{sentence(animals.who(row))} has {quoted(text)} on occasion {when}. Only {ALLOWED} are "
            f"allowed.{column.also(wrong)}{hint}"
        )
    dots = np.array([value == "." for value in column.values])
    if dots.any() and not dots.all():
        raise uneven_dots(animals.who(column.first(dots) or 0), animals.who(column.first(~dots) or 0), when)
    return column.each(lambda value: meaning[value.lower()]), not dots.any()
