"""Run a design, and keep its measures beside a record of what it cost."""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import jax

import jcr

FOLDER = Path(__file__).parent
SEED = 1


def record(name, design):
    """Write NAME.csv and NAME.json. An interrupted run resumes from the folder given on the command line.

    The default folder is under the system's temporary one. Peak memory is the whole process's, so far.
    """
    scratch = Path(sys.argv[1] if len(sys.argv) > 1 else Path(tempfile.gettempdir()) / "jcr-designs")
    compiled = []

    def count(event, seconds, **details):
        if event == "/jax/core/compile/backend_compile_duration":
            compiled.append(seconds)

    jax.monitoring.register_event_duration_secs_listener(count)
    started = time.process_time()
    result = jcr.study(design, seed=SEED, out=scratch / name)
    cpu_seconds = time.process_time() - started
    jax.monitoring.unregister_event_duration_listener(count)

    metrics = result.metrics()
    metrics.to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.5g")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    facts = {
        "seed": SEED,
        "status": result.status,
        "refitted": int(result.scenarios()["refitted"].sum()),
        "reused": result.reused,
        "compilations": len(compiled),
        "peak_memory_gb": round(peak / 1e9, 2),
        "cpu_seconds": round(cpu_seconds),
        "wall_seconds": {part: round(seconds) for part, seconds in result.seconds.items()},
        "least_ess": round(min(ess["min"] for ess in result.ess.values())),
        "median_ess_of_N": round(result.ess["N"]["median"]),
        "versions": dict(result.versions),
    }
    (FOLDER / f"{name}.json").write_text(json.dumps(facts, indent=2) + "\n")
    print(name, json.dumps(facts))
    return result
