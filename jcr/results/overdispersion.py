"""A maximum likelihood fit with its variances multiplied by c-hat (Burnham and Anderson 2002)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jcr.core.links import LINKS
from jcr.core.points import critical
from jcr.errors import InputError

if TYPE_CHECKING:
    from jcr.results.fit import Fit


def overdispersed(fit: Fit, c_hat: float | None) -> Fit:
    """The same estimates, with wider errors and limits in every table and prediction, and with QAICc."""
    if c_hat is None or c_hat == fit.c_hat:
        return fit
    if fit.c_hat is not None:
        raise InputError(
            f"A fit already allows for a c-hat of {fit.c_hat:g}, so it cannot take {c_hat:g}. Give every fit "
            "the same c-hat, or fit without one and give it to compare."
        )
    root = fit._covariance_root
    return replace(
        fit,
        settings={**fit.settings, "c_hat": c_hat},
        criteria={**fit.criteria, **_quasi_criteria(fit.criteria, c_hat)},
        tables={name: _further(table, c_hat) for name, table in fit.tables.items()},
        _table=_summary(fit, c_hat),
        _covariance_root=None if root is None else root * np.sqrt(c_hat),
        _predictors={
            name: {**x, "covariance": c_hat * np.asarray(x["covariance"], float)} if "covariance" in x else x
            for name, x in fit._predictors.items()
        },
    )


def _quasi_criteria(criteria: Mapping[str, Any], c_hat: float) -> dict[str, float | None]:
    """As in MARK, c-hat itself is not counted among the parameters."""
    if criteria.get("log_likelihood") is None:
        return {"qaic": None, "qaicc": None}
    k, n = criteria["parameters"], criteria.get("sample_size") or 0
    qaic = -2 * criteria["log_likelihood"] / c_hat + 2 * k
    return {"qaic": qaic, "qaicc": qaic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else None}


def _summary(fit: Fit, c_hat: float) -> pd.DataFrame:
    table, z, scales = fit._table, critical(fit.settings["level"]), np.array(fit._scales)
    value, sd, *limits = table[["estimate", "sd", "lower", "upper"]].to_numpy().T
    wider = np.array(limits)
    with np.errstate(all="ignore"):
        for name in set(scales):
            own = scales == name
            if name == "count":
                wider[:, own] = _of_counts(value[own], sd[own], wider[:, own], z, c_hat, _floors(fit)[own])
            else:
                wider[:, own] = LINKS[name].limits(value[own], z * np.sqrt(c_hat) * sd[own])
        # A regression's rates may be out of range, so its limits are symmetric about the estimate.
        plain = np.isclose(value - limits[0], z * sd) | np.isclose(limits[1] - value, z * sd)
    for side, limit in enumerate(limits):
        stretched = value + np.sqrt(c_hat) * (limit - value)
        stretched = np.clip(
            stretched, np.where(limits[0] < 0, -np.inf, 0), np.where(limits[1] > 1, np.inf, 1)
        )
        wider[side] = np.where(plain & (scales == "logit"), stretched, wider[side])
    return table.assign(sd=sd * np.sqrt(c_hat), lower=wider[0], upper=wider[1])


def _floors(fit: Fit) -> np.ndarray:
    """The animals known to exist. A fit that did not record them still has the number seen."""
    if fit._floors is not None:
        return fit._floors
    return np.array([fit._seen(row.group) * (row.quantity == "N") for row in fit._table.itertuples()])


def _of_counts(
    value: np.ndarray, sd: np.ndarray, limits: np.ndarray, z: float, c_hat: float, floor: np.ndarray
) -> np.ndarray:
    """Limits that take a count's excess over its floor as log-normal, with c-hat times the variance.

    The log-normal is the one through the estimate and both limits, so a profile interval keeps its skew.
    From a boundary the log likelihood falls in a straight line, so there the limit is c-hat times as far.
    """
    below, above = value - limits[0], limits[1] - value
    factor = above / below
    excess = above / (factor - 1)
    log_factor = z * np.sqrt(np.log1p(c_hat * np.expm1((np.log(factor) / z) ** 2)))
    skewed = (factor > 1 + 1e-6) & (limits[0] > floor) & np.isfinite(log_factor)
    lower, upper = (value + excess * np.expm1(sign * log_factor) for sign in (-1, 1))
    reach = np.where(np.isnan(sd), c_hat, np.sqrt(c_hat))
    lower = np.where(skewed, lower, value - reach * below)
    upper = np.maximum(np.where(skewed, upper, -np.inf), value + reach * above)
    return np.array([np.maximum(lower, np.where(limits[0] < floor, -np.inf, floor)), upper])


def _further(table: pd.DataFrame, c_hat: float) -> pd.DataFrame:
    """A regression's coefficients and fitted counts have errors too, and so do maps and curves."""
    from scipy.special import erfc

    if {"sd", "z", "p_value"} <= set(table):
        z = table["z"] / np.sqrt(c_hat)
        return table.assign(sd=table["sd"] * np.sqrt(c_hat), z=z, p_value=erfc(z.abs() / np.sqrt(2)))
    centre = next((name for name in ("fitted", "density", "estimate") if name in table), None)
    if centre is None or not {"lower", "upper"} <= set(table):
        return table
    link = LINKS["cloglog" if "distance" in table else "log"]  # a chance of detection, or a count
    with np.errstate(all="ignore"):
        middle, *ends = (link.linear(table[name].to_numpy(float)) for name in (centre, "lower", "upper"))
        wider = (link.value(middle + np.sqrt(c_hat) * (end - middle)) for end in ends)
        limits = dict(zip(("lower", "upper"), wider, strict=True))
    return table.assign(**{name: np.where(np.isnan(x), table[name], x) for name, x in limits.items()})
