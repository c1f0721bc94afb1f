"""The summary of an estimate, whatever method made it."""

from typing import Any, NamedTuple

LEAST_ESS = 200
MOST_R_HAT = 1.05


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


def mixed(summary: Summary) -> Any:
    """Whether each quantity's chains are good enough to report. NaN is not."""
    return (summary.ess >= LEAST_ESS) & (summary.r_hat <= MOST_R_HAT)
