"""When each record was made: its occasion, and the occasions' dates."""

import datetime
from contextlib import suppress

import numpy as np
import pandas as pd

from jcr.data import words
from jcr.data.files.table import Column, Table
from jcr.data.forms.dates import dates
from jcr.data.forms.occasions import Listed, place
from jcr.data.forms.roles import Roles, candidates, key
from jcr.data.sites import Sites
from jcr.data.text import flag, listing, role_flag
from jcr.data.tidying.rows import struck
from jcr.data.timeline import middles
from jcr.errors import InputError


def time_column(roles: Roles) -> tuple[Column, bool]:
    """The column that places a record, and whether it is the date."""
    options = roles.table.options
    chosen = options.columns.get("date") and not options.columns.get("occasion")
    pooling = options.pool and candidates("date", roles.rest, options)
    if not chosen and not pooling and (column := roles.take("occasion")):
        return column, False
    return roles.take("date") or roles.need("occasion"), True


def occasions_of(
    table: Table, nobody: np.ndarray, listed: Listed | None, sites: Sites | None
) -> tuple[np.ndarray, pd.DataFrame]:
    """The occasion of each row with a tag, and all the occasions. Rows without one still show a visit."""
    column, dated = time_column(Roles(table))
    if (timeless := nobody & column.blank[column.codes]).any():
        nobody, (column, dated) = nobody[~timeless], time_column(Roles(table.rows(~timeless)))
    stated = sites.sampled.shape[1] if sites else 0
    occasion, occasions = place(column, dated, listed, stated)
    empty = np.bincount(occasion, minlength=len(occasions)) == 0
    if table.options.where and empty.any() and not (dated and listed and listed.dates):
        out = empty & struck(list(occasions["label"]), column)
        occasions["sampled"] &= ~out
        kept = np.flatnonzero(~out)
        ends = slice(None) if stated else slice(kept[0], kept[-1] + 1)
        occasion, occasions = occasion - (ends.start or 0), occasions[ends].reset_index(drop=True)
        empty = (empty & ~out)[ends]
    if empty.any() and listed is None and not stated:
        labels = list(occasions["label"][empty])
        table.options.note(
            f"No record has occasion {listing(labels)}. Such an occasion counts as sampled without captures. "
            "If it was not sampled, say so in --occasions"
            + (
                f", or give {flag('--where', labels, f'{column.name}!=')} instead."
                if len(labels) <= 30
                else "."
            )
        )
    return occasion[~nobody], occasions


def middle_dates(columns: list[Column], occasion: np.ndarray, occasions: int) -> np.ndarray | None:
    """When each numbered occasion was, from a column of dates that differ within it."""
    for column in columns:
        if words.DATE.within(column.name):
            with suppress(InputError):  # the dates are needed only by options that can ask for them again
                texts = dates(column.quiet(), lenient=True)
                days = np.array([datetime.date.fromisoformat(t).toordinal() if t else 0 for t in texts])[
                    column.codes
                ]
                if np.bincount(occasion, days, occasions).all():
                    found = middles(days, occasion, days > 0)
                    return found if (np.diff(found) >= 0).all() else None
    return None


def check_not_nested(when: Column, varying: list[Column], occasion: np.ndarray) -> None:
    """Occasions numbered afresh in each session would be merged across the sessions."""
    for column in varying:
        sure = key(column.name) in ("session", "primary", "period", "primaryperiod", "season", "year")
        if not sure and column.name not in words.YEAR | words.MONTH | words.OCCASION:
            continue
        joined, alone = role_flag("occasion", column.name, when.name), role_flag("occasion", when.name)
        message = (
            f"The same {when.name} occurs with more than one '{column.name}'. If it starts afresh in each, "
            f"give {joined} to join them. If the occasions are numbered through the whole study, give "
            f"{alone} instead."
        )
        if sure:
            raise InputError(message)
        # An occasion may run over the end of a month, but not most of them. Nights lie within an occasion.
        pairs = pd.unique(occasion * len(column.values) + column.codes)
        if len(pairs) >= 1.75 * len(when.values) and column.name not in words.DAY | words.NIGHT:
            when.table.options.doubt(message)
