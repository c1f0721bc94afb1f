"""Telling a table's form from its content."""

import re
from contextlib import suppress
from dataclasses import replace

from jcr.data import words
from jcr.data.files.header import is_mark
from jcr.data.files.table import Table
from jcr.data.forms.guess_counts import count_options, guess_counts
from jcr.data.forms.guess_records import guess_records
from jcr.data.forms.guessing import Guess
from jcr.data.forms.matrix import possible_occasions
from jcr.data.forms.removal import pass_columns
from jcr.data.forms.roles import candidates, forms_named, named, parts
from jcr.data.forms.series import families
from jcr.data.problems import Problems
from jcr.data.text import listing, nearest, role_flag, shown
from jcr.errors import InputError

_ROLES_OF = {
    "histories": {"ch", "id", "freq", "lost", "site"},
    "matrix": {"occasions", "id", "freq", "lost", "site"},
    "records": {"id", "occasion", "date", "site", "lost", "caught"},
    "counts": {"caught", "recaptured", "released", "marked", "lost", "occasion", "date", "group"},
    "removal": {"caught", "occasion", "date", "group", "occasions"},
}
_COMPANION_ROLES = {"sampled", "start", "end", "area"}


def recognised(table: Table) -> tuple[str, Table]:
    """The form that the user stated or the only one that fits, and the table with any roles guessed."""
    options, problems = table.options, Problems()
    chosen = {role for role, names in options.columns.items() if names} - _COMPANION_ROLES
    for role in sorted(chosen - {"occasions", "group"}):
        for wanted in parts(role, table.names, options):
            if not named(wanted, table.names):
                problems.found.append(
                    f"--columns {role}={shown(wanted)} names no column.{nearest(wanted, table.names)} "
                    f"The columns are {listing(table.names, 12)}."
                )
    problems.refuse()
    guess = _stated(table, chosen) or _recognise(table, chosen)
    if unused := sorted(chosen - _ROLES_OF[guess.form]):
        raise InputError(
            f"--columns {unused[0]} has no use in a file of {guess.form}. Check --form and --columns."
        )
    guessed = {role: names for role, names in guess.columns.items() if role not in options.columns}
    if guess.by_shape:
        said = " ".join(role_flag(role, *names) for role, names in guessed.items())
        said = f"--form removal {said}" if guess.form == "removal" else said
        options.note(
            f"The columns' names are not the usual ones. By what they hold, they were read as {said} would."
        )
    options = replace(options, columns={**options.columns, **guessed}, guessed=tuple(guessed))
    return guess.form, replace(table, options=options)


def _stated(table: Table, chosen: set[str]) -> Guess | None:
    form, forms = table.options.form, forms_named(table.names, table.options)
    if form == "live-dead":
        return Guess("histories" if "histories" in forms else "matrix")
    if form == "multistate":
        return Guess("records" if forms == ["records"] else "histories")
    if form == "records" and form not in forms:
        return guess_records(table, sure=False) or Guess(form)
    if form in ("counts", "removal") and form not in forms and "occasions" not in chosen:
        return guess_counts(table) or Guess(form)
    return Guess(form or "matrix") if form or "occasions" in chosen else None


def _recognise(table: Table, chosen: set[str]) -> Guess:
    names, options = table.names, table.options
    forms = forms_named(names, options)
    if "histories" in forms:
        return Guess("histories")
    if "counts" in forms and "records" in forms:  # a field sheet may have a yes-or-no 'recaptured'
        raise InputError("The columns fit both records and counts. Give --form records or --form counts.")
    ids = candidates("id", names, options)
    repeated = len(ids) > 1 or (bool(ids) and len(table[ids[0]].values) < len(table))
    found = families(table, names)
    if forms == ["records"] and not chosen & {"occasion", "date"} and found and not repeated:
        raise InputError(
            f"The columns fit both records and a matrix with the occasions {listing(found[0], 3)}. "
            "Give --form records or --form matrix."
        )
    if forms:
        return Guess(forms[0])
    if not found and pass_columns(table):
        return Guess("removal")
    long = [name for role in ("occasion", "date") for name in candidates(role, names, options)]
    wide = bool(found) or (not long and len(possible_occasions(table, names)) > 1)
    if wide:
        # Columns of 0 and 1 beside a tag that recurs over time are traits of captures.
        records = guess_records(table, sure=True) if repeated and len(ids) == 1 else None
        if not found and not ids:
            with suppress(InputError):  # a matrix may have several dates beside it
                records = guess_records(table, sure=True)
        return records if records and not records.by_shape else Guess("matrix")
    if strings := _history_columns(table):
        if len(strings) == 1 and "ch" not in options.columns:
            return Guess("histories", {"ch": (strings[0],)}, by_shape=not words.HISTORY.within(strings[0]))
    elif guess := (not ids and guess_counts(table)) or guess_records(table, sure=False):
        return guess
    if "M" in names and candidates("caught", names, options, letters=True):
        raise InputError(
            "There is a column 'M' but no 'm' or 'recaptured'. In a Schnabel table, M is the number marked "
            "before a sample, and m is the number recaptured in it. Name the recaptures with "
            "--columns recaptured=NAME."
        )
    raise InputError(_unknown(table))


def _history_columns(table: Table) -> list[str]:
    """The columns of strings such as 0110, all of one length."""
    samples = {name: set(table.sample(name)) for name in table.names}
    return [
        name
        for name, cells in samples.items()
        if len(set(map(len, cells))) == 1 < len(cells)
        and all(re.fullmatch(r"[01.]{2,}", cell) and not is_mark(cell) for cell in cells)
        and (len(min(cells)) > 2 or "01" in cells)
    ]


def _unknown(table: Table) -> str:
    names, options = table.names, table.options
    if any(re.fullmatch(r"[01.]{3,}", name) for name in names):
        return f"The first row ({listing(names)}) holds data. Add a row of column names, such as ch,freq."
    strings = [name for name in names if all(re.fullmatch(r"[01.]{2,}", cell) for cell in table.sample(name))]
    example = "--columns id=NAME, or ch=NAME"
    if candidates("site", names, options) and any(
        candidates(role, names, options) for role in _COMPANION_ROLES
    ):
        example += ". A file of sites goes beside the captures, with --sites"
    elif strings:
        example = role_flag("ch", strings[0]) + " for the histories"
    elif counts := count_options(table):
        example = f"{counts} for counts"
    elif candidates("id", names, options):
        example = "--columns occasion=NAME, or date=NAME"
    elif (guess := guess_counts(replace(table, options=replace(options, form="removal")))) and len(table) > 1:
        caught = guess.columns["caught"][0]
        example = f"--form removal if '{caught}' is the catch of each pass, or --columns recaptured=NAME"
    return (
        f"The columns {listing(names, 12)} are not a form that jcr knows. It reads histories (ch), a matrix "
        "(a column of 0 and 1 for each occasion), records (id, and occasion or date) and counts (caught and "
        f"recaptured). If yours have other names, say so, as in {example}."
    )
