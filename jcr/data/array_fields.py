"""Checking arrays in memory, and turning them into the fields of capture data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jcr.data.sites import Sites
from jcr.data.text import label, shown
from jcr.errors import InputError


def array_fields(
    histories: Any,
    freq: Any = None,
    lost: Any = None,
    traits: Any = None,
    sampled: Any = None,
    occasions: Any = None,
    site: Any = None,
    sites: Sites | None = None,
) -> dict[str, Any]:
    """See `Captures.from_histories`. `site` is (rows, occasions): each capture's index into `sites`."""
    caught = _numbers(histories, "histories")
    if caught.ndim != 2 or not caught.shape[1]:
        raise InputError(
            f"histories needs a row for each animal and a column for each occasion, not shape {caught.shape}."
        )
    rows, count = caught.shape
    wrong = np.argwhere((caught != 0) & (caught != 1))
    if len(wrong):
        i, t = wrong[0]
        raise InputError(
            f"Row {i + 1} has {shown(caught[i, t]) or 'no value'} on occasion {t + 1}. "
            "Only 1 (caught) and 0 (not caught) are allowed."
        )
    row, occasion = np.nonzero(caught)
    weights = np.ones(rows, dtype=np.int64) if freq is None else _whole(freq, "freq", rows)
    when = _frame(occasions, "occasions", count)
    labels = [label(value) for value in when.pop("label")] if "label" in when else None
    done = _flags(when.pop("sampled") if "sampled" in when else None, "sampled", count, True)
    when.insert(0, "label", labels or [str(t + 1) for t in range(count)])
    when.insert(1, "sampled", done & _flags(sampled, "sampled", count, True))
    if when["label"].duplicated().any():
        raise InputError("Each occasion needs a label of its own.")
    if site is not None:
        site, sites = _places(site, sites, caught.shape, row, occasion)
        sites = replace(sites, sampled=sites.sampled.astype(bool) & when["sampled"].to_numpy())
        when["sampled"] &= sites.sampled.any(axis=0)
    elif sites is not None:
        raise InputError("With sites, give site too: the index of the site of each capture.")
    return {
        "row": row,
        "occasion": occasion,
        "freq": np.abs(weights),
        "lost": _flags(lost, "lost", rows, False) | (weights < 0),
        "traits": _frame(traits, "traits", rows),
        "occasions": when,
        "site": site,
        "sites": sites,
    }


def _numbers(values: Any, name: str) -> np.ndarray:
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values. Fill them in.")
    try:
        array = np.asarray(values)
        return array if array.dtype.kind in "biuf" else array.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, with rows of one length.") from None


def _whole(values: Any, name: str, length: int) -> np.ndarray:
    array = _numbers(values, name)
    if array.shape != (length,):
        raise InputError(f"{name} needs {length:,} values, not shape {array.shape}.")
    wrong = np.flatnonzero((array != np.trunc(array.astype(float))) | (np.abs(array) > 1e12))
    if len(wrong):
        raise InputError(f"Value {wrong[0] + 1} of {name} is {array[wrong[0]]}, which is not a count.")
    return array.astype(np.int64)


def _flags(values: Any, name: str, length: int, default: bool) -> np.ndarray:
    if values is None:
        return np.full(length, default)
    array = _whole(values, name, length)
    if not np.isin(array, (0, 1)).all():
        raise InputError(f"{name} may hold only True and False, or 1 and 0.")
    return array.astype(bool)


def _frame(table: Any, name: str, length: int) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(table).reset_index(drop=True).rename(columns=str)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a DataFrame, or a mapping of names to columns.") from None
    if not len(frame.columns):
        return pd.DataFrame(index=range(length))
    if len(frame) != length:
        raise InputError(f"{name} needs {length:,} rows, not {len(frame):,}.")
    return frame


def _places(
    site: Any, sites: Sites | None, shape: tuple[int, ...], row: np.ndarray, occasion: np.ndarray
) -> tuple[np.ndarray, Sites]:
    grid = _numbers(site, "site")
    if grid.shape != shape:
        raise InputError(f"site needs the shape of histories, {shape}, not {grid.shape}.")
    index = grid[row, occasion]
    most = 100_000 if sites is None else len(sites.names)
    wrong = np.flatnonzero((index != np.trunc(index)) | (index < 0) | (index >= most))
    if len(wrong):
        at = wrong[0]
        raise InputError(
            f"Row {row[at] + 1} has site {index[at]} on occasion {occasion[at] + 1}. "
            f"Sites are indices from 0 to {most - 1:,}."
        )
    index = index.astype(np.int64)
    if sites is None:
        names = tuple(str(s + 1) for s in range(index.max(initial=0) + 1))
        sites = Sites(names, np.ones((len(names), shape[1]), dtype=bool), listed=False)
    if sites.sampled.shape != (len(sites.names), shape[1]):
        raise InputError(
            f"sites.sampled needs shape {len(sites.names), shape[1]}, not {sites.sampled.shape}."
        )
    return index, sites
