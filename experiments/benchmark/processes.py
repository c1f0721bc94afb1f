"""Measuring in fresh processes, so that peak memory and compile time are each measurement's own."""

import multiprocessing
import os
import platform
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version

CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(os.cpu_count()))
_SPAWN = multiprocessing.get_context("spawn")


def machine():
    software = f"Python {platform.python_version()}, JAX {version('jax')}, NumPyro {version('numpyro')}"
    return f"{len(CORES)} {platform.machine()} cores, {software}"


def _measured(function, arguments, core):
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # several processes may share one GPU
    if core is not None and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {core})
    result = function(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {**result, "peak_gb": peak / 1e9}


def alone(function, *arguments):
    """Call a function that returns a dict, with every core, and add its peak memory."""
    with ProcessPoolExecutor(1, _SPAWN) as pool:
        return pool.submit(_measured, function, arguments, None).result()


def on_each_core(function, *arguments):
    """Call `function(*arguments, index, barrier)` on every core at once."""
    with _SPAWN.Manager() as manager, ProcessPoolExecutor(len(CORES), _SPAWN) as pool:
        barrier = manager.Barrier(len(CORES), timeout=1800)
        futures = [
            pool.submit(_measured, function, (*arguments, i, barrier), core) for i, core in enumerate(CORES)
        ]
        return [future.result() for future in futures]
