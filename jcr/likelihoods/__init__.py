"""Pure JAX functions of arrays, for use in your own NumPyro models.

These modules, and the names in their `__all__`, are public. Each is imported when it is first used.
"""

from importlib import import_module as _import
from types import ModuleType as _Module

__all__ = ["closed", "lognormal_counts", "movement", "multisite", "open_population", "robust_design"]


def __getattr__(name: str) -> _Module:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _import(f"{__name__}.{name}")
