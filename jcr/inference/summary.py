"""The summary of an estimate, whatever method made it."""

from typing import Any, NamedTuple


class Summary(NamedTuple):
    """Arrays of shape (quantities,), with NaN for what does not exist or does not apply."""

    estimate: Any  # the posterior mean, or the point estimate
    median: Any
    sd: Any  # the posterior standard deviation, or the standard error
    lower: Any
    upper: Any
    ess: Any
    r_hat: Any


def without_chains(estimate: Any, sd: Any, lower: Any, upper: Any, median: Any = None) -> Summary:
    """The summary of an exact, closed-form or maximum likelihood result, in NumPy or JAX."""
    missing = estimate * float("nan")
    return Summary(estimate, missing if median is None else median, sd, lower, upper, missing, missing)
