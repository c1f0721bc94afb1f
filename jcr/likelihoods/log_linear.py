"""Poisson regression on the counts of capture histories (Cormack 1989), in NumPy or JAX."""

from typing import NamedTuple

import numpy as np

from jcr._arrays import AnyArray
from jcr.likelihoods.backend import iterate

MOST_STEPS = 300


class Regression(NamedTuple):
    """One fit for each leading index of the counts."""

    coefficients: AnyArray  # (..., columns)
    covariance: AnyArray  # (..., columns, columns), 0 for a held coefficient
    held: AnyArray  # (..., columns) at their bound of zero
    converged: AnyArray  # (...)


def regress(design: np.ndarray, counts: AnyArray, bounded: np.ndarray) -> Regression:
    """Maximise Σ y η - exp(η), with η = design @ β and the `bounded` coefficients at 0 or above.

    `design` is (cells, columns) with the intercept first, and `counts` (..., cells). The method is
    Newton's, with an active set. Empty cells can put the maximum at infinity: the fitted counts still
    converge, and whatever they leave open has a variance past `unbounded_variance`.
    """
    xp = counts.__array_namespace__()
    rounding = 10 * xp.finfo(counts.dtype).eps
    identity, total = xp.eye(design.shape[1], dtype=counts.dtype), counts.sum(-1)
    x = xp.asarray(design, dtype=counts.dtype)

    def curvature(beta: AnyArray) -> tuple[AnyArray, AnyArray]:
        fitted = xp.exp(beta @ x.T)
        information = (x.T * fitted[..., None, :]) @ x
        # The ridge is at the level of rounding. It keeps a maximum at infinity from making this singular.
        return (counts - fitted) @ x, information + identity * rounding * (information + rounding)

    def without(held: AnyArray, information: AnyArray) -> AnyArray:
        return xp.where(held[..., None] | held[..., None, :], identity, information)

    def step(state: tuple[AnyArray, AnyArray]) -> tuple[tuple[AnyArray, AnyArray], AnyArray]:
        beta, finished = state
        score, information = curvature(beta)

        def newton(held: AnyArray) -> AnyArray:
            return xp.linalg.solve(without(held, information), xp.where(held, 0, score)[..., None])[..., 0]

        at_bound = bounded & (beta <= 0)
        held = at_bound & (score <= 0)
        move = newton(held)
        if bounded.any():
            move = newton(held | (at_bound & (move < 0)))
            move = xp.where(at_bound & (move < 0), 0, move)
        gain = (score * move).sum(-1)
        bend = (move * (information @ move[..., None])[..., 0]).sum(-1)
        # Along a move the curvature grows by at most exp(rise × length). This length maximises the lower
        # bound on the likelihood that follows, so every step climbs and none needs a line search.
        rise = xp.maximum((move @ x.T).max(-1), rounding)
        length = xp.where((gain > 0) & ~finished, xp.log1p(rise * gain / bend) / rise, 0)
        room = xp.where(bounded & (move < 0), -beta / move, xp.inf)
        length = xp.minimum(length, room.min(-1))[..., None]
        finished = finished | (gain < rounding * (total + 1))
        return (xp.where(room <= length, 0, beta + length * move), finished), finished.all()

    flat = xp.log(xp.maximum(total, 1) / len(design))[..., None] * identity[0]
    beta, converged = iterate(xp, step, (flat, total == 0), MOST_STEPS)
    # Small counts often put the free maximum exactly on the bound. Rounding must not decide the side.
    held = bounded & (beta < max(1e-8, 30 * rounding))
    beta = xp.where(held, 0, beta)
    covariance = xp.linalg.inv(without(held, curvature(beta)[1])) * ~held[..., None]
    return Regression(beta, covariance, held, converged)


def unbounded_variance(like: AnyArray) -> float:
    """A variance on the log scale that only a maximum at infinity reaches, in this precision."""
    return float(like.__array_namespace__().finfo(like.dtype).eps) ** -0.3


def demography(
    intercept: AnyArray, missed: AnyArray, entry: AnyArray, leaving: AnyArray
) -> tuple[AnyArray, ...]:
    """Turn coefficients into N_t, recruits, p and phi, each with occasions on the last axis.

    `missed` (..., T) holds the coefficients of x_t. `entry[t]` is that of x_1...x_t and `leaving[t]`
    that of x_(t+1)...x_T, both (..., T-1) with 0 for a term that the model lacks. With q = 1 - p, and
    U_t the animals present at t and not yet caught, and chi_t the chance of not being caught after t:

        exp(missed[t]) = q_t/p_t
        exp(entry[t]) = U_(t+1) / (U_t q_t phi_t)
        exp(leaving[t]) = chi_t / (phi_t q_(t+1) chi_(t+1))

    and exp(intercept) is the count caught every time. Those recursions are solved here as running sums.
    It is analytic, so complex arguments give derivatives.
    """
    xp = missed.__array_namespace__()
    p, q = 1 / (1 + xp.exp(missed)), 1 / (1 + xp.exp(-missed))

    def shares(miss: AnyArray, term: AnyArray) -> AnyArray:
        """Animals that join at each occasion, for each one there throughout. Exit is entry reversed."""
        joining = xp.cumprod(miss[..., :-1] * xp.exp(term), axis=-1) * (1 - xp.exp(-term))
        return xp.concatenate([xp.ones_like(miss[..., :1]), joining], axis=-1)

    arrivals = shares(q, entry)
    stayers = shares(q[..., ::-1], leaving[..., ::-1]).cumsum(-1)[..., ::-1]
    throughout = xp.exp(intercept - xp.log(p).sum(-1))[..., None]
    size, recruits = throughout * stayers * arrivals.cumsum(-1), throughout * stayers * arrivals
    return size, recruits, p, stayers[..., 1:] / stayers[..., :-1]
