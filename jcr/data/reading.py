"""The one way in for files and DataFrames."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias, TypeVar

import pandas as pd

from jcr.data.captures import Captures
from jcr.data.checks import checked
from jcr.data.counts import Counts
from jcr.data.files.opening import as_table, open_source
from jcr.data.files.table import Table
from jcr.data.forms.counts import read_counts
from jcr.data.forms.histories import read_histories
from jcr.data.forms.inp import looks_like_inp, read_inp
from jcr.data.forms.matrix import read_matrix
from jcr.data.forms.occasions import read_occasions
from jcr.data.forms.recognition import form_of
from jcr.data.forms.records import read_records
from jcr.data.forms.roles import candidates, forms_named, named
from jcr.data.forms.sites import read_sites
from jcr.data.options import Options, column_roles, names
from jcr.errors import InputError, ResultWarning

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_Read = TypeVar("_Read")
_CAPTURE_READERS = {"histories": read_histories, "matrix": read_matrix, "records": read_records}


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
) -> Captures | Counts:
    """Read capture data from CSV, TSV, .xlsx, a MARK .inp file or a DataFrame.

    The form, separator and encoding are recognised from the content. Where a file could mean two things,
    an InputError names the option that settles it. Whatever was left out or merged is in the result's
    `notes`, and is raised as a ResultWarning.

    form: "histories", "matrix", "records", "counts" or "inp".
    columns: role -> your column, as {"id": "ring"}; "" for none. A matrix's "occasions" is a list or "c1:c6".
    sheet: a workbook's sheet, by name or by number from 1.
    encoding: of a text file without a byte-order mark.
    decimal: "." or ",", where a number such as 1,234 leaves it open.
    date_order: "dmy", "mdy" or "ymd", where a date such as 01/02/2024 leaves it open.
    pad: the number of occasions, to restore leading zeros that a spreadsheet dropped.
    letters: characters besides 1 that mean a capture, as "AB".
    sites: a table with `site`, and optionally `sampled`, `start`, `end`, `area` and covariates.
    occasions: a table with a row for each occasion, and optionally `occasion`, `sampled` and covariates.
    inp_groups, inp_covariates: the names of the numbers after each history in a MARK file.
    """
    options = Options(
        form=form,
        columns=column_roles(columns),
        sheet=sheet,
        encoding=encoding and str(encoding),
        decimal=decimal,
        date_order=date_order,
        pad=pad,
        letters=str(letters or "").replace(",", ""),
        inp_groups=names(inp_groups, "--inp-groups"),
        inp_covariates=names(inp_covariates, "--inp-covariates"),
    )
    data = _read(source, options, sites, occasions)
    if isinstance(data, Captures):
        data = checked(data)
    data = replace(data, notes=(*options.notes, *data.notes))
    for note in data.notes:
        warnings.warn(note, ResultWarning, stacklevel=2)
    return data


def _read(
    source: Source, options: Options, sites: Source | None, occasions: Source | None
) -> Captures | Counts:
    def is_header(row: list[str]) -> bool:
        return bool(forms_named(row, options))

    opened = open_source(source, options, is_header, "data")
    listed = _companion(occasions, "occasions", ("occasion", "date", "sampled"), read_occasions, options)
    if isinstance(opened, str) and _is_inp(source, opened, options):
        if sites is not None or any(options.columns.values()):
            raise InputError(
                "A MARK file has no sites or named columns, so --sites and --columns have no use."
            )
        return read_inp(opened, options, listed)
    if options.form == "inp" or options.inp_groups or options.inp_covariates:
        raise InputError(
            "--form inp, --inp-groups and --inp-covariates are for MARK files, and this is a table."
        )
    table = as_table(opened, options, is_header)
    del opened  # the text of a large file is not worth keeping
    form = form_of(table)
    if form == "counts":
        if sites is not None:
            raise InputError("Counts by occasion have no sites, so --sites has no use.")
        return read_counts(table, listed)
    return _CAPTURE_READERS[form](table, listed, _companion(sites, "sites", ("site",), read_sites, options))


def _is_inp(source: Source, text: str, options: Options) -> bool:
    if options.form is not None:
        return options.form == "inp"
    return str(source).lower().endswith(".inp") or looks_like_inp(text)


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
        return reader(replace(table, options=replace(options, columns=here)))
    except InputError as error:
        raise InputError(f"In --{kind}: {error}") from None
