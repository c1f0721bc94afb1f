"""How long commands take from a cold start and from the cache: `python experiments/benchmark/waiting.py`.

Each time is the median of three rounds, and each round starts with an empty cache.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from processes import machine

import jcr

COMMANDS = [
    "--help",
    "fit chapman 300.csv",
    "fit jolly-seber 300.csv",
    "fit jolly-seber 300.csv",
    "fit jolly-seber 900.csv",
]


def one_round():
    with tempfile.TemporaryDirectory() as folder:
        environment = {name: x for name, x in os.environ.items() if not name.startswith("JAX_")}
        environment["XDG_CACHE_HOME"] = folder
        for replicate, size in [(1, 300), (2, 900)]:
            data = jcr.simulate("jolly-seber", replicate=replicate, occasions=6, N=size, p=0.3, phi=0.8)
            data.write(Path(folder, f"{size}.csv"))
        for words in COMMANDS:
            command, started = [sys.executable, "-m", "jcr", *words.split()], time.perf_counter()
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            yield time.perf_counter() - started


if __name__ == "__main__":
    print(machine())
    for words, *seconds in zip(COMMANDS, *(list(one_round()) for _ in range(3)), strict=True):
        print(f"{statistics.median(seconds):6.2f} s  jcr {words}")
