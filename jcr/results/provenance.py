"""The versions that made a result."""

import platform
from functools import cache
from importlib.metadata import version

import jcr


@cache
def versions() -> dict[str, str]:
    """Read from the installed metadata, so that nothing has to be imported."""
    libraries = {name: version(name) for name in ("jax", "jaxlib", "numpyro", "optax", "numpy", "pandas")}
    return {"jcr": jcr.__version__, "python": platform.python_version(), **libraries}
