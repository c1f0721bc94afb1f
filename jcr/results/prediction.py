"""A fitted parameter at new values of its formula's variables.

A predictor is plain data, so that it survives saving:

    link        the name of a link; or "cells" when each cell is a quantity of its own
    levels      {factor: its levels}
    spans       {number: the least and greatest values seen, or None}
    columns     for each coefficient or cell, {variable: a level, or None for a number}
    quantities  for each of those, its [label, group] in the summary
    covariance  of the coefficients, for a fit without draws, with `flat`: the directions that are not fixed
    by_occasion for "multinomial", the variables of occasions; `occasions` counts those after the first
    mass        for "multinomial", what fixed shares leave, if there are any
"""

import warnings
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from jcr.core.links import LINKS
from jcr.data.text import label, listing, shown
from jcr.errors import InputError, ResultWarning

_FIELDS = ["estimate", "median", "sd", "lower", "upper"]
_AT_ONCE = 1000  # rows, each with every draw


def predict(fit: Any, parameter: str, new_data: Any) -> pd.DataFrame:
    """`new_data` with estimate, median, sd, lower and upper beside each row."""
    if not isinstance(parameter, str) or parameter not in fit._predictors:
        known = f"It can predict {listing(fit._predictors)}." if fit._predictors else "It has no formulas."
        raise InputError(f"This fit cannot predict {parameter!r}. {known}")
    predictor = fit._predictors[parameter]
    try:
        frame = pd.DataFrame(new_data)
    except (TypeError, ValueError):
        raise InputError('Give the new values as a DataFrame, or as {"effort": [1, 2, 3]}.') from None
    if not len(frame) or not frame.columns.is_unique or frame.columns.isin(_FIELDS).any():
        raise InputError(f"The new values need a row, and distinct columns other than {listing(_FIELDS)}.")
    values = _read(frame, predictor, parameter)
    matrix = np.ones((len(frame), len(predictor["columns"])))
    for j, column in enumerate(predictor["columns"]):
        for name, level in column.items():
            matrix[:, j] *= values[name] if level is None else values[name] == level

    where = {(row.quantity, row.group): i for i, row in enumerate(fit._table.itertuples())}
    rows = np.array([where[tuple(name)] for name in predictor["quantities"]])
    if predictor["link"] == "cells":
        if not matrix.any(axis=1).all():
            row = np.argmin(matrix.any(axis=1)) + 1
            raise InputError(f"No animal had the combination in row {row}, so it has no {parameter}.")
        result = fit._table[_FIELDS].to_numpy()[rows[matrix.argmax(axis=1)]]
    else:
        result = np.empty((len(frame), len(_FIELDS)))
        for part in _parts(values, len(frame), predictor):
            if fit._draws is None:
                point = fit._table["estimate"].to_numpy()[rows]
                result[part] = _from_point(matrix[part], point, predictor, fit.settings["level"])
            else:
                draws = _inverse(fit._draws[..., rows].reshape(-1, len(rows)) @ matrix[part].T, predictor)
                result[part] = _from_draws(np.sort(draws, axis=0), fit.settings)
    if np.isnan(result[:, 2]).any():
        _warn(
            f"Rows with no sd are at a boundary, or the data cannot fix {parameter} there. Do not rely on "
            "them."
        )
    return frame.assign(**dict(zip(_FIELDS, result.T, strict=True)))


def _warn(message: str, depth: int = 4) -> None:
    warnings.warn(message, ResultWarning, stacklevel=depth)


def _read(frame: pd.DataFrame, predictor: Mapping[str, Any], parameter: str) -> dict[str, np.ndarray]:
    needed = [*predictor["levels"], *predictor["spans"]]
    if missing := [name for name in needed if name not in frame]:
        raise InputError(f"To predict {parameter}, the new values need a column for {listing(missing)}.")
    values = {}
    for name, levels in predictor["levels"].items():
        values[name] = np.array([label(x) for x in frame[name]])
        for row in np.flatnonzero(~np.isin(values[name], levels))[:1]:
            raise InputError(
                f"Row {row + 1} has {name} '{shown(values[name][row])}'. For {parameter} it can be "
                f"{listing(levels, 12)}."
            )
    for name, span in predictor["spans"].items():
        values[name] = x = pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan)
        for row in np.flatnonzero(~np.isfinite(x))[:1]:
            raise InputError(
                f"Row {row + 1} has {name} '{shown(frame[name].iloc[row])}'. It must be a number."
            )
        if span is not None and (x.min() < span[0] or x.max() > span[1]):
            _warn(
                f"The data have {name} from {span[0]:g} to {span[1]:g}. Beyond that, this is extrapolation.",
                5,
            )
    return values


def _parts(values: Mapping[str, np.ndarray], rows: int, predictor: Mapping[str, Any]) -> list[np.ndarray]:
    """Rows to work on together. Shares depend on each other, so there a part is one group's occasions."""
    if predictor["link"] != "multinomial":
        return np.array_split(np.arange(rows), -(-rows // _AT_ONCE))
    others = [x for name, x in values.items() if name not in predictor["by_occasion"]]
    parts = list(pd.Series(range(rows)).groupby(others or np.zeros(rows)).indices.values())
    if any(len(part) != predictor["occasions"] for part in parts):
        raise InputError(
            "Shares of entry add up to 1, so they are predicted together. Give each group a row for each of "
            f"the {predictor['occasions']} occasions after the first, which takes what is left."
        )
    return parts


def _inverse(linear: np.ndarray, predictor: Mapping[str, Any]) -> np.ndarray:
    if predictor["link"] == "multinomial":
        total = np.logaddexp(0, np.logaddexp.reduce(linear, axis=-1, keepdims=True))
        return predictor.get("mass", 1) * np.exp(linear - total)
    return LINKS[predictor["link"]].value(linear)


def _from_draws(ordered: np.ndarray, settings: Mapping[str, Any]) -> np.ndarray:
    level, count = settings["level"], len(ordered)
    if settings["interval"] == "hpd":
        span = min(int(level * count), count - 1)
        start, row = np.argmin(ordered[span:] - ordered[: count - span], axis=0), np.arange(ordered.shape[1])
        limits = ordered[start, row], ordered[start + span, row]
    else:
        limits = tuple(np.quantile(ordered, [(1 - level) / 2, (1 + level) / 2], axis=0))
    return np.stack([ordered.mean(0), np.median(ordered, axis=0), ordered.std(0, ddof=1), *limits], axis=1)


def _from_point(
    matrix: np.ndarray, point: np.ndarray, predictor: Mapping[str, Any], level: float
) -> np.ndarray:
    """The delta method, with limits that are symmetric on the scale of the link."""
    value = _inverse(matrix @ point, predictor)
    if predictor["link"] == "multinomial":  # the slope of each share's own logit
        matrix = (matrix - value / predictor.get("mass", 1) @ matrix) / (1 - value[:, None])
    variance = np.sum(matrix @ np.asarray(predictor["covariance"], float) * matrix, axis=1)
    loose = np.sum(matrix @ np.asarray(predictor["flat"], float) * matrix, axis=1) > 1e-4
    se = np.where(loose, np.nan, np.sqrt(np.maximum(variance, 0)))
    with np.errstate(all="ignore"):
        link = LINKS[predictor["link"]]
        sd = se / link.slope(np, value)
        limits = link.limits(value, -NormalDist().inv_cdf((1 - level) / 2) * sd)
    return np.stack([value, np.full_like(value, np.nan), sd, *limits], axis=1)
