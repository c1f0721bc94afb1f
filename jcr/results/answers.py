"""A fit's answer in a sentence or two, and the values of the covariates that it refers to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jcr.data.text import listing, shown
from jcr.results.words import interval_name, noun
from jcr.status import MEANING

if TYPE_CHECKING:
    from jcr.results.fit import Fit

_MOST_NAMED = 4  # groups, or values of one quantity
_COUNTS = ("N", "N_t")


def doubt(fit: Fit) -> str:
    """The gravest warning, for whatever travels without the rest."""
    reasons = {status.label: text for status, text in MEANING.items()}
    return f"Do not rely on this fit: {reasons[fit.status]}." if fit.status in reasons else ""


def leading(names: Collection[str]) -> list[str]:
    """The quantities that a reader looks for first, of those that a fit has."""
    if "density" in names and ("g0" in names or "lambda0" in names):
        wanted = ["density_t" if "density_t" in names else "density", "phi"]
    elif "N_t" in names:
        wanted = ["N_t", "N" if "entry" in names else "phi"]
    else:
        wanted = ["N", "density", "growth", "recruitment", "seniority", "phi", "survival"]
    return [name for name in wanted if name in names] or list(names)[:1]


def answer(fit: Fit) -> str:
    """Such as 'Population size is estimated at 381 (95% HPD interval 284 to 519).'"""
    table = fit._table.assign(
        name=[name for name, _ in fit._names], centre=fit._table["estimate"].fillna(fit._table["median"])
    )
    names = dict.fromkeys(table["name"])
    table = table[table["centre"].notna() & ~fit._confounded()]
    sentences = [_about(fit, name, table[table["name"] == name], names) for name in leading(names)]
    text = " ".join(filter(None, sentences)) or "These data give no estimate."
    # The interval is named once, at its first mention.
    text = text.replace("\0", f"{interval_name(fit.settings)} ", 1).replace("\0", "")
    return f"{doubt(fit)} {text} {reference_values(fit, leading(names))}".strip()


def _about(fit: Fit, name: str, rows: pd.DataFrame, names: Collection[str]) -> str:
    subject = _subject(fit, name, names)
    if rows.empty:
        return f"{subject} could not be estimated."
    whole = rows[rows["group"].isna()]
    if len(whole) == 1:
        parts = rows[rows["group"].notna()]
        each = [f"{shown(row.group)} {_figure(row, name)}" for row in parts.itertuples()]
        by_group = f": {', '.join(each)}" * (len(each) > 1)
        by_group = f", over all {len(each):,} groups" if len(each) > _MOST_NAMED else by_group
        return f"{subject} is estimated at {_figure(next(whole.itertuples()), name)}{by_group}."
    rows = whole if len(whole) else rows
    if len(rows) <= _MOST_NAMED:
        each = [f"{_figure(row, name)} {_where(fit, row)}" for row in rows.itertuples()]
        return f"{subject} is estimated at {' and '.join(filter(None, [', '.join(each[:-1]), each[-1]]))}."
    ordered = list(rows.sort_values("centre", kind="stable").itertuples())
    least, most = (f"{_figure(row, name)} {_where(fit, row)}" for row in (ordered[0], ordered[-1]))
    return f"{subject} ranges from {least} to {most}."


def _subject(fit: Fit, name: str, names: Collection[str]) -> str:
    if name == "N_t":
        return "The number of animals present"
    if name == "N" and "entry" in names:
        return "The superpopulation, which is every animal present at some time in the study,"
    words = noun(name, names) or shown(name)
    if name in ("density", "density_t"):
        return f"{words}, in animals per {'unit of area' if 'area' in fit.model else 'hectare'},"
    if name in _COUNTS or name not in fit._between():
        return words
    return f"{words} {per_time(fit)}"


def per_time(fit: Fit) -> str:
    """The time that a rate such as survival is for."""
    if unit := fit._origin.get("asked", {}).get("intervals"):
        return f"over one {unit.removesuffix('s')}"
    step = "period" if fit.model.get("periods") else "occasion"
    return "over one unit of time" if fit.model.get("intervals") else f"from one {step} to the next"


def about_rates(fit: Fit, names: Collection[str]) -> str:
    """Such as 'Apparent survival is over one year.', if any of the names is a rate."""
    rates = [noun(name) or name for name in sorted(set(names) & fit._between() - {"departures"})]
    subject = listing(rates).capitalize()
    return f"{subject} {'is' if len(rates) == 1 else 'are'} {per_time(fit)}." * bool(rates)


def _number(x: float, name: str) -> str:
    """Whole animals, and otherwise three figures."""
    return f"{x:,.0f}" if name in _COUNTS or abs(x) >= 100 else f"{x:#.3g}"


def _figure(row: Any, name: str) -> str:
    if row.sd == 0 and name not in _COUNTS:
        return f"{row.centre:g} (fixed)"
    value = _number(row.centre, name) + ", the median" * bool(np.isnan(row.estimate))
    if not np.isfinite([row.lower, row.upper]).all():
        return f"{value} (with no interval)"
    return f"{value} (\0{_number(row.lower, name)} to {_number(row.upper, name)})"


def _where(fit: Fit, row: Any) -> str:
    """Such as 'for female after 2019'."""
    name, index = fit._names[row.Index]
    things = [shown(x) for x in (row.group, *index) if isinstance(x, str)]
    words = [f"for {', '.join(things)}"] * bool(things)
    if index and isinstance(index[-1], int):
        when = f"period {index[-1]}" if fit.model.get("periods") else shown(fit.data["labels"][index[-1] - 1])
        when = f"occasion {when}" if when.isdigit() and int(when) < 1000 else when
        preposition = (
            "in" if fit.model.get("periods") or fit._origin.get("grain") in ("months", "years") else "on"
        )
        words.append(f"{'after' if name in fit._between() else preposition} {when}")
    return " ".join(words)


def reference_values(fit: Fit, only: Collection[str] | None = None) -> str:
    """Such as 'The estimates of phi are for mass = 18.2, its mean.'"""
    sharing = defaultdict(list)
    for parameter, values in fit._origin.get("typical", {}).items():
        if only is None or parameter in only:
            sharing[tuple(values.items())].append(parameter)
    sentences = []
    for values, parameters in sharing.items():
        at = " and ".join(f"{shown(name)} = {float(f'{x:.4g}'):g}" for name, x in values)
        means = "its mean" if len(values) == 1 else "their means"
        sentences.append(f"The estimates of {' and '.join(parameters)} are for {at}, {means}.")
    return " ".join(sentences)
