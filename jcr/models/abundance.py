"""Priors on N that sum out in closed form, and the draw that brings N back.

Given the chance `seen` that an animal is ever caught, N enters every likelihood here only through
N!/(N-n)! (1-seen)^(N-n). The uniform and Jeffreys priors are limits of the negative binomial.
"""

import jax.numpy as jnp

from jcr.errors import InputError
from jcr.inference import variates
from jcr.models.layout import Array
from jcr.models.priors import Prior

VAGUE = Prior("negbin", (1, 1e-6))
_LIMITS = {"jeffreys": (0.0, 0.0), "uniform": (1.0, 0.0)}


def check(prior: Prior) -> Prior:
    """Refuse a prior on N that does not sum out."""
    if prior.family in ("negbin", "poisson") or (prior.family in _LIMITS and not prior.args):
        return prior
    raise InputError(
        f"The prior on N cannot be {prior} in this model. "
        "Use jeffreys, uniform, poisson(rate) or negbin(size, prob)."
    )


def _negative_binomial(prior: Prior, n: Array, seen: Array) -> tuple[Array, Array]:
    size, prob = _LIMITS.get(prior.family, prior.args)
    return n + size, jnp.minimum(seen + prob - seen * prob, 1)


def log_summed_out(prior: Prior, n: Array, seen: Array) -> Array:
    """log of the sum over N of prior(N) N!/(N-n)! (1-seen)^(N-n), less terms in n alone."""
    if prior.family == "poisson":
        return -prior.args[0] * seen
    size, prob = _negative_binomial(prior, n, seen)
    return -size * jnp.log(prob)


def draw_unseen(key: Array, prior: Prior, n: Array, seen: Array) -> Array:
    """Draw N - n given the continuous parameters."""
    if prior.family == "poisson":
        return variates.poisson(key, prior.args[0] * jnp.maximum(1 - seen, 0))
    return variates.negative_binomial(key, *_negative_binomial(prior, n, seen))
