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
    centres     {number: its mean}; this and the next two are not in format 1
    timetable   {variable of occasions: its value on each}
    moves       for shares among states, the `names` of where from and where to, and tables of which moves
                are `free` and which `fixed`; or None if those tables change with time or group
    clocks      those variables that number the occasions, such as time
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jcr.core.links import LINKS
from jcr.core.points import critical
from jcr.data.text import label, listing, shown
from jcr.errors import InputError, ResultWarning
from jcr.results import weighting
from jcr.results.grids import Predictor, grid

_FIELDS = ["estimate", "median", "sd", "lower", "upper"]
_AT_ONCE = 200  # rows, each with every draw
_EDGE = 1e-3  # an estimate with no error is at a boundary if it is this near 0 or 1, and else confounded

Weighted = Sequence[tuple[Any, float]]  # fits, each with its weight


def predictors_of(fits: Weighted, parameter: Any) -> list[Predictor]:
    known = [name for name in fits[0][0]._predictors if all(name in fit._predictors for fit, _ in fits)]
    if not isinstance(parameter, str) or parameter not in known:
        offer = f"It can predict {listing(known)}." if known else "It has no formulas."
        raise InputError(
            f"This {'fit' if len(fits) == 1 else 'comparison'} cannot predict {parameter!r}. {offer}"
        )
    return [fit._predictors[parameter] for fit, _ in fits]


def predict(fits: Weighted, parameter: str, new: Any) -> pd.DataFrame:
    """`new` with estimate, median, sd, lower and upper beside each row. Several fits are averaged."""
    predictors = predictors_of(fits, parameter)
    try:
        frame = grid(predictors, {}, parameter) if new is None else pd.DataFrame(new)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError('Give the new values as a DataFrame, or as {"effort": [1, 2, 3]}.') from None
    table, doubts = predicted(fits, predictors, parameter, frame)
    for message in doubts:
        warnings.warn(message, ResultWarning, stacklevel=3)
    table.attrs["warnings"] = doubts
    return table


