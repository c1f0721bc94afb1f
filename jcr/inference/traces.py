"""Finding a stored program without tracing it, which would be most of a second run's wait."""

import hashlib
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jcr.inference import compiling


def jit(
    function: Callable[..., Any], identity: Any, meanwhile: Callable[[Any], Any] | None = None
) -> Callable[..., Any]:
    """`identity` is picklable. With jcr's source and the arguments' shapes, it decides the function."""
    return compiling.jit(function, (_environment(), identity), meanwhile)


@cache
def _environment() -> list:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return [code, *map(version, ("numpyro", "optax", "formulaic"))]
