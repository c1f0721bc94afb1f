"""Time and memory at ten times the replicates, animals, occasions and sites.

python experiments/benchmark/growth.py [--only occasions] [--out FILE]
"""

import argparse
import time
import warnings
from functools import partial

import pandas as pd
from processes import alone, machine

OPEN = {"occasions": 6, "N": 600, "p": 0.3, "phi": 0.8}
SITES = {"occasions": 6, "p": 0.3, "phi": 0.8, "site_mu": 3, "site_sd": 1, "occupancy": 0.8}
LINE = {**OPEN, "sigma": 30}


def time_study(replicates):
    import jcr

    result = jcr.study("jolly-seber", replicates=replicates, progress=False)
    return {"compile_s": result.seconds["compile"], "run_s": result.seconds["run"]}


def time_fit(model, values):
    """One attempt at fitting one data set."""
    import jax

    import jcr
    from jcr.analysis.fit import _attempt
    from jcr.families.options import as_model, make_settings
    from jcr.inference import compiling

    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jcr.ResultWarning)
    described = as_model(model)
    estimator, statistics = described._prepare(jcr.simulate(model, **values), [], make_settings(described))
    started = time.perf_counter()
    program = compiling.jit(partial(_attempt, estimator)).lower(0, statistics, 0).compile()
    compiled = time.perf_counter()
    summary = jax.block_until_ready(program(0, statistics, 0)).summary
    return {
        "compile_s": compiled - started,
        "run_s": time.perf_counter() - compiled,
        "ess_N": float(summary.ess[0]),
    }


SIZES = {
    "replicates": [("jolly-seber", n * 6, (time_study, n)) for n in (200, 2000)],
    "animals": [
        (m, n, (time_fit, m, base | {"N": n}))
        for m, base in [("jolly-seber", OPEN), ("movement", LINE | {"stretches": 18, "length": 540})]
        for n in (600, 6000)
    ],
    "occasions": [
        ("jolly-seber", n, (time_fit, "jolly-seber", OPEN | {"occasions": n, "N": 100 * n})) for n in (6, 60)
    ],
    "occasions at 500 sites": [
        ("multisite", n, (time_fit, "multisite", SITES | {"sites": 500, "occasions": n})) for n in (6, 60)
    ],
    "sites": [("multisite", n, (time_fit, "multisite", SITES | {"sites": n})) for n in (50, 500)],
    "stretches": [
        ("movement", n, (time_fit, "movement", LINE | {"stretches": n, "length": 30 * n})) for n in (6, 60)
    ],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(SIZES))
    parser.add_argument("--out")
    arguments, rows = parser.parse_args(), []
    print(machine())
    for what in arguments.only.split(","):
        for model, size, call in SIZES[what]:
            rows.append({"grows": what, "model": model, "size": size, **alone(*call)})
            print(
                ", ".join(
                    f"{name} {x:.4g}" if isinstance(x, float) else f"{name} {x}"
                    for name, x in rows[-1].items()
                ),
                flush=True,
            )
    if arguments.out:
        pd.DataFrame(rows).to_csv(arguments.out, index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
