"""The few operations that NumPy and JAX spell differently.

With these, one function serves real data in NumPy, without importing JAX, and a study under `vmap`.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from jcr._arrays import AnyArray


def special(xp: Any) -> Any:
    """The special functions that go with an array namespace."""
    return import_module("scipy.special" if xp is np else "jax.scipy.special")


def iterate(xp: Any, step: Callable[[Any], tuple[Any, Any]], state: Any, most: int) -> Any:
    """Apply `step(state) -> (state, done)` until it is done, at most `most` times."""
    if xp is np:
        for _ in range(most):
            state, done = step(state)
            if done:
                break
        return state
    from jax import lax

    start = (0, state, False)
    return lax.while_loop(lambda s: (s[0] < most) & ~s[2], lambda s: (s[0] + 1, *step(s[1])), start)[1]


def bisect(increasing: Callable[[AnyArray], AnyArray], low: float, high: AnyArray) -> AnyArray:
    """Where a function crosses zero, elementwise and to rounding, in a range up to about 100 wide."""
    xp = high.__array_namespace__()

    def halve(bracket: tuple[AnyArray, AnyArray]) -> tuple[tuple[AnyArray, AnyArray], bool]:
        left, right = bracket
        middle = (left + right) / 2
        above = increasing(middle) >= 0
        return (xp.where(above, left, middle), xp.where(above, middle, right)), False

    return iterate(xp, halve, (xp.full_like(high, low), high), xp.finfo(high.dtype).nmant + 4)[1]


def gamma_quantile(shape: AnyArray, probability: AnyArray) -> AnyArray:
    """The quantile of Gamma(shape, 1), which JAX lacks. It is 0 where it would be under 1e-30."""
    xp = shape.__array_namespace__()
    cdf = special(xp).gammainc
    high = xp.log(shape + 10 * xp.sqrt(shape) + 50) + xp.zeros_like(probability)
    found = bisect(lambda x: cdf(shape, xp.exp(x)) - probability, -70.0, high)
    return xp.where(found > -69, xp.exp(found), 0)
