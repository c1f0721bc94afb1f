"""Measuring in fresh processes, so that peak memory and compile time are each measurement's own."""

import multiprocessing
import os
import platform
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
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


def _set_up(core, path, environment):
    assert "jcr" not in sys.modules and "jax" not in sys.modules, "import these inside what is measured"
    sys.path[:0] = path
    os.environ.update(environment)
    os.environ.setdefault("JAX_ENABLE_COMPILATION_CACHE", "false")
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # several processes may share one GPU
    if core is not None and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {core})


def _measured(function, *arguments):
    result = function(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {**result, "peak_gb": peak / 1e9}


@contextmanager
def process(path=(), environment=(), core=None):
    """A way to start calls in one fresh process. Each returns a dict, to which its peak memory is added.

    Packages are looked for in the folders of `path` first.
    """
    with ProcessPoolExecutor(1, _SPAWN, _set_up, (core, path, environment)) as pool:
        yield partial(pool.submit, _measured)


def alone(function, *arguments, path=(), environment=()):
    """One such call, with every core."""
    with process(path, environment) as start:
        return start(function, *arguments).result()


def on_each_core(function, *arguments):
    """Call `function(*arguments, index, barrier)` on every core at once."""
    with _SPAWN.Manager() as manager, ExitStack() as stack:
        barrier = manager.Barrier(len(CORES), timeout=1800)
        starts = [stack.enter_context(process(core=core)) for core in CORES]
        futures = [start(function, *arguments, i, barrier) for i, start in enumerate(starts)]
        return [future.result() for future in futures]
