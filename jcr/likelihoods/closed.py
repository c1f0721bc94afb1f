"""The likelihood of a closed population, in NumPy or JAX.

`logits` is (strata, occasions, 2): the chance of a first capture, and of a recapture. A stratum is a set of
animals that share them: a group, or one animal with its own covariates. With n animals seen,

    log L = log N!/(N-n)! + (N-n) missed + histories

and the likelihood conditional on being seen (Huggins 1989) is `histories - n log(seen)`.
"""

from typing import NamedTuple

import numpy as np

from jcr._arrays import AnyArray
from jcr.errors import InputError
from jcr.likelihoods.backend import special
from jcr.likelihoods.closed_sum import log_rising
from jcr.likelihoods.shapes import wrong_length

__all__ = ["closed_log_likelihood"]


class Parts(NamedTuple):
    """What the full and the conditional likelihood are made of."""

    histories: AnyArray  # the log probability of the histories of the animals seen
    seen: AnyArray  # (strata,) the chance of being caught at all
    missed: AnyArray  # (strata,) log(1 - seen), which stays accurate when seen is near 1


class Patterns(NamedTuple):
    """All that heterogeneity needs of the histories, as (patterns,) arrays."""

    stratum: AnyArray
    first: AnyArray  # the occasion of the first capture
    last: AnyArray  # the last occasion at risk: the final one, unless the animal was lost on capture
    times: AnyArray  # caught
    count: AnyArray  # type: ignore[assignment]


def alike(logits: AnyArray, hits: AnyArray, trials: AnyArray, sampled: AnyArray) -> Parts:
    """Animals of a stratum are alike. `hits` and `trials` count those seen; `logits` may be a batch."""
    xp = logits.__array_namespace__()
    hazard = xp.logaddexp(0, logits)
    missed = -(hazard[..., 0] * sampled).sum(-1)
    return Parts((hits * logits - trials * hazard).sum((-3, -2, -1)), -xp.expm1(missed), missed)


def mixed(
    logits: AnyArray,
    hits: AnyArray,
    patterns: Patterns,
    classes: np.ndarray,
    shifts: AnyArray,
    log_weights: AnyArray,
) -> Parts:
    """Each animal adds to its logits one of (nodes,) `shifts`, with those log probabilities.

    Given the shift z, a history's probability is exp(Σ y logit + z times) / Π (1 + exp(logit + z)), and
    the product depends on the history only through its first capture and its last occasion at risk.
    `classes` is (occasions, 2, classes): 1 for the cells that share a logit, whose factor is worked out
    once, and all 0 for a cell that cannot occur.
    """
    xp = logits.__array_namespace__()
    logsumexp = special(xp).logsumexp
    one_of_each = classes.reshape(-1, classes.shape[-1]).argmax(0)
    hazard = xp.logaddexp(0, logits.reshape(len(logits), -1)[:, one_of_each, None] + shifts)
    s, first, last, times, count = patterns
    so_far = xp.asarray(classes.cumsum(0))
    trials = so_far[first, 0] + so_far[last, 1] - so_far[first, 1]
    exposure = (trials[:, :, None] * (hazard[s] if len(hazard) > 1 else hazard)).sum(1)
    each = logsumexp(log_weights + times[:, None] * shifts - exposure, axis=1)
    never = (so_far[-1, 0, :, None] * hazard).sum(1)
    seen = -(xp.exp(log_weights) * xp.expm1(-never)).sum(1)
    # Where seen is small, only log1p keeps the digits that a large N multiplies.
    missed = xp.where(seen < 0.5, xp.log1p(-xp.minimum(seen, 0.5)), logsumexp(log_weights - never, axis=1))
    return Parts((hits * logits).sum() + count @ each, seen, missed)


def normal_nodes(occasions: int) -> tuple[np.ndarray, np.ndarray]:
    """Standard normal nodes and log weights for logit-normal heterogeneity.

    The trapezoid rule needs fewer nodes than Gauss-Hermite here, since a history's likelihood is a peak
    about 2 / sqrt(occasions) wide that may lie anywhere.
    """
    nodes = np.linspace(-6.5, 6.5, 2 * int(np.ceil(8 * np.sqrt(occasions))) + 1)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, np.log(weights / weights.sum())


def closed_log_likelihood(N: AnyArray, p: AnyArray, caught: AnyArray, seen: AnyArray) -> AnyArray:
    """log[N!/(N-n)! Π p_t^c_t (1-p_t)^(N-c_t)]: model Mt of Otis et al. (1978), or M0 for a scalar `p`.

    Args:
        N: The size, which need not be whole. Under `seen`, the result is -inf.
        p: The capture probability, a scalar or (occasions,).
        caught: (occasions,) the animals caught on each occasion, c_t.
        seen: The number of distinct animals, n.
    """
    import jax.numpy as jnp  # the rest of this module serves NumPy without it

    size, p, caught = (jnp.asarray(x, dtype=float) for x in (N, p, caught))
    if p.ndim and p.shape != caught.shape:
        raise InputError(wrong_length("p", p.size, caught.size, "occasion"))
    functions, possible = special(jnp), jnp.maximum(size, seen)
    value = log_rising(possible - seen + 1, jnp.asarray(seen, dtype=float))
    value += jnp.sum(functions.xlogy(caught, p) + functions.xlog1py(possible - caught, -p))
    return jnp.where(size >= seen, value, -jnp.inf)
