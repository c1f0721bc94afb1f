"""Telling a table's form from its content."""

import re

from jcr.data.files.table import Table
from jcr.data.forms.matrix import possible_occasions
from jcr.data.forms.roles import candidates, forms_named, named
from jcr.data.forms.series import families
from jcr.data.text import listing, shown
from jcr.errors import InputError

_ROLES_OF = {
    "histories": {"ch", "id", "freq", "lost", "site"},
    "matrix": {"occasions", "id", "freq", "lost", "site"},
    "records": {"id", "occasion", "date", "site", "lost", "caught"},
    "counts": {"caught", "recaptured", "released", "occasion", "date", "group"},
}
_COMPANION_ROLES = {"sampled", "start", "end", "area"}


def form_of(table: Table) -> str:
    """The form that the user stated, or the only one that fits."""
    options = table.options
    chosen = {role for role, names in options.columns.items() if names} - _COMPANION_ROLES
    for role in sorted(chosen - {"occasions", "group"}):
        if not named(options.columns[role][0], table.names):
            raise InputError(
                f"--columns {role}={shown(options.columns[role][0])} names no column. "
                f"The columns are {listing(table.names, 12)}."
            )
    form = options.form or ("matrix" if "occasions" in chosen else _recognise(table, chosen))
    if unused := sorted(chosen - _ROLES_OF[form]):
        raise InputError(f"--columns {unused[0]} has no use in a file of {form}. Check --form and --columns.")
    return form


def _recognise(table: Table, chosen: set[str]) -> str:
    names, options = table.names, table.options
    forms = forms_named(names, options)
    if "histories" in forms:
        return "histories"
    if "counts" in forms and "records" in forms:  # a field sheet may have a yes-or-no 'recaptured'
        raise InputError("The columns fit both records and counts. Give --form records or --form counts.")
    if forms == ["records"] and not chosen & {"occasion", "date"} and (found := families(table, names)):
        ids = table[candidates("id", names, options)[0]]
        if len(ids.values) == len(table):
            raise InputError(
                f"The columns fit both records and a matrix with the occasions {listing(found[0], 3)}. "
                "Give --form records or --form matrix."
            )
    if forms:
        return forms[0]
    if "M" in names and candidates("caught", names, options, letters=True):
        raise InputError(
            "There is a column 'M' but no 'm' or 'recaptured'. In a Schnabel table, M is the number marked "
            "before a sample, and m is the number recaptured in it. Name the recaptures with "
            "--columns recaptured=NAME."
        )
    long = [name for role in ("occasion", "date") for name in candidates(role, names, options)]
    if families(table, names) or (not long and len(possible_occasions(table, names)) > 1):
        return "matrix"
    raise InputError(_unknown(table))


def _unknown(table: Table) -> str:
    names, options = table.names, table.options
    if any(re.fullmatch(r"[01.]{3,}", name) for name in names):
        return f"The first row ({listing(names)}) holds data. Add a row of column names, such as ch,freq."
    strings = [name for name in names if all(re.fullmatch(r"[01.]{2,}", cell) for cell in table.sample(name))]
    example = "id=NAME, or ch=NAME"
    if candidates("site", names, options) and any(
        candidates(role, names, options) for role in _COMPANION_ROLES
    ):
        example += ". A file of sites goes beside the captures, with --sites"
    elif strings:
        example = f"ch={shown(strings[0])}"
    return (
        f"The columns {listing(names, 12)} are not a form that jcr knows. It reads histories (ch), a matrix "
        "(a column of 0 and 1 for each occasion), records (id, and occasion or date) and counts (caught and "
        f"recaptured). If yours have other names, say so, as in --columns {example}."
    )
