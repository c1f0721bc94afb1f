"""Flat draws as labelled arrays."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jcr.core.pointwise import PointwiseLikelihood
from jcr.errors import ResultWarning

_MOST_TERMS = 100_000_000
_FEWEST_DRAWS = 100

Names = Sequence[tuple[str, Sequence[int | str]]]


def to_dataset(draws: np.ndarray, names: Names, groups: Sequence[str | None]) -> xr.Dataset:
    """One variable for each name, over chain, draw, and any of group, site and occasion.

    Where a name has both groups and their total, the total is `NAME_total`.
    """
    grouped = {name for (name, _), group in zip(names, groups, strict=True) if group is not None}
    columns: dict[tuple[str, int], dict[tuple, int]] = defaultdict(dict)
    for column, ((name, index), group) in enumerate(zip(names, groups, strict=True)):
        if group is None:
            columns[f"{name}_total" if name in grouped else name, len(index)][tuple(index)] = column
        else:
            columns[name, len(index)][(_Group(group), *index)] = column

    coords: dict[str, list] = {"chain": list(range(draws.shape[0])), "draw": list(range(draws.shape[1]))}
    variables = {}
    for (name, rank), cells in columns.items():
        axes = [
            {label: i for i, label in enumerate(dict.fromkeys(axis))} for axis in zip(*cells, strict=True)
        ]
        values = np.full((*draws.shape[:2], *map(len, axes)), np.nan)
        for labels, column in cells.items():
            cell: Any = (..., *(axis[label] for axis, label in zip(axes, labels, strict=True)))
            values[cell] = draws[..., column]
        dims: list[str] = []
        for axis in axes:
            dims.append(_dimension(name, list(axis), coords, dims))
        variables[f"{name}_{rank}" if name in variables else name] = (("chain", "draw", *dims), values)
    return xr.Dataset(variables, coords)


class _Group(str):
    """Tells a group's label from a site's."""


def _dimension(variable: str, labels: list, coords: dict[str, list], taken: list[str]) -> str:
    """Name an axis for what it holds, and for its variable too if that name has other labels."""
    kind = "group" if isinstance(labels[0], _Group) else "site" if isinstance(labels[0], str) else "occasion"
    if kind == "occasion" and labels == coords.get("occasion", [])[:-1]:
        kind = "interval"
    labels = [str(label) if isinstance(label, str) else label for label in labels]
    names = (kind, f"{variable}_{kind}", f"{variable}_{kind}_{len(taken)}")
    return next(name for name in names if name not in taken and coords.setdefault(name, labels) == labels)


def import_arviz() -> Any:
    """ArviZ, without the announcement of 1.0 that 0.23 makes on import."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    return arviz


def as_inference_data(**groups: xr.Dataset) -> Any:
    """Both ArviZ 0.x and 1.x can start from a DataTree."""
    arviz, tree = import_arviz(), xr.DataTree.from_dict(groups)
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree


def each_unit(pointwise: PointwiseLikelihood) -> dict[str, xr.Dataset]:
    """The group `log_likelihood`, with a column for every animal or site, if there is room for that."""
    (chains, draws, _), units = pointwise.values.shape, int(pointwise.freq.sum())
    step = -(-chains * draws * units // _MOST_TERMS)
    if step > 1 and chains * draws // step < _FEWEST_DRAWS:
        warnings.warn(
            f"The log likelihoods of {units:,} {pointwise.unit}s would not fit in memory, so they are left "
            "out. jcr.compare still gives LOO.",
            ResultWarning,
            stacklevel=3,
        )
        return {}
    values = pointwise.values[:, ::step].astype(float)[..., np.repeat(pointwise.column, pointwise.freq)]
    coords = {
        "chain": np.arange(chains),
        "draw": pointwise.stride * np.arange(0, draws, step),
        pointwise.unit: np.arange(units),
    }
    return {"log_likelihood": xr.Dataset({"histories": (tuple(coords), values)}, coords)}
