"""Measuring in fresh processes, so that peak memory and compile time are each measurement's own."""

import multiprocessing
import os
import platform
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

RELEASE = "e6b2a88"  # the first, which today's code is measured against
CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(os.cpu_count()))
_SPAWN = multiprocessing.get_context("spawn")


def machine():
    software = f"Python {platform.python_version()}, JAX {version('jax')}, NumPyro {version('numpyro')}"
    return f"{len(CORES)} {platform.machine()} cores, {software}"


@contextmanager
def installed(*requirements):
    """A temporary folder with these packages, and none of their dependencies."""
    with tempfile.TemporaryDirectory() as folder:
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder]
        subprocess.run([*pip, *requirements], check=True)
        yield folder


@contextmanager
def release():
    """A temporary folder with the first release, from this repository's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "jcr.tar.gz")
        git = ["git", "archive", "--prefix=jcr/", "--output", archive, RELEASE]
        subprocess.run(git, cwd=Path(__file__).parents[2], check=True)
        with installed(archive) as path:
            yield path


def _measured(function, arguments, core, path=(), environment=()):
    assert "jcr" not in sys.modules and "jax" not in sys.modules, "import these inside what is measured"
    sys.path[:0] = path
    os.environ.update(environment)
    os.environ.setdefault("JAX_ENABLE_COMPILATION_CACHE", "false")
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # several processes may share one GPU
    if core is not None and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {core})
    result = function(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {**result, "peak_gb": peak / 1e9}


def alone(function, *arguments, path=(), environment=()):
    """Call a function that returns a dict, with every core, and add its peak memory.

    Packages are looked for in the folders of `path` first.
    """
    with ProcessPoolExecutor(1, _SPAWN) as pool:
        return pool.submit(_measured, function, arguments, None, path, environment).result()


def on_each_core(function, *arguments):
    """Call `function(*arguments, index, barrier)` on every core at once."""
    with _SPAWN.Manager() as manager, ProcessPoolExecutor(len(CORES), _SPAWN) as pool:
        barrier = manager.Barrier(len(CORES), timeout=1800)
        futures = [
            pool.submit(_measured, function, (*arguments, i, barrier), core) for i, core in enumerate(CORES)
        ]
        return [future.result() for future in futures]
