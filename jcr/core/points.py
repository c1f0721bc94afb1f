"""Point estimates with confidence limits, in NumPy or JAX: making them, totalling them, listing them."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

from jcr.core.layout import Layout
from jcr.core.lazy import AnyArray
from jcr.inference.summary import Summary, without_chains


class Point(NamedTuple):
    """Arrays of one shape, with groups on the first axis."""

    estimate: AnyArray
    variance: AnyArray
    lower: AnyArray
    upper: AnyArray
    median: Any = None  # if there is one


def critical(level: float) -> float:
    """The normal quantile for a two-sided interval."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def wald(estimate: AnyArray, variance: AnyArray, level: float, most: float = float("inf")) -> Point:
    """Estimate ± z se, kept from 0 to `most` unless the estimate itself is outside that range."""
    xp = estimate.__array_namespace__()
    variance = xp.where(xp.isfinite(variance), xp.maximum(variance, 0), xp.nan)
    half = critical(level) * xp.sqrt(variance)
    lower = xp.where(estimate < 0, estimate - half, xp.maximum(estimate - half, 0))
    upper = xp.where(estimate > most, estimate + half, xp.minimum(estimate + half, most))
    return Point(estimate, variance, lower, upper)


def above(seen: AnyArray, point: Point) -> Point:
    """Raise limits to the number of animals known to exist."""
    xp = point.estimate.__array_namespace__()
    return point._replace(lower=xp.maximum(point.lower, seen), upper=xp.maximum(point.upper, seen))


def log_normal(estimate: AnyArray, variance: AnyArray, seen: AnyArray, level: float) -> Point:
    """Limits that take the number never seen as log-normal (Chao 1987); Wald's where it is not positive."""
    xp = estimate.__array_namespace__()
    plain, unseen = wald(estimate, variance, level), estimate - seen
    factor = xp.exp(critical(level) * xp.sqrt(xp.log1p(plain.variance / unseen**2)))
    lower = xp.where(unseen > 0, seen + unseen / factor, plain.lower)
    upper = xp.where(unseen > 0, seen + unseen * factor, plain.upper)
    return above(seen, plain._replace(lower=lower, upper=upper))


def with_total(point: Point, layout: Layout) -> Point:
    """Append the sum of independent groups, if they have names.

    The distances to the groups' own limits add in quadrature, which keeps each method's skew.
    """
    if layout.groups == (None,):
        return point
    xp = point.estimate.__array_namespace__()
    estimate = point.estimate.sum(0)
    below = xp.sqrt(((point.estimate - point.lower) ** 2).sum(0))
    beyond = xp.sqrt(((point.upper - point.estimate) ** 2).sum(0))
    lower = xp.maximum(estimate - below, point.lower.sum(0))
    total = Point(
        estimate, point.variance.sum(0), lower, xp.maximum(estimate + beyond, lower), estimate * xp.nan
    )
    parts: Any = zip(point, total, strict=True)
    return Point._make(None if each is None else xp.concatenate([each, whole[None]]) for each, whole in parts)


def summarised(points: Sequence[Point]) -> Summary:
    """Flatten points into one summary, with NaN for whatever is not finite."""
    xp = points[0].estimate.__array_namespace__()
    filled = [
        point if point.median is not None else (*point[:4], point.estimate * xp.nan) for point in points
    ]
    table = xp.concatenate([xp.stack(point).reshape(5, point[0].size) for point in filled], axis=1)
    estimate, variance, lower, upper, median = xp.where(xp.isfinite(table), table, xp.nan)
    sd = xp.where(xp.isnan(estimate), xp.nan, xp.sqrt(xp.maximum(variance, 0)))
    return without_chains(estimate, sd, lower, upper, median)
