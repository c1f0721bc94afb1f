"""How long commands take from a cold start and from the cache: `python experiments/benchmark/waiting.py`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from processes import machine

import jcr


def main():
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        environment = {
            **{name: x for name, x in os.environ.items() if not name.startswith("JAX_")},
            "XDG_CACHE_HOME": folder,
        }
        for replicate, size in [(1, 300), (2, 900)]:
            data = jcr.simulate("jolly-seber", replicate=replicate, occasions=6, N=size, p=0.3, phi=0.8)
            data.write(Path(folder, f"{size}.csv"))
        for words in [
            "--help",
            "fit chapman 300.csv",
            "fit jolly-seber 300.csv",
            "fit jolly-seber 300.csv",
            "fit jolly-seber 900.csv",
        ]:
            started = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "jcr", *words.split()],
                cwd=folder,
                env=environment,
                check=True,
                capture_output=True,
            )
            print(f"{time.perf_counter() - started:6.2f} s  jcr {words}", flush=True)


if __name__ == "__main__":
    main()
