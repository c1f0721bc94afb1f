"""Fixed values, named as the results name them: `phi`, `p[3]`, `p[3] (male)` or `phi_coef[mass]`."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from jcr.core.links import SHARES
from jcr.core.options import Frozen, as_pairs
from jcr.data.text import label, listing, nearest
from jcr.errors import InputError
from jcr.parameters.axes import Parameter

_NAME = re.compile(r"(\w+)\s*(?:\[(.*?)\])?\s*(?:\((.*)\))?", re.DOTALL)


class Target(NamedTuple):
    """What one fixed value is for."""

    name: str
    index: str | None  # type: ignore[assignment]
    group: str | None


def target(key: str) -> Target:
    found = _NAME.fullmatch(key)
    if not found:
        raise InputError(
            f"fix cannot read {key!r}. Name a parameter as the results do: phi, p[3] or p[3] (male)."
        )
    return Target(*found.groups())


def read_fixed(given: Any) -> Frozen[float] | None:
    """Check the option `fix` as far as that can be done without the data."""
    found = {}
    for key, value in as_pairs(given, "fix", "p[3]=0").items():
        target(key)
        try:
            number = float(value) if isinstance(value, str | Real) and not isinstance(value, bool) else np.nan
        except ValueError:
            number = np.nan
        if not np.isfinite(number):
            raise InputError(f"{key} must be fixed at a number, not {value!r}.")
        found[key] = number
    return Frozen(found) if found else None


def names_of(parameter: Parameter) -> list[str]:
    """What results call it."""
    return next((list(axis.names) for axis in parameter.axes if axis.names), [parameter.name])


def fixed_cells(parameter: Parameter, fix: Mapping[str, float]) -> np.ndarray:
    """The fixed value of each cell, or NaN. A narrower name overrides a wider one."""
    values, support = np.full(parameter.shape, np.nan), parameter.support
    own = {key: target(key) for key in fix if target(key).name in names_of(parameter)}
    masks = {key: _cells(parameter, key, aim) & _rows(parameter, key, aim) for key, aim in own.items()}
    for key in sorted(masks, key=lambda key: -masks[key].sum()):
        if not support.lower <= fix[key] <= support.upper or (fix[key] == 0 and support.link.name == "log"):
            bounds = " from 0 to 1" if support.upper == 1 else ""
            raise InputError(
                f"{own[key].name} is {support.words}{bounds}, so {key} cannot be fixed at {fix[key]:g}."
            )
        values[masks[key]] = fix[key]
    if own and support is SHARES:
        taken = np.nansum(values, axis=-1)
        full = ~(np.isnan(values) & parameter.exists).any(axis=-1) & ~np.isnan(values).all(axis=-1)
        for total in taken[np.where(full, abs(taken - 1) > 1e-9, taken > 1 + 1e-9)][:1]:
            raise InputError(
                f"The shares of {parameter.name} add up to 1, but those fixed add up to {total:g}."
            )
        # Shares that others leave nothing for are 0.
        values[np.isnan(values) & parameter.exists & (taken[..., None] > 1 - 1e-9)] = 0
    return values


def _cells(parameter: Parameter, key: str, aim: Target) -> np.ndarray:
    """The cells that a name and its brackets cover. Brackets may leave out entries: the last ones first."""
    live = np.broadcast_to(parameter.exists, parameter.shape).max(axis=0)
    axes, indices, known = parameter.axes[1:], {}, dict[str, None]()
    wanted = [] if aim.index is None else [part.strip() for part in aim.index.split(",")]
    for cell in (cell for cell in np.ndindex(live.shape) if live[cell]):
        if all(axis.names[i] == aim.name for axis, i in zip(axes, cell, strict=True) if axis.names):
            index = [str(x) for a in parameter.label_order for x in axes[a - 1].labels[cell[a - 1]]]
            known[f"{aim.name}[{','.join(index)}]" if index else aim.name] = None
            indices[cell] = index
    chosen = np.zeros_like(live)
    for cell, index in indices.items():
        chosen[cell] = index[: len(wanted)] == wanted or ",".join(index) == aim.index
    for cell, index in indices.items() if not chosen.any() else ():
        chosen[cell] = index[-len(wanted) :] == wanted
    if not chosen.any():
        raise InputError(f"There is no {key} to fix. With these data there can be {listing(known, 12)}.")
    return chosen[None]


def _rows(parameter: Parameter, key: str, aim: Target) -> np.ndarray:
    """The groups that a label covers: `male/adult`, or all the `male` ones."""
    rows = parameter.axes[0]
    if aim.group is None:
        return parameter.along(0, np.ones(len(rows), bool))
    levels = [list(map(label, row)) for row in rows.table[list(rows.factors)].astype(object).to_numpy()]
    wanted = aim.group.strip()
    chosen = [
        wanted in (name, *own) or set(wanted.split("/")) <= set(own)
        for name, own in zip(rows.labels, levels, strict=True)
    ]
    if not any(chosen):
        known = list(dict.fromkeys(x for own in levels for x in own))
        there = f"The groups have {listing(known, 12)}." if known else "Name the column of groups with --by."
        raise InputError(
            f"{key} cannot be fixed: {aim.name} has no group {wanted}.{nearest(wanted, known)} {there}"
        )
    return parameter.along(0, chosen)
