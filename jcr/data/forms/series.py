"""Recognising a run of columns, one for each occasion, by their names."""

import re
from collections import defaultdict
from itertools import pairwise
from typing import Any

from jcr.data.files.header import is_mark
from jcr.data.files.table import Table, is_missing
from jcr.data.forms.dates import MONTHS, readings
from jcr.data.forms.values import YES_NO
from jcr.data.text import listing
from jcr.errors import InputError

ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")


def is_binary(table: Table, name: str, words: bool = False) -> bool:
    """Whether at least half of a column is 0 or 1. A few faults must not hide an occasion."""
    letters = set(table.options.letters.lower())
    cells = [cell.lower() for cell in table.sample(name) if not is_missing(cell)]
    fits = {c: is_mark(c) or c in letters or (words and (c in YES_NO or c == "x")) for c in set(cells)}
    return bool(cells) and sum(map(fits.__getitem__, cells)) * 2 >= len(cells)


def families(table: Table, names: list[str]) -> list[list[str]]:
    """Sets of columns named alike (c1, c2; first, second; 3 May, 1 June) that hold 0 and 1."""
    alike = defaultdict(list)
    for name in names:
        alike[_pattern(name)].append(name)
    return [
        family
        for pattern, family in alike.items()
        if len(family) > 1 and "#" in pattern and any(is_binary(table, name, words=True) for name in family)
    ]


def in_time_order(names: list[str], table: Table) -> list[str]:
    """The same columns, unless their names say that they are out of order."""
    dated = [readings(name) for name in names]
    orders: list[list[Any]] = []
    if all(dated):
        given = table.options.date_order
        for order in [given] if given else ["dmy", "mdy", "ymd"]:
            orders.append([found.get("") or found.get(order) for found in dated])
    elif all(name.lower() in ORDINALS for name in names):
        orders.append([ORDINALS.index(name.lower()) for name in names])
    elif _pattern(names[0]) != "#date":  # months without a year wrap around
        numbers = [tuple(int(n[:18]) for n in re.findall("[0-9]+", name)) for name in names]
        wraps = re.fullmatch(r"[0-9]{1,2}[./-][0-9]{1,2}\.?", names[0])
        orders += [] if wraps else [numbers, [number[::-1] for number in numbers]]
    orders = [order for order in orders if None not in order]
    if not orders or any(all(a <= b for a, b in pairwise(order)) for order in orders):
        return names
    ordered = [name for _, name in sorted(zip(orders[0], names, strict=True))]
    raise InputError(
        f"The columns {listing(names, 12)} seem out of order. Rearrange them, or give their order in time, "
        f"as in --columns occasions={'+'.join(ordered[:12])}{'+...' * (len(names) > 12)}"
    )


def _pattern(name: str) -> str:
    """What the names of one family share, with # for what changes."""
    name = name.casefold()
    words = re.findall(r"[^\W\d_]+", name)
    if name in ORDINALS:
        return "#th"
    if readings(name) or (words and all(word in MONTHS for word in words)):
        return "#date"
    return re.sub(r"[\s_.\-/]", "", re.sub(r"[0-9]+(st\b|nd\b|rd\b|th\b)?", "#", name.replace("#", "")))
