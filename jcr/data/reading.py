"""The one way in for files and DataFrames."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from jcr.data.account import Account
from jcr.data.captures import Captures
from jcr.data.checks import checked
from jcr.data.counts import Counts
from jcr.data.doubts.histories import doubt_pairs
from jcr.data.files.opening import as_table, open_source
from jcr.data.files.table import Table
from jcr.data.forms.counts import read_counts
from jcr.data.forms.dates import readings
from jcr.data.forms.histories import read_histories
from jcr.data.forms.inp import looks_like_inp, read_inp
from jcr.data.forms.matrix import read_matrix
from jcr.data.forms.occasions import Listed, read_occasions, with_listed
from jcr.data.forms.recognition import recognised
from jcr.data.forms.records import read_records
from jcr.data.forms.removal import pass_columns, read_removal
from jcr.data.forms.roles import candidates, forms_named, named
from jcr.data.forms.series import families
from jcr.data.forms.sites import read_sites
from jcr.data.options import (
    YES_ROLES,
    Findings,
    Options,
    animal_rules,
    cells,
    column_roles,
    conditions,
    names,
    value_lists,
)
from jcr.data.plane.reading import read_plane
from jcr.data.schedule import check_rule
from jcr.data.text import label
from jcr.data.tidying.cells import respelled, with_blanks
from jcr.data.tidying.per_animal import about_animals, selected_animals
from jcr.data.tidying.pooling import pooled
from jcr.data.tidying.rows import selected
from jcr.data.tidying.unmarked import unmarked_rows
from jcr.errors import InputError, ResultWarning

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_Read = TypeVar("_Read")
_CAPTURE_READERS = {"histories": read_histories, "matrix": read_matrix, "records": read_records}
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "columns": column_roles,
    "encoding": str,
    "letters": lambda letters: str(letters or "").replace(",", ""),
    "inp_groups": lambda groups: names(groups, "--inp-groups"),
    "inp_covariates": lambda covariates: names(covariates, "--inp-covariates"),
    "covariates": lambda covariates: names(covariates, "--covariates"),
    "where": conditions,
    "values": value_lists,
    "unmarked": cells,
    "missing": cells,
    "per_animal": animal_rules,
    "pool": lambda rule: check_rule(str(rule), "--pool"),
}


def read(
    source: Source,
    *,
    form: str | None = None,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    pad: int | None = None,
    letters: str | None = None,
    sites: Source | None = None,
    occasions: Source | None = None,
    inp_groups: str | Sequence[str] | None = None,
    inp_covariates: str | Sequence[str] | None = None,
    where: str | Sequence[str] | None = None,
    values: Mapping[str, Any] | str | Sequence[str] | None = None,
    unmarked: str | Sequence[Any] | None = None,
    missing: str | float | Sequence[Any] | None = None,
    per_animal: Mapping[str, str] | str | Sequence[str] | None = None,
    pool: str | None = None,
    traps: Source | None = None,
    mask: Source | None = None,
    covariates: str | Sequence[str] | None = None,
) -> Captures | Counts:
    """Read capture data from CSV, TSV, .xlsx, a MARK .inp file or a DataFrame.

    The form, separator and encoding are recognised from the content. Where a file could mean two things,
    an InputError names the option that settles it. Whatever was left out or merged is in the result's
    `notes`, and is raised as a ResultWarning.

    Args:
        form: "histories", "matrix", "records", "counts", "inp", "live-dead", "removal" or "multistate".
        columns: role -> your column, as {"id": "ring"}; "" for none. A matrix's "occasions" is a list or
            "c1:c6". An id, a date or an occasion may be made of several columns, as "species+tag".
        sheet: a workbook's sheet, by name or by number from 1.
        encoding: of a text file without a byte-order mark.
        decimal: "." or ",", where a number such as 1,234 leaves it open.
        date_order: "dmy", "mdy" or "ymd", where a date such as 01/02/2024 leaves it open.
        pad: the number of occasions, to restore leading zeros that a spreadsheet dropped.
        letters: characters besides 1 that mean a capture, as "AB".
        sites: a table with `site`, and optionally `sampled`, `start`, `end`, `area` and covariates.
        occasions: a table with a row for each occasion, and optionally `occasion`, `sampled` and covariates.
        inp_groups, inp_covariates: the names of the numbers after each history in a MARK file.
        where: conditions that rows must meet, as ["species=DM,DO", "year>=2005"]. They are never run as code.
        values: those that mean yes for "lost" or "caught", as {"lost": ["dead"]}. For any other column, the
            spellings to read as the first, as {"sex": ["female", "F"]}.
        unmarked: tags that identify nobody. Their rows are left out.
        missing: further values that mean a blank, as [-999, "U"]. With none, NA among words is a value.
        per_animal: column -> "first", "last", "mean" or "most", for an animal whose records differ.
        pool: "week", "month", "year", or "gap=3" for a new occasion after more than 3 days.
        traps: the detectors, for `scr`: secr's file, or a table with `trap`, `x` and `y` (or `longitude` and
            `latitude`), and optionally `usage1`, `usage2`, ... and covariates. The data are then detections.
        mask: the habitat round them: points on a grid, or GeoJSON polygons.
        covariates: the names of the columns after the detector in secr's file of captures.
    """
    given = {name: value for name, value in locals().items() if value is not None and name != "source"}
    data = read_quietly(source, **given)
    for note in data.notes:
        warnings.warn(note, ResultWarning, stacklevel=2)
    return data


def read_quietly(source: Source, **given: Any) -> Captures | Counts:
    """As `read`, with no option that is None, and raising no warning."""
    files: dict[str, Any] = {x: given.pop(x) for x in ("sites", "occasions", "traps", "mask") if x in given}
    options = Options(**{name: _CHECKS.get(name, lambda x: x)(value) for name, value in given.items()})
    found = options.findings
    try:
        data: Captures | Counts
        if files.keys() & {"traps", "mask"} or options.covariates:
            data = read_plane(source, files, _listed(files.get("occasions"), options), options)
        else:
            data = _read(source, options, files.get("sites"), files.get("occasions"))
    except InputError as error:
        if not found.doubts:
            raise
        raise InputError("\n".join([str(error), "That may come from this:", *found.doubts])) from None
    in_memory = any(isinstance(x, pd.DataFrame) for x in (source, *files.values()))
    account = Account(
        options={name: _plain(value) for name, value in (given | files).items() if name != "expects"},
        columns=tuple(found.columns or found.roles),
        roles=found.roles,
        doubts=tuple(found.doubts),
        unmarked=found.unmarked,
        **({} if in_memory else {"source": os.fspath(source), "folder": os.getcwd()}),  # type: ignore[arg-type]
    )
    return replace(data, notes=(*found.notes, *data.notes), _account=account)


def _plain(value: Any) -> Any:
    """An option as JSON can hold it."""
    if isinstance(value, pd.DataFrame):
        return "a DataFrame"
    if isinstance(value, Mapping):
        return {str(name): _plain(x) for name, x in value.items()}
    if pd.api.types.is_list_like(value):
        return [_plain(x) for x in value]
    return value if value is None or isinstance(value, int) else label(value)


def _read(
    source: Source, options: Options, sites: Source | None, occasions: Source | None
) -> Captures | Counts:
    def is_header(row: list[str]) -> bool:
        return bool(forms_named(row, options))

    opened = open_source(source, options, is_header, "data")
    listed = _listed(occasions, options)
    # With --pool, a file of dates describes the visits, and any other the pooled occasions.
    of_pools = None
    if options.pool and listed and not listed.dates and not all(map(readings, listed.frame["label"])):
        listed, of_pools = None, listed
    if isinstance(opened, str) and _is_inp(source, opened, options):
        if sites is not None or any(options.columns.values()):
            raise InputError(
                "A MARK file has no sites or named columns, so --sites and --columns have no use."
            )
        _refuse_idle("inp", options, [])
        form, data = "inp", read_inp(opened, _paired(options), listed)
    else:
        if options.form == "inp" or options.inp_groups or options.inp_covariates:
            raise InputError(
                "--form inp, --inp-groups and --inp-covariates are for MARK files, and this is a table."
            )
        table = as_table(opened, options, is_header)
        del opened  # the text of a large file is not worth keeping
        form, table = _tidied(table)
        if form in ("counts", "removal"):
            if sites is not None:
                raise InputError("Counts by occasion have no sites, so --sites has no use.")
            return (read_counts if form == "counts" else read_removal)(table, listed)
        data = _CAPTURE_READERS[form](
            table, listed, _companion(sites, "sites", ("site",), read_sites, options)
        )
        data = selected_animals(data, about_animals(table), options)
    for role in YES_ROLES:
        if role in options.values and role not in options.findings.roles.values():
            raise InputError(f"--values {role} needs its column too. Name it with --columns {role}=NAME.")
    if form != "records" and data._study == "live":
        doubt_pairs(data, options)
    data = checked(data)
    if options.pool:
        data = pooled(data, options.pool, options)
        data = replace(data, occasions=with_listed(data.occasions, of_pools))
    return data


def _paired(options: Options) -> Options:
    """A model of deaths reads histories as live-dead pairs."""
    return (
        replace(options, form="live-dead") if options.expects == "live-dead" and not options.form else options
    )


def _expected(table: Table) -> tuple[str, Table]:
    """Recognise a table. The model that it is for settles what its content leaves open."""
    options = table.options
    if options.expects == "removal" and options.form is None and not forms_named(table.names, options):
        with suppress(InputError):
            if pass_columns(table) or not families(table, table.names):
                return recognised(replace(table, options=replace(options, form="removal")))
    form, table = recognised(table)
    return form, replace(table, options=_paired(table.options)) if form in ("histories", "matrix") else table


def _tidied(table: Table) -> tuple[str, Table]:
    """The form of a table, and the rows and cells that the options leave of it."""
    table.options.findings.columns += table.names
    form, table = _expected(respelled(with_blanks(table)))
    options = table.options
    ids = candidates("id", table.names, options)
    _refuse_idle(form, options, ids)
    later = about_animals(table)
    table = selected(table, [c for c in options.where if c not in later], ids if form == "records" else ())
    if options.unmarked and form != "records":
        table = table.rows(~unmarked_rows(table, ids, blanks=False))
    return form, table


def _refuse_idle(form: str, options: Options, ids: list[str]) -> None:
    """An option that a form cannot use must not pass as if it had worked."""
    counts = form in ("counts", "removal")
    for idle, reason in (
        (
            options.per_animal and form != "records",
            "--per-animal is for records, with a row for each capture",
        ),
        (options.unmarked and (counts or not ids), "--unmarked needs a column of tags"),
        (counts and options.values.keys() & YES_ROLES, "--values for a role is for yes and no"),
        (
            options.pool and (counts or options.form == "live-dead"),
            "--pool needs each animal's live captures",
        ),
    ):
        if idle:
            raise InputError(f"{reason}, so it has no use in this file of {options.form or form}.")


def _is_inp(source: Source, text: str, options: Options) -> bool:
    if options.form not in (None, "live-dead", "multistate"):
        return options.form == "inp"
    return str(source).lower().endswith(".inp") or looks_like_inp(text)


def _listed(occasions: Source | None, options: Options) -> Listed | None:
    return _companion(occasions, "occasions", ("occasion", "date", "sampled"), read_occasions, options)


def _companion(
    source: Source | None,
    kind: str,
    roles: tuple[str, ...],
    reader: Callable[[Table], _Read],
    options: Options,
) -> _Read | None:
    """The sites or the occasions file, whose faults must not be taken for the main file's."""
    if source is None:
        return None
    usual = replace(options, columns={})

    def is_header(row: list[str]) -> bool:
        return any(candidates(role, row, known) for role in roles for known in (options, usual))

    try:
        table = as_table(open_source(source, options, is_header, kind), options, is_header)
        # A name chosen for the main file need not be the one that this file uses.
        here = {r: n for r, n in options.columns.items() if not n or named(n[0], table.names)}
        if kind == "sites":
            for role in {"sampled", "start", "end", "area"} & (options.columns.keys() - here.keys()):
                raise InputError(f"--columns {role}={options.columns[role][0]} names no column.")
        # Its notes join the main file's, but not its columns' roles.
        findings = Findings(options.findings.notes, options.findings.doubts)
        table = replace(table, options=replace(options, columns=here, findings=findings))
        return reader(with_blanks(table) if options.missing else table)
    except InputError as error:
        raise InputError(f"In --{kind}: {error}") from None
