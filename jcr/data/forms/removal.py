"""Catches of a removal study, with a row for each pass or a column for each."""

import re

import numpy as np

from jcr.data import words
from jcr.data.counts import Counts
from jcr.data.files.table import Table
from jcr.data.forms.counts import read_counts
from jcr.data.forms.occasions import Listed, plain, with_listed
from jcr.data.forms.roles import Roles
from jcr.data.forms.values import covariates, whole, whole_or_none
from jcr.data.problems import Problems


def pass_columns(table: Table) -> list[str]:
    """Numbered columns of catches, such as pass1 and pass2."""
    stated = table.options.form == "removal"
    names = [name for name in table.names if re.search("[0-9]", name) and (stated or words.PASS.within(name))]
    alike = len({re.sub("[0-9]+", "", name) for name in names}) == 1 < len(names)
    return names if alike and all(whole_or_none(table[name]) is not None for name in names) else []


def read_removal(table: Table, listed: Listed | None) -> Counts:
    """The removal form: counts in which nothing is recaptured or released."""
    roles = Roles(table)
    names = roles.several("occasions") or pass_columns(table) * (not table.options.chose("caught"))
    if not names:
        return read_counts(table, listed, removal=True)
    roles.give(names, "occasions")
    caught, problems = np.zeros((len(table), len(names)), dtype=np.int64), Problems()
    for t, name in enumerate(names):
        with problems.step():
            caught[:, t] = whole(table[name])
    problems.refuse()
    traits, unusable = covariates([table[name] for name in roles.rest], len(table))
    if len(table) > 1 and (traits.dropna(axis=1).empty or traits.dropna(axis=1).duplicated().any()):
        traits["row"] = table.lines  # each row is a study of its own, which must not be added to another
    occasions = with_listed(plain(names), listed)
    return Counts(caught, 0 * caught, 0 * caught, traits, occasions, _unusable=unusable, _study="removal")
