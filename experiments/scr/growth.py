"""How one gradient's time grows with animals, detectors and points, and the memory of a very large fit.

    python experiments/scr/growth.py [--fit]

Without --fit, the large fit is only compiled, and its memory is the compiler's own count.
"""

import resource
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jcr
from jcr.families.options import make_settings
from jcr.inference import compiling

SIGMA, APART, OCCASIONS = 25, 50, 5


def survey(animals, columns, rows, points):
    """Cameras in a grid, and a mask of about so many points."""
    random, traps = np.random.default_rng(0), APART * np.indices((columns, rows)).reshape(2, -1).T
    low, high = traps.min(axis=0) - 4 * SIGMA, traps.max(axis=0) + 4 * SIGMA
    centres = random.uniform(low, high, (4 * animals, 2))
    chance = 0.2 * np.exp(-((centres[:, None] - traps) ** 2).sum(axis=2) / 2 / SIGMA**2)
    found = random.uniform(size=(len(centres), OCCASIONS, len(traps))) < chance[:, None]
    animal, occasion, trap = np.nonzero(found[found.any(axis=(1, 2))][:animals])
    records = pd.DataFrame({"id": animal, "occasion": occasion + 1, "trap": trap})
    data = jcr.read(
        records, traps=pd.DataFrame({"trap": range(len(traps)), "x": traps[:, 0], "y": traps[:, 1]})
    )
    spacing = 0.985 * float(np.sqrt(np.prod(high - low) / points))
    return jcr.SCR(detector="proximity", buffer=4 * SIGMA, spacing=spacing), data


def prepared(model, data):
    problem = model._prepare(data, [], make_settings(model, "ml"))
    sizes = {
        "animals": len(data.freq),
        "detectors": data.describe()["sites"],
        "points": len(problem.statistics.counts.ground.area),
    }
    return problem, sizes


def gradient(*sizes):
    (estimator, evidence, _), facts = prepared(*survey(*sizes))
    climb, x = compiling.jit_for_speed(jax.grad(estimator.objective, 1)), np.array([2, -1.4, 3.2])
    jax.block_until_ready(climb(evidence, x))
    started = time.process_time()
    for _ in range(2):
        jax.block_until_ready(climb(evidence, x))
    return {"what": "gradient", **facts, "cpu_s": (time.process_time() - started) / 2}


def large():
    model, data = survey(1000, 25, 20, 50_000)
    (estimator, evidence, _), facts = prepared(model, data)
    if "--fit" not in sys.argv:
        usage = (
            compiling.jit_for_speed(estimator.estimate)
            .lower(jax.random.key(0), evidence, 0)
            .compile()
            .memory_analysis()
        )
        return {
            "what": "compiled",
            **facts,
            "gb": (usage.temp_size_in_bytes + usage.argument_size_in_bytes) / 1e9,
        }
    started = time.process_time()
    print(jcr.fit(model, data, method="ml"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"what": "fit", **facts, "cpu_s": time.process_time() - started, "gb": peak / 1e9}


if __name__ == "__main__":
    with jax.enable_x64(True):
        sizes = [(250, 10, 10, 9_000), (1000, 10, 10, 9_000), (250, 20, 20, 9_000), (250, 10, 10, 36_000)]
        table = pd.DataFrame([large(), *(gradient(*x) for x in sizes)])
    table.to_csv(Path(__file__).with_suffix(".csv"), index=False, float_format="%.3g")
    print(table.to_string(index=False))
