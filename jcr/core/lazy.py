"""JAX, imported when it is first used, so that closed forms and exact sums never wait for it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jcr._arrays import AnyArray

__all__ = ["AnyArray", "compiling", "jax", "jnp", "transforms", "variates"]


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    import jax
    import jax.numpy as jnp

    from jcr.inference import compiling, transforms, variates
else:
    jax, jnp = _Module("jax"), _Module("jax.numpy")
    compiling, transforms, variates = (
        _Module(f"jcr.inference.{name}") for name in ("compiling", "transforms", "variates")
    )
