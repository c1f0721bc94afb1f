"""Bias, error, width and coverage, each with its Monte Carlo standard error (Morris et al. 2019)."""

from collections.abc import Mapping

import numpy as np


def _mean(values: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean down each column and its standard error. One NaN among those used makes both NaN."""
    count = used.sum(axis=0)
    mean = np.where(used, values, 0).sum(axis=0) / count
    return mean, np.sqrt(np.where(used, (values - mean) ** 2, 0).sum(axis=0) / (count * (count - 1)))


def measures(arrays: Mapping[str, np.ndarray], ok: np.ndarray) -> dict[str, np.ndarray]:
    """Measure (replicates, quantities) arrays, over the replicates that `ok` marks for each quantity."""
    truth, lower, upper = (arrays[name].astype(float) for name in ("truth", "lower", "upper"))
    found: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    with np.errstate(all="ignore"):
        # A quantity may be undefined in one replicate, as a ratio is when its denominator is 0.
        ok = ok & ~(~np.isfinite(truth) & np.isfinite(truth).any(axis=0))
        for prefix, name in (("", "estimate"), ("median_", "median")):
            error = arrays[name] - truth
            squared, squared_error = _mean(error**2, ok)
            rmse = np.sqrt(squared)
            found[f"{prefix}bias"] = _mean(error, ok)
            found[f"{prefix}rel_bias_pct"] = _mean(100 * error / np.where(truth == 0, np.nan, truth), ok)
            found[f"{prefix}mae"] = _mean(np.abs(error), ok)
            found[f"{prefix}rmse"] = rmse, squared_error / np.where(rmse > 0, 2 * rmse, 1)
            if not prefix:
                found["width"] = _mean(upper - lower, ok)
                covered = np.where(
                    np.isnan(truth) | np.isnan(lower) | np.isnan(upper),
                    np.nan,
                    (lower <= truth) & (truth <= upper),
                )
                found["coverage_pct"] = _mean(100 * covered, ok)
        head = {"replicates": ok.sum(axis=0), "truth": _mean(truth, ok)[0]}
    return head | {
        key: x for name, pair in found.items() for key, x in zip((name, f"{name}_mcse"), pair, strict=True)
    }
