"""Estimates averaged over maximum likelihood fits, each matched with its like in the others."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from jcr.data.text import listing
from jcr.results.fit import Fit
from jcr.results.weighting import NEGLIGIBLE, combine, limits

_COLUMNS = ["quantity", "group", "estimate", "sd", "lower", "upper", "weight"]


def average(fits: Sequence[Fit], weights: np.ndarray) -> tuple[pd.DataFrame, list[tuple], list[str]]:
    """Average each quantity that every model has a value for. Returns each row's name too, and any doubt.

    A constant phi is also the value of phi[2] for the males.
    """
    rows, memberships = [_rows(fit) for fit in fits], _memberships(fits)
    found, names, partial = [], [], []
    for name, index, group in _finest(rows, memberships):
        labels = sorted(_covering(group, memberships), key=lambda other: -len(other or ""))
        keys = [(name, part, other) for part in _parts(index) for other in labels]
        matches: list[Any] = [next((own[key] for key in keys if key in own), None) for own in rows]
        if any(match is None for match in matches):
            continue
        estimate, se = np.array([match[:2] for match in matches]).T
        mean, sd, covered = combine(estimate, se, weights)
        text = f"{name}[{','.join(map(str, index))}]" if index else name
        if covered < 1 - NEGLIGIBLE or np.isnan(sd):
            partial.append(text if group is None else f"{text} ({group})")
        floor = fits[0]._seen(group) if name == "N" else 0
        interval = limits(mean, sd, fits[0].settings["level"], matches[0][2], floor)
        found.append((text, group, float(mean), float(sd), *interval, float(covered)))
        names.append((name, index))
    table = pd.DataFrame(found, columns=_COLUMNS).assign(group=pd.Series([x[1] for x in found], dtype=object))
    remark = (
        f"Models with real weight cannot estimate {listing(partial)}, or put them at a boundary. Their "
        "averages leave out the first kind of model, and have no error where the second matters."
    )
    return table, names, [remark] * bool(partial)


def _rows(fit: Fit) -> dict[tuple, tuple[float, float, str]]:
    """Estimate, error and link by name. Coefficients mean different things in different models."""
    table = fit._table.assign(estimate=fit._table["estimate"].mask(fit._confounded()))
    return {
        (name, tuple(index), row.group): (row.estimate, row.sd, link)
        for (name, index), row, link in zip(fit._names, table.itertuples(), fit._scales, strict=True)
        if not name.endswith("_coef")
    }


def _parts(index: tuple) -> list[tuple]:
    """The indices of the coarser quantities that stand for this one, finest first.

    Numbers nest, as occasions do in periods. A state or a class of age may be missing whatever the rest.
    """
    words, numbers = [x for x in index if isinstance(x, str)], [x for x in index if not isinstance(x, str)]
    some = [part for size in range(len(words), -1, -1) for part in combinations(words, size)]
    found = [(*part, *numbers[:n]) for part in some for n in range(len(numbers), -1, -1)]
    return [index, *sorted(found, key=len, reverse=True)]


def _memberships(fits: Sequence[Fit]) -> list[set[str | None]]:
    """For each finest group, the labels of the sets that hold it: `male/adult`, `male`, `adult`, None."""
    cells: list[tuple[dict[str, str], set[str | None]]] = [({}, {None})]
    for fit in {tuple(fit.data["by"]): fit for fit in fits if fit.data["by"]}.values():
        by, labels = fit.data["by"], fit.data["groups"]
        values = fit._origin.get("groups") or [label.split("/", len(by) - 1) for label in labels]
        joined = []
        for label, parts in zip(labels, values, strict=True):
            own = dict(zip(by, parts, strict=True))
            sets = {"/".join(some) for size in range(1, len(by)) for some in combinations(parts, size)}
            joined += [
                (cell | own, {*names, *sets, label})
                for cell, names in cells
                if all(cell.get(column, x) == x for column, x in own.items())
            ]
        cells = joined
    return [names | {"/".join(cell.values()) or None} for cell, names in cells]


def _covering(group: str | None, memberships: Sequence[set[str | None]]) -> set[str | None]:
    """The labels of every set that holds all the animals of this one."""
    holding = [labels for labels in memberships if group in labels]
    return {None} if group is None else set.intersection(*holding or [{group}])


def _finest(rows: Sequence[dict], memberships: Sequence[set[str | None]]) -> list[tuple]:
    """For each name, its finest indices crossed with its finest groups. A total stays beside its parts."""
    wanted = []
    for name in dict.fromkeys(key[0] for own in rows for key in own):
        keys = [[key for key in own if key[0] == name] for own in rows]
        indices = _crossed([list(dict.fromkeys(key[1] for key in own)) for own in keys])
        sets = [list(dict.fromkeys(key[2] for key in own)) for own in keys]
        groups: Any = max(sets, key=len)
        if not all(set(own) & _covering(group, memberships) for group in groups for own in sets if own):
            # One model splits by sex and another by age, so only single groups have a value in both.
            groups = [max(labels, key=lambda other: len(other or "")) for labels in memberships]
        wanted += [(name, index, group) for group in groups for index in indices]
    return wanted


def _crossed(indices: Sequence[list[tuple]]) -> list[tuple]:
    """The deepest indices. If one model has classes of age and another occasions, every pair of those."""
    every = list(dict.fromkeys(index for own in indices for index in own))
    depth = max(map(len, every))
    deepest = [index for index in every if len(index) == depth]
    classes, times = (
        [x for x in deepest if x and all(isinstance(i, kind) for i in x)] for kind in (str, int)
    )
    return [a + b for a in classes for b in times] if classes and times else deepest
