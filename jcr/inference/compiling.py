"""`jax.jit` for the programs that jcr itself launches. The result cannot be called from another one."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

import jax

# XLA's older CPU emitters compile hundreds of tiny kernels in little over half the time, and the code takes
# up to twice as long to run. That suits a single fit. Later versions of JAX have only the newer ones.
_COMPILE_SOON = ("xla_cpu_use_fusion_emitters", False)
# YNNPACK takes over sums and their terms, and is several times slower than XLA at these sizes.
_RUN_FAST = ("xla_cpu_experimental_ynn_fusion_type", "")


Function = TypeVar("Function", bound=Callable[..., Any])


def full_precision(function: Function) -> Function:
    """Trace it with exact matrix products. Recent GPUs otherwise round float32 factors to ten bits."""

    @wraps(function)
    def exactly(*arguments: Any, **keywords: Any) -> Any:
        with jax.default_matmul_precision("highest"):
            return function(*arguments, **keywords)

    return cast(Function, exactly)


@cache
def _if_known(name: str, value: Any) -> dict[str, Any] | None:
    if jax.default_backend() != "cpu":
        return None
    try:
        jax.jit(lambda: 0, compiler_options={name: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return None
    return {name: value}


def jit(function: Callable[..., Any]) -> Any:
    """For a program that runs once, and takes longer to compile."""
    return jax.jit(full_precision(function), compiler_options=_if_known(*_COMPILE_SOON))


def jit_for_speed(function: Callable[..., Any]) -> Any:
    """For a program that runs many times."""
    return jax.jit(full_precision(function), compiler_options=_if_known(*_RUN_FAST))
