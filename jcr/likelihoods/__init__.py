"""Pure JAX functions of arrays, for use in your own NumPyro models.

The names in each module's `__all__` are public. A module is imported when it is first used.
"""

from importlib import import_module as _import
from importlib.util import find_spec as _find
from types import ModuleType as _Module


def __getattr__(name: str) -> _Module:
    if name.startswith("_") or not _find(f"{__name__}.{name}"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _import(f"{__name__}.{name}")
