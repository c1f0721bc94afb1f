"""Records: one row for each capture, as on a field sheet."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.checks import capture_name
from jcr.data.files.table import Column, Table
from jcr.data.forms.animals import check_ids
from jcr.data.forms.constants import constant_within, sort_columns
from jcr.data.forms.occasions import Listed, place
from jcr.data.forms.roles import NAMES, Roles, key, named
from jcr.data.forms.sites import locate
from jcr.data.forms.values import covariates, flags, note_lookalikes
from jcr.data.sites import Sites
from jcr.data.text import counted, listing, shown
from jcr.errors import InputError


def read_records(table: Table, listed: Listed | None, sites: Sites | None) -> Captures:
    """The records form. Animals are sorted by id, so the order of the rows does not matter."""
    roles = Roles(table)
    animal, ids = _animals(_id_column(roles))
    when = None if _dates_chosen(table) else roles.take("occasion")
    column = when or roles.take("date") or roles.need("occasion")
    occasion, occasions = place(column, when is None, listed, sites.sampled.shape[1] if sites else 0)
    stated = listed is not None or (sites is not None and sites.sampled.size > 0)
    if not stated:
        _note_empty(occasion, occasions, table)
    site = None
    if where := roles.need("site") if sites else roles.take("site"):
        site, sites = locate(where, sites, occasions)
    loss = roles.take("lost")
    lost = flags(loss, "lost", blank_is_no=True) if loss else np.zeros(len(table), dtype=bool)
    # A table with a row for every animal and occasion says in one more column whether it was caught.
    seen = roles.take("caught", also=("detected", "seen", "observed", "capture"))
    rows = np.flatnonzero(flags(seen, "caught")) if seen else np.arange(len(table))
    rows = rows[np.argsort(animal[rows] * len(occasions) + occasion[rows], kind="stable")]
    if named("freq", roles.rest):
        table.options.note("Each record is one capture of one animal: column 'freq' was not used as a count.")

    others, unusable = covariates([table[name] for name in roles.rest], len(table))
    if sites is not None and site is not None:
        sites = _with_site_columns(sites, site, others)
    traits, by_occasion, varying = sort_columns(
        others, animal, len(ids), occasion, occasions, lambda a: f"animal {shown(ids[a])}", table.lines
    )
    if when and "occasion" not in table.options.columns:
        _check_not_nested(when, list(varying))
    if where and site is not None and sites is not None:
        home, clash = constant_within(pd.Series(np.array(sites.names, dtype=object)[site]), animal, len(ids))
        if clash is None:
            traits[where.name] = home
        else:
            varying[where.name] = (
                f"Animal {shown(ids[animal[clash[0]]])} was caught at more than one site, so '{where.name}' "
                "cannot tell animals apart."
            )
    data = Captures(
        row=animal[rows],
        occasion=occasion[rows],
        freq=np.ones(len(ids), dtype=np.int64),
        lost=np.bincount(animal[lost], minlength=len(ids)) > 0,
        traits=traits,
        occasions=by_occasion,
        ids=ids,
        site=None if site is None else site[rows],
        sites=sites,
        _unusable=unusable | varying,
    )
    loss_at = np.full(len(ids), len(occasions))
    np.minimum.at(loss_at, animal[lost], occasion[lost])
    _check_losses(data, loss_at, table.lines[rows])
    return _without_repeats(data, table, table.lines[rows])


def _dates_chosen(table: Table) -> bool:
    columns = table.options.columns
    return bool(columns.get("date")) and not columns.get("occasion")


def _id_column(roles: Roles) -> Column:
    """`id` may only number the rows beside a `tag`, and `animal` may be the species."""
    table, column = roles.table, roles.need("id")
    rivals = [] if "id" in table.options.columns else [n for n in roles.rest if key(n) in NAMES["id"]]
    doubtful = not key(column.name).endswith("id") or len(column.values) == len(table)
    for name in rivals:
        if doubtful and not np.array_equal(table[name].codes, column.codes):
            raise InputError(
                f"Either '{column.name}' or '{name}' could identify the animals. Choose one, as in "
                f"--columns id={name}."
            )
    return column


def _animals(column: Column) -> tuple[np.ndarray, np.ndarray]:
    check_ids(column)
    note_lookalikes(column)
    # Shorter first puts 9 before 10, at a fraction of the cost of a natural sort of millions of tags.
    ids = sorted(column.values)
    ids.sort(key=len)
    return pd.Index(ids, dtype=object).get_indexer(column.values)[column.codes], np.array(ids, dtype=object)


def _check_not_nested(when: Column, varying: list[str]) -> None:
    """Occasions numbered afresh in each session would be merged across the sessions."""
    for name in varying:
        if key(name) in ("session", "primary", "period", "primaryperiod", "season", "year"):
            raise InputError(
                f"The same {when.name} occurs with more than one '{name}'. Number the occasions through the "
                f"whole study. If they already are, give --columns occasion={when.name}."
            )


def _note_empty(occasion: np.ndarray, occasions: pd.DataFrame, table: Table) -> None:
    empty = occasions["label"][np.bincount(occasion, minlength=len(occasions)) == 0]
    if len(empty):
        table.options.note(
            f"No record has occasion {listing(empty)}. Such an occasion counts as sampled without captures; "
            "--occasions can mark it as not sampled."
        )


def _with_site_columns(sites: Sites, site: np.ndarray, others: pd.DataFrame) -> Sites:
    """Columns such as habitat, which have one value at every site and differ between sites."""
    found = {} if sites.covariates is None else dict(sites.covariates.items())
    for name, values in others.items():
        by_site, clash = constant_within(values, site, len(sites.names))
        if clash is None and by_site.notna().all() and by_site.nunique() > 1:
            found.setdefault(name, by_site)
    return replace(sites, covariates=pd.DataFrame(found)) if found else sites


def _check_losses(data: Captures, loss_at: np.ndarray, lines: np.ndarray) -> None:
    labels = data.occasions["label"]
    for capture in np.flatnonzero(data.occasion > loss_at[data.row])[:1]:
        raise InputError(
            f"Row {lines[capture]} is a capture of {capture_name(data, capture)}, after it was lost on "
            f"occasion {shown(labels[loss_at[data.row[capture]]])}. Correct one of the two records."
        )
    last = np.full(len(loss_at), -1)
    np.maximum.at(last, data.row, data.occasion)
    for row in np.flatnonzero(data.lost & (last != loss_at))[:1]:
        raise InputError(
            f"There is a loss of {data._name_of(row)} on occasion {shown(labels[loss_at[row]])}, when it was "
            "not caught. Only losses on capture belong in the data."
        )


def _without_repeats(data: Captures, table: Table, lines: np.ndarray) -> Captures:
    again = np.flatnonzero((np.diff(data.row) == 0) & (np.diff(data.occasion) == 0)) + 1
    if not len(again):
        return data
    if data.site is not None and data.sites is not None:
        for at in again[data.site[again] != data.site[again - 1]][:1]:
            raise InputError(
                f"Row {lines[at - 1]} has {capture_name(data, at - 1)}, and row {lines[at]} has it at site "
                f"{shown(data.sites.names[data.site[at]])} on the same occasion. Keep one of the two, or "
                "read the file without its sites, with --columns site="
            )
    at = again[0]
    table.options.note(
        f"Merged {counted(len(again), 'repeated record')}, since an animal counts once on an occasion. The "
        f"first is {capture_name(data, at)}, in rows {lines[at - 1]} and {lines[at]}."
    )
    site = None if data.site is None else np.delete(data.site, again)
    return replace(data, row=np.delete(data.row, again), occasion=np.delete(data.occasion, again), site=site)
