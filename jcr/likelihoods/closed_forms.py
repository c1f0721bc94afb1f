"""Classical estimates of a closed population's size, each with its variance, in NumPy or JAX.

Arguments are floats with any leading axes, and occasions on the last where there are several. An
estimate that does not exist comes back infinite or NaN.
"""

from fractions import Fraction
from functools import cache
from math import comb, factorial

import numpy as np

from jcr._arrays import AnyArray
from jcr.likelihoods.backend import bisect, special

JACKKNIFE_ORDERS = 5
JACKKNIFE_LEVEL = 0.05


def petersen(marked: AnyArray, caught: AnyArray, recaptured: AnyArray) -> tuple[AnyArray, AnyArray]:
    """N = M c / m, for M marked animals and a second sample of c that holds m of them."""
    estimate = marked * caught / recaptured
    return estimate, estimate * (marked - recaptured) * (caught - recaptured) / recaptured**2


def chapman(marked: AnyArray, caught: AnyArray, recaptured: AnyArray) -> tuple[AnyArray, AnyArray]:
    """N = (M+1)(c+1)/(m+1) - 1 (Chapman 1951), with Seber's variance."""
    ratio = (marked + 1) * (caught + 1) / (recaptured + 1)
    unmatched = (marked - recaptured) * (caught - recaptured)
    return ratio - 1, ratio * unmatched / ((recaptured + 1) * (recaptured + 2))


def bailey(marked: AnyArray, caught: AnyArray, recaptured: AnyArray) -> tuple[AnyArray, AnyArray]:
    """N = M (c+1)/(m+1), for a second sample drawn with replacement (Bailey 1951)."""
    estimate = marked * (caught + 1) / (recaptured + 1)
    return estimate, estimate * marked * (caught - recaptured) / ((recaptured + 1) * (recaptured + 2))


def schumacher(
    marked: AnyArray, caught: AnyArray, recaptured: AnyArray
) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Regress m/c on M through the origin, with weights c (Schumacher and Eschmeyer 1943).

    Returns the slope 1/N, its variance, and the residual degrees of freedom.
    """
    xp = caught.__array_namespace__()
    spread = (caught * marked**2).sum(-1)
    slope = (recaptured * marked).sum(-1) / spread
    squares = (recaptured - caught * marked * slope[..., None]) ** 2 / xp.maximum(caught, 1)
    df = (caught * marked > 0).sum(-1) - 1
    return slope, xp.where(df > 0, squares.sum(-1) / (df * spread), xp.nan), df


def darroch(seen: AnyArray, caught: AnyArray, removed: AnyArray) -> tuple[AnyArray, AnyArray]:
    """The root of 1 - n/N = Π(1 - c_t/(N - D_t)), with D_t removed before t (Darroch 1958).

    The variance is the reciprocal of that equation's slope, on the log scale.
    """
    xp = caught.__array_namespace__()
    missed = seen[..., None] - removed - caught

    def excess(log_unseen: AnyArray) -> AnyArray:
        unseen = xp.exp(log_unseen)
        return xp.log1p(caught / (unseen[..., None] + missed)).sum(-1) - xp.log1p(seen / unseen)

    unseen = xp.exp(bisect(excess, -30.0, 2 * xp.log1p(seen) + 1))  # one recapture gives under n²
    left = unseen[..., None] + missed
    slope = seen / unseen / (unseen + seen) - (caught / left / (left + caught)).sum(-1)
    # An occasion that caught every animal ever seen puts the root at N = n.
    complete = (missed == 0).any(-1)
    estimate, variance = xp.where(complete, seen, seen + unseen), xp.where(complete, 0, 1 / slope)
    return xp.where(caught.sum(-1) > seen, estimate, xp.nan), variance


def chao(times: AnyArray) -> tuple[AnyArray, AnyArray]:
    """N = n + f1²/(2 f2), or n + f1(f1-1)/2 when f2 = 0 (Chao 1987). `times` holds f1, f2, ..."""
    xp = times.__array_namespace__()
    once, twice, seen = times[..., 0], times[..., 1], times.sum(-1)
    ratio = once / twice
    pairs = once * xp.maximum(once - 1, 0) / 2
    corrected = pairs + once * (2 * once - 1) ** 2 / 4 - once**4 / (4 * (seen + pairs))
    return (
        seen + xp.where(twice > 0, once * ratio / 2, pairs),
        xp.where(twice > 0, twice * (ratio**2 / 2 + ratio**3 + ratio**4 / 4), corrected),
    )


@cache
def jackknife_weights(occasions: int) -> np.ndarray:
    """(orders, occasions): the estimate of order k is Σ weight[k, i] f_i (Burnham and Overton 1978).

    It is Σ_j (-1)^j C(k, j) (T-j)^k n_j / k!, where n_j is the mean number seen with j occasions left
    out. That loses an animal caught i times with probability C(j, i)/C(T, i). Order T repeats T - 1.
    """
    weights = np.ones((min(JACKKNIFE_ORDERS, occasions - 1), occasions))
    for k in range(1, len(weights) + 1):
        for i in range(1, k + 1):
            lost = sum((-1) ** j * comb(k, j) * (occasions - j) ** k * comb(j, i) for j in range(i, k + 1))
            weights[k - 1, i - 1] = 1 - Fraction(lost, factorial(k) * comb(occasions, i))
    return weights


def jackknife_orders(times: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
    """(..., orders) estimates and variances, and (..., orders - 1) p-values of each against the next."""
    xp = times.__array_namespace__()
    weights, seen = jackknife_weights(times.shape[-1]), times.sum(-1)[..., None]
    steps = np.diff(weights, axis=0)
    change = times @ steps.T
    scatter = (times[..., None, :] * (steps - (change / seen)[..., None]) ** 2).sum(-1)
    z = xp.where((change == 0) | (seen < 2), 0, xp.abs(change) / xp.sqrt(scatter * seen / (seen - 1)))
    return times @ weights.T, times @ (weights * (weights - 1)).T, special(xp).erfc(z / 2**0.5)


def jackknife(times: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
    """The estimate, its variance and its fractional order (Burnham and Overton 1979).

    The order is the first that the next does not improve at the 5% level, interpolated with the one
    before it to where the p-value is exactly 5%.
    """
    xp = times.__array_namespace__()
    weights = jackknife_weights(times.shape[-1])
    p_values = jackknife_orders(times)[2]
    rejected = xp.cumprod(p_values <= JACKKNIFE_LEVEL, axis=-1)
    following = xp.concatenate([p_values, xp.zeros_like(times[..., :1])], axis=-1)[..., 1:]
    crossing = (JACKKNIFE_LEVEL - p_values) / (following - p_values)
    # Each rejection moves one order up, and the last of them only as far as the crossing.
    moves = xp.where(rejected > 0, xp.where(following > JACKKNIFE_LEVEL, crossing, 1), 0)
    chosen = weights[0] + moves @ np.diff(weights, axis=0)
    return (chosen * times).sum(-1), (chosen * (chosen - 1) * times).sum(-1), 1 + moves.sum(-1)
