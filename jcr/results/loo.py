"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry 2017)."""

import warnings

import numpy as np
import xarray as xr

from jcr.core.pointwise import PointwiseLikelihood
from jcr.results.posterior import as_inference_data, import_arviz

_CONSTANT = 1e-6  # of a log likelihood over the draws


def loo(pointwise: PointwiseLikelihood, ess: float) -> tuple[dict[str, float], str]:
    """LOO on the deviance scale, as WAIC is, and ArviZ's warning in the study's own words, if it has one.

    `ess` is the typical effective size of the posterior sample, before any thinning.
    """
    values = pointwise.values.astype(float)
    weight = np.bincount(pointwise.column, pointwise.freq, values.shape[2])
    values, weight = values[..., weight > 0], weight[weight > 0]
    flat = values.reshape(-1, len(weight))
    # An animal marked on the last occasion says nothing, and ArviZ would fail to find its tail.
    varies, elpd, doubt = np.ptp(flat, axis=0) > _CONSTANT, flat.mean(axis=0), ""
    if varies.any():
        efficiency = float(np.clip(np.nan_to_num(ess / len(flat), nan=1), 0.05, 1))
        elpd[varies], shape, good = _smoothed(values[..., varies], efficiency)
        if poor := int(weight[varies][~(shape <= good)].sum()):
            doubt = (
                f"LOO may be unreliable: the Pareto k of {poor:,} of {int(weight.sum()):,} {pointwise.unit}s "
                f"is over {good:.2f}, so leaving one out changes the posterior too much. Read DIC beside it."
            )
    top, count, total = flat.max(axis=0), weight.sum(), weight @ elpd
    fitted = weight @ (top + np.log(np.exp(flat - top).mean(axis=0)))
    error = 2 * np.sqrt(count / (count - 1) * weight @ (elpd - total / count) ** 2) if count > 1 else np.nan
    return {"loo": -2 * total, "loo_se": error, "p_loo": fitted - total}, doubt


def _smoothed(values: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Each column's expected log predictive density and Pareto k, and the largest k that can be trusted."""
    terms = xr.Dataset({"terms": (("chain", "draw", "column"), values)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it counts columns, where `loo` counts animals
        found = import_arviz().loo(as_inference_data(log_likelihood=terms), pointwise=True, reff=efficiency)
    each = found.elpd_i if hasattr(found, "elpd_i") else found.loo_i  # as ArviZ 1 and 0 name it
    return np.ravel(each), np.ravel(found.pareto_k), float(found.good_k)
