"""MARK's recovery matrix: a row of recoveries for each cohort, from its year on, then the numbers marked."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from jcr.data import limits
from jcr.data.captures import Captures
from jcr.data.forms.occasions import Listed, numbered, plain, with_listed
from jcr.data.options import Options
from jcr.data.text import counted, quoted
from jcr.errors import InputError

START = re.compile(r"recovery\s+matrix\s+group\s*=\s*([0-9]{1,4})", re.IGNORECASE)
_LABEL = re.compile(r"glabel\s*\(\s*([0-9]{1,4})\s*\)\s*=(.*)", re.IGNORECASE)
_Rows = list[tuple[int, list[int]]]  # each with its line in the file


def _matrices(lines: Iterable[tuple[int, str]]) -> tuple[dict[int, _Rows], dict[int, str]]:
    """Each group's rows, and the groups' labels."""
    groups: dict[int, _Rows] = {}
    labels, rows, unfinished, number = {}, None, "", 0
    for number, line in lines:
        *statements, unfinished = f"{unfinished} {line}".split(";")
        for text in filter(None, map(str.strip, statements)):
            if start := START.fullmatch(text):
                if int(start[1]) in groups:
                    raise InputError(f"Row {number} starts a second recovery matrix for group {start[1]}.")
                rows = groups[int(start[1])] = []
            elif named := _LABEL.fullmatch(text):
                labels[int(named[1])] = named[2].strip().strip("'\"")
            elif rows is not None and not re.match(r"(?i)proc\s|time\s+interval", text):
                for word in (word for word in text.split() if not re.fullmatch("[0-9]{1,12}", word)):
                    raise InputError(
                        f"Row {number} of the recovery matrix has {quoted(word)}, which is not a count."
                    )
                rows.append((number, list(map(int, text.split()))))
    if unfinished.strip():
        raise InputError(f"Row {number} does not end with a semicolon.")
    return dict(sorted(groups.items())), labels


def _counts(rows: _Rows, years: int) -> np.ndarray:
    """(cohorts, years + 1): the recoveries, and last those never reported."""
    *cohorts, (line, marked) = rows
    if len(marked) != len(cohorts):
        raise InputError(
            f"Row {line} ends a recovery matrix of {counted(len(cohorts), 'cohort')}, so it needs the number "
            f"marked in each, and it has {counted(len(marked), 'number')}."
        )
    found = np.zeros((len(cohorts), years + 1), np.int64)
    for i, (line, row) in enumerate(cohorts):
        if len(row) != years - i:
            raise InputError(
                f"Row {line} has {counted(len(row), 'count')}, and cohort {i + 1} of {years} years needs "
                f"{years - i}."
            )
        if sum(row) > marked[i]:
            raise InputError(f"Row {line} has {sum(row):,} recoveries, of only {marked[i]:,} marked.")
        found[i, i:] = [*row, marked[i] - sum(row)]
    return found


def read_recovery_matrix(
    lines: Iterable[tuple[int, str]], options: Options, listed: Listed | None
) -> Captures:
    """The matrices of a MARK file's groups, from its numbered lines without their comments."""
    groups, labels = _matrices(lines)
    if options.inp_covariates or options.where or options.values or options.letters:
        raise InputError(
            "A recovery matrix has no columns, so only --inp-groups and --occasions apply to it."
        )
    if options.inp_groups and len(options.inp_groups) != len(groups):
        raise InputError(f"--inp-groups must name the file's {counted(len(groups), 'group')}.")
    if not groups or min(map(len, groups.values())) < 2:
        raise InputError(
            "A recovery matrix needs a row for each cohort, and then a row of the numbers marked."
        )
    years = len(next(iter(groups.values()))[0][1])
    limits.within(years, limits.OCCASIONS, "occasions")
    tables = [_counts(rows, years) for rows in groups.values()]
    group, cohort, year, freq = np.hstack(
        [[np.full(np.count_nonzero(x), g), *np.nonzero(x), x[x > 0]] for g, x in enumerate(tables)]
    )
    names = np.array(options.inp_groups or [labels.get(g, f"group{g}") for g in groups], dtype=object)
    return Captures(
        row=np.arange(len(freq)),
        occasion=cohort,
        freq=freq,
        lost=np.zeros(len(freq), bool),
        traits=pd.DataFrame({"group": names[group]} if len(names) > 1 else {}, index=range(len(freq))),
        occasions=with_listed(plain(numbered(years)), listed),
        _died=np.where(year < years, year, -1),
    )
