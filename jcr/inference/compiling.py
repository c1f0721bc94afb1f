"""`jax.jit` for the programs that jcr itself launches."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

# These programs are hundreds of tiny kernels. XLA's older CPU emitters compile them in little over half
# the time, and they run as fast. Later versions of JAX have only the newer ones.
_QUICKER = {"xla_cpu_use_fusion_emitters": False}


@cache
def _options() -> dict[str, Any] | None:
    if jax.default_backend() != "cpu":
        return None
    try:
        jax.jit(lambda: 0, compiler_options=_QUICKER).lower().compile()
    except jax.errors.JaxRuntimeError:
        return None
    return _QUICKER


def jit(function: Callable[..., Any]) -> Any:
    """Compile at the top level: the result cannot be called from another jitted function."""
    return jax.jit(function, compiler_options=_options())
