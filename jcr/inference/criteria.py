"""DIC and WAIC from draws of a log likelihood. Smaller is better for both."""

from typing import Any, NamedTuple

import numpy as np

# Past this posterior variance of a unit's log likelihood, WAIC is a poor guide to leaving the unit out
# (Vehtari, Gelman and Gabry 2017).
_MOST_VARIANCE = 0.4


class Pointwise(NamedTuple):
    """What the criteria need of a (draws, *units) log likelihood."""

    log_mean: Any  # the log of each unit's mean likelihood
    mean: Any
    variance: Any


def dic(mean_deviance: Any, deviance_at_mean: Any) -> dict[str, float]:
    """DIC = 2 mean(D) - D(posterior mean), where D is -2 log likelihood (Spiegelhalter et al. 2002)."""
    mean, at_mean = float(mean_deviance), float(deviance_at_mean)
    return {
        "log_likelihood": -at_mean / 2,
        "deviance": at_mean,
        "dic": 2 * mean - at_mean,
        "p_dic": mean - at_mean,
    }


def waic(units: Pointwise, freq: Any = 1, unit: str = "animal") -> tuple[dict[str, float], list[str]]:
    """WAIC on the deviance scale with its standard error, and a warning if it is unreliable.

    WAIC = -2 Σ (log mean likelihood - variance of the log likelihood), over units (Watanabe 2010). Each
    entry stands for `freq` units, and those with `freq` 0 are padding. `unit` names them in the warning.
    """
    weight = np.broadcast_to(np.asarray(freq, float), np.shape(units.mean))
    log_mean, variance = (np.asarray(x)[weight > 0] for x in (units.log_mean, units.variance))
    weight = weight[weight > 0]
    terms, count = -2 * (log_mean - variance), weight.sum()
    total = weight @ terms
    error = np.sqrt(count / (count - 1) * weight @ (terms - total / count) ** 2) if count > 1 else np.nan
    criteria = {"waic": float(total), "waic_se": float(error), "p_waic": float(weight @ variance)}
    influential = int(weight[variance > _MOST_VARIANCE].sum())
    if not influential:
        return criteria, []
    return criteria, [
        f"WAIC may be unreliable: {influential:,} of {int(count):,} {unit}s "
        f"sway{'s' * (influential == 1)} the fit (the variance of the log likelihood is over "
        f"{_MOST_VARIANCE}). The estimates are not affected. To rank models, read DIC beside it."
    ]
