"""Keeping traced programs beside JAX's persistent cache.

That cache saves compiling but not tracing, which takes seconds and is most of a second run's wait. The
files here are as trusted as its own, which hold machine code, and may be deleted at any time.
"""

import contextlib
import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax

from jcr.inference import compiling


def jit(function: Callable[..., Any], identity: Any) -> Callable[..., Any]:
    """`compiling.jit`, but with the trace kept on disk when JAX has a cache directory.

    `identity` is picklable, and together with jcr's source and the arguments' shapes decides the function.
    """
    plain, programs = compiling.jit(function), {}

    def call(*arguments: Any) -> Any:
        config: Any = jax.config
        folder = config.jax_compilation_cache_dir
        if not (folder and config.jax_enable_compilation_cache and os.path.isdir(folder)):
            return plain(*arguments)
        leaves, tree = jax.tree.flatten(arguments)
        signature = str(tree), str([jax.typeof(x) for x in leaves])
        if signature not in programs:
            digest = hashlib.sha256(pickle.dumps((_environment(), identity, signature))).hexdigest()
            programs[signature] = _restore(Path(folder, f"jcr-trace-{digest}"), function, arguments)
        program, outputs = programs[signature]
        return jax.tree.unflatten(outputs, program(*leaves))

    return call


@cache
def _environment() -> list:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return [code, jax.default_backend(), *map(version, ("jax", "jaxlib", "numpyro", "optax", "formulaic"))]


def _restore(path: Path, function: Callable[..., Any], arguments: tuple) -> tuple[Callable[..., Any], Any]:
    """The program on flat arguments, and the tree of its outputs."""
    try:
        program, outline = pickle.loads(path.read_bytes())
    except (OSError, EOFError, pickle.UnpicklingError):
        program, outline = _trace(function, arguments)
        with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            Path(scratch, path.name).write_bytes(pickle.dumps((program, outline)))
            os.replace(Path(scratch, path.name), path)
    return compiling.jit(jax.export.deserialize(program).call), jax.tree.structure(outline)


def _trace(function: Callable[..., Any], arguments: tuple) -> tuple[bytearray, Any]:
    leaves, tree = jax.tree.flatten(arguments)
    outlines = []

    def flat(*leaves: Any) -> list:
        result = function(*jax.tree.unflatten(tree, leaves))
        outlines.append(jax.tree.map(lambda _: 0, result))
        return jax.tree.leaves(result)

    return jax.export.export(jax.jit(compiling.full_precision(flat)))(*leaves).serialize(), outlines[0]
