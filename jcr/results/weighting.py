"""The average of several models' estimates, with an error that allows for the choice of model."""

from typing import Any

import numpy as np

from jcr.core.links import LINKS
from jcr.core.points import critical

NEGLIGIBLE = 0.05  # of the weight


def combine(estimate: np.ndarray, se: np.ndarray, weights: np.ndarray) -> tuple[Any, Any, Any]:
    """From (..., models) arrays: the average, its sd, and the weight of the models that have an estimate.

    The variance is Σ w (se² + (estimate - average)²) (Burnham and Anderson 2004). An estimate at a boundary
    has no error to add, so if those carry real weight the average has none.
    """
    usable = np.where(np.isfinite(estimate), np.nan_to_num(weights), 0)
    covered = usable.sum(axis=-1)
    with np.errstate(invalid="ignore"):
        w, estimate = usable / covered[..., None], np.where(usable > 0, estimate, 0)
        mean = np.sum(w * estimate, axis=-1)
        variance = np.sum(w * (np.nan_to_num(se) ** 2 + (estimate - mean[..., None]) ** 2), axis=-1)
        return (
            mean,
            np.where(np.sum(w * np.isnan(se), axis=-1) < NEGLIGIBLE, np.sqrt(variance), np.nan),
            covered,
        )


def limits(mean: float, sd: float, level: float, link: str, floor: float = 0) -> tuple[float, float]:
    """Symmetric on the scale of the link, which for a count is the log of its excess over `floor`."""
    half = critical(level) * float(sd)
    if link == "count" and not mean > floor:
        return (mean - half, mean + half) if mean < 0 else (np.nan, np.nan)
    if link == "logit" and mean > 1:  # a log-linear model's survival is not bounded
        link = "log"
    with np.errstate(all="ignore"):
        lower, upper = LINKS[link].limits(np.asarray(mean - floor), np.asarray(half))
    return floor + float(lower), floor + float(upper)
