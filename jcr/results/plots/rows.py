"""Picking rows of a fit's summary or a study's metrics, and the words that go with them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jcr.data.text import label, listing, shown
from jcr.errors import InputError
from jcr.results.answers import leading
from jcr.results.plots.canvas import Picture, note
from jcr.results.words import interval_name, meaning

if TYPE_CHECKING:
    from jcr.results.fit import Fit

Choice = Any  # None for all, one label, or a list of them
TOTAL = "total"


def axis_name(fit: Fit, quantity: str, unit: str | None = None) -> str:
    """An axis label for one of a fit's quantities."""
    return meaning(quantity, unit, {name for name, _ in fit._names})


def as_list(choice: Choice) -> list[str]:
    return [label(x) for x in (choice if isinstance(choice, list | tuple) else [choice])]


def choose(table: pd.DataFrame, column: str, choice: Choice) -> pd.DataFrame:
    """The rows with these labels in a column, refusing a label that is not there."""
    if choice is None:
        return table
    wanted, known = as_list(choice), [x for x in table[column].unique() if x]
    if not wanted or not set(wanted) <= set(known):
        missing = next((x for x in wanted if x not in known), "")
        offer = f"Choose from {listing(known, 20)}." if known else "Leave the option out."
        raise InputError(f"There is no {column} {missing!r} to draw here. {offer}")
    return table[table[column].isin(wanted)]


def in_groups(table: pd.DataFrame, group: Choice = None) -> pd.DataFrame:
    """Give every row's group a name, which is empty if there are no groups, and keep those asked for."""
    named = table["group"].dropna().map(label)
    total = "" if named.empty else f"{TOTAL} (all groups)" if (named == TOTAL).any() else TOTAL
    return choose(table.assign(group=named.reindex(table.index).astype(object).fillna(total)), "group", group)


def names_of(table: pd.DataFrame) -> pd.Series:
    """`phi` for `phi[2]`."""
    return pd.Series([x.partition("[")[0] for x in table["quantity"]], index=table.index, dtype=object)


def pick(table: pd.DataFrame, quantity: Choice, group: Choice = None) -> pd.DataFrame:
    """The rows of quantities such as "phi" or "phi[2]". A value that all groups share is always kept."""
    names, parts = names_of(table), []
    for wanted in as_list(quantity) or [""]:
        found = table[(names == wanted) | (table["quantity"] == wanted)]
        if found.empty:
            raise InputError(
                f"There is no quantity {wanted!r} to draw. Choose from {listing(names.unique(), 30)}."
            )
        parts.append(in_groups(found))
    rows = pd.concat(parts)
    rows = rows[~rows.index.duplicated()]
    return rows[(rows["group"] == "") | rows.index.isin(choose(rows, "group", group).index)]


def with_centre(table: pd.DataFrame) -> pd.DataFrame:
    """Add `centre`: the estimate, or the median of a posterior that has no mean."""
    return table.assign(centre=table["estimate"].fillna(table["median"]))


def estimated(fit: Fit) -> list[str]:
    """The names of the quantities that have any value."""
    table = fit._table
    return list(names_of(table[table["estimate"].notna() | table["median"].notna()]).unique())


def main_quantity(names: list[str]) -> str:
    """What a reader looks for first."""
    if (first := leading(names)[0]).startswith("density"):
        return first
    return next(
        (
            name
            for name in ("N", "N_t", "growth", "recruitment", "seniority", "phi", "survival")
            if name in names
        ),
        names[0],
    )


def fit_rows(fit: Fit, quantity: Choice, group: Choice = None) -> pd.DataFrame:
    """Rows of the summary with their `centre` and their index, `at`. Row labels are columns of the draws."""
    rows = with_centre(pick(fit._table, quantity, group))
    if rows["centre"].isna().all():
        raise InputError(f"This fit has no estimate of {listing(as_list(quantity))}. Its warnings say why.")
    return rows.assign(at=[tuple(fit._names[i][1]) for i in rows.index])


def row_titles(rows: pd.DataFrame) -> list[str]:
    """Such as 'phi[2], male'."""
    return [
        ", ".join(filter(None, map(shown, pair)))
        for pair in zip(rows["quantity"], rows["group"], strict=True)
    ]


def grouped_by(fit: Fit) -> str:
    return ", ".join(map(shown, fit.data.get("by", ())))


def interval_words(fit: Fit) -> str:
    """Such as '95% HPD interval'."""
    return interval_name(fit.settings)


def allow_for_c_hat(figure: Picture, fit: Fit) -> None:
    if (fit.c_hat or 1) > 1:
        note(figure, f"They allow for a c-hat of {fit.c_hat:.3g}.")


def explain(figure: Picture, fit: Fit, rows: pd.DataFrame) -> None:
    """Say in the caption what the points and bars are."""
    note(figure, f"Estimates with {interval_words(fit)}s.")
    allow_for_c_hat(figure, fit)
    if (rows["estimate"].isna() & rows["centre"].notna()).any():
        note(figure, "The median stands in where there is no mean.")
    if rows["centre"].isna().any():
        note(figure, "What could not be estimated is left out.")
    if (rows["centre"].notna() & ~np.isfinite(rows["upper"] - rows["lower"])).any():
        note(figure, "A point without a bar has no finite interval, and may be far off.")