def predicted(
    fits: Weighted, predictors: Sequence[Predictor], parameter: str, frame: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and what weakens it."""
    if not len(frame) or not frame.columns.is_unique or frame.columns.isin(_FIELDS).any():
        raise InputError(f"The new values need a row, and distinct columns other than {listing(_FIELDS)}.")
    doubts: list[str] = []
    each = [
        _of_one(fit, predictor, parameter, _read(frame, predictor, parameter, doubts), len(frame))
        for (fit, _), predictor in zip(fits, predictors, strict=True)
    ]
    result = each[0][0]
    if len(fits) > 1:
        estimate = np.column_stack([np.where(meaningless, np.nan, x[:, 0]) for x, meaningless in each])
        se, weights = np.column_stack([x[:, 2] for x, _ in each]), np.array([weight for _, weight in fits])
        mean, sd, covered = weighting.combine(estimate, se, weights)
        level, link = fits[0][0].settings["level"], _scale(fits[0][0], predictors[0])
        limits = np.array([weighting.limits(*x, level, link) for x in zip(mean, sd, strict=True)])
        result = np.column_stack([mean, mean * np.nan, sd, limits])
        if (covered < 1 - weighting.NEGLIGIBLE).any():
            doubts.append(
                f"Models with up to {1 - covered.min():.0%} of the weight cannot estimate {parameter} in "
                "some rows, and are left out of those averages."
            )
    if np.isnan(result[:, 2]).any():
        doubts.append(
            f"Rows with no sd are at a boundary, or the data cannot fix {parameter} there. Do not rely on "
            "them."
        )
    return frame.assign(**dict(zip(_FIELDS, result.T, strict=True))), list(dict.fromkeys(doubts))


def _summary_rows(fit: Any, predictor: Predictor) -> np.ndarray:
    where = {(row.quantity, row.group): i for i, row in enumerate(fit._table.itertuples())}
    return np.array([where[tuple(name)] for name in predictor["quantities"]])


def _scale(fit: Any, predictor: Predictor) -> str:
    cells = predictor["link"] == "cells"
    return fit._scales[_summary_rows(fit, predictor)[0]] if cells else predictor["link"]


def _of_one(
    fit: Any, predictor: Predictor, parameter: str, values: Mapping[str, np.ndarray], count: int
) -> tuple[np.ndarray, np.ndarray]:
    """(rows, fields), and which rows only show where the search stopped."""
    matrix, rows = _design(predictor, values, count), _summary_rows(fit, predictor)
    if predictor["link"] == "cells":
        if not matrix.any(axis=1).all():
            row = np.argmin(matrix.any(axis=1)) + 1
            raise InputError(f"No animal had the combination in row {row}, so it has no {parameter}.")
        rows = rows[matrix.argmax(axis=1)]
        return fit._table[_FIELDS].to_numpy()[rows], fit._confounded()[rows]
    result = np.empty((count, len(_FIELDS)))
    for part in _parts(values, count, predictor):
        if "moves" in predictor:
            result[part] = _of_moves(fit, predictor, parameter, {name: x[part] for name, x in values.items()})
        elif fit._draws is None:
            point = fit._table["estimate"].to_numpy()[rows]
            result[part] = _from_point(matrix[part], point, predictor, fit.settings["level"])
        else:
            draws = _inverse(fit._draws[..., rows].reshape(-1, len(rows)) @ matrix[part].T, predictor)
            result[part] = _from_draws(np.sort(draws, axis=0), fit.settings)
    return result, np.isnan(result[:, 2]) & (np.minimum(result[:, 0], abs(1 - result[:, 0])) > _EDGE)


def _design(predictor: Predictor, values: Mapping[str, Any], count: int) -> np.ndarray:
    matrix = np.ones((count, len(predictor["columns"])))
    for j, column in enumerate(predictor["columns"]):
        for name, level in column.items():
            matrix[:, j] *= values[name] if level is None else values[name] == level
    return matrix


def _of_moves(fit: Any, predictor: Predictor, parameter: str, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """Each row's move is one share among all those from its state, which are measured against staying."""
    if (moves := predictor["moves"]) is None:
        raise InputError(
            f"The fixed values of {parameter} differ by time or group, so it cannot be predicted."
        )
    states, coefficients = predictor["levels"][moves["names"][1]], _summary_rows(fit, predictor)
    start, end = (np.array([states.index(x) for x in values[name]]) for name in moves["names"])
    row, free, fixed = np.arange(len(start)), np.array(moves["free"])[start], np.array(moves["fixed"])[start]
    matrix = np.stack(
        [_design(predictor, {**values, moves["names"][1]: x}, len(row)) for x in states], axis=1
    )
    matrix[row, start] = 0

    def solved(coefficient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Along any leading axis: each free move's share of those, and the chance of the row's own."""
        linear = np.where(free, np.tensordot(coefficient, matrix, (-1, -1)), -1e30)
        shares = np.exp(linear - np.logaddexp.reduce(linear, axis=-1, keepdims=True)) * free
        return shares, shares[..., row, end] * (1 - fixed.sum(axis=1)) + fixed[row, end]

    if fit._draws is not None:
        draws = solved(fit._draws[..., coefficients].reshape(-1, len(coefficients)))[1]
        return _from_draws(np.sort(draws, axis=0), fit.settings)
    shares, value = solved(fit._table["estimate"].to_numpy()[coefficients])
    slopes = matrix[row, end] - np.einsum("rs,rsc->rc", shares, matrix)  # of the log of the chance
    slopes *= (free[row, end] / np.maximum(1 - value, 1e-300))[:, None]
    return _delta(value, slopes, predictor, fit.settings["level"])


def _read(
    frame: pd.DataFrame, predictor: Predictor, parameter: str, doubts: list[str]
) -> dict[str, np.ndarray]:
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
            doubts.append(
                f"The data have {name} from {span[0]:g} to {span[1]:g}. Beyond that, this is extrapolation."
            )
    return values


def _parts(values: Mapping[str, np.ndarray], rows: int, predictor: Predictor) -> list[np.ndarray]:
    """Rows to work on together. Shares depend on each other, so there a part is one group's occasions."""
    if predictor["link"] != "multinomial" or "moves" in predictor:
        return np.array_split(np.arange(rows), -(-rows // _AT_ONCE))
    others = [x for name, x in values.items() if name not in predictor["by_occasion"]]
    parts = list(pd.Series(range(rows)).groupby(others or np.zeros(rows)).indices.values())
    if any(len(part) != predictor["occasions"] for part in parts):
        raise InputError(
            "Shares of entry add up to 1, so they are predicted together. Give each group a row for each of "
            f"the {predictor['occasions']} occasions after the first, which takes what is left."
        )
    return parts


def _inverse(linear: np.ndarray, predictor: Predictor) -> np.ndarray:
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


def _from_point(matrix: np.ndarray, point: np.ndarray, predictor: Predictor, level: float) -> np.ndarray:
    value = _inverse(matrix @ point, predictor)
    if predictor["link"] == "multinomial":  # the slope of each share's own logit
        matrix = (matrix - value / predictor.get("mass", 1) @ matrix) / (1 - value[:, None])
    return _delta(value, matrix, predictor, level)


def _delta(value: np.ndarray, matrix: np.ndarray, predictor: Predictor, level: float) -> np.ndarray:
    """The delta method, from each value's slopes on the scale of the link, where its limits are symmetric."""
    variance = np.sum(matrix @ np.asarray(predictor["covariance"], float) * matrix, axis=1)
    loose = np.sum(matrix @ np.asarray(predictor["flat"], float) * matrix, axis=1) > 1e-4
    se = np.where(loose, np.nan, np.sqrt(np.maximum(variance, 0)))
    with np.errstate(all="ignore"):
        link = LINKS[predictor["link"]]
        sd = se / link.slope(np, value)
        limits = link.limits(value, critical(level) * sd)
    return np.stack([value, np.full_like(value, np.nan), sd, *limits], axis=1)
