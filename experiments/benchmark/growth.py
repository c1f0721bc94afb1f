"""Time and memory at ten times the replicates, animals, occasions and sites.

python experiments/benchmark/growth.py [--only occasions] [--out FILE]
"""

import argparse
import time
import warnings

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
    """The second fit of one data set compiles nothing."""
    import jcr

    warnings.simplefilter("ignore", jcr.ResultWarning)
    data, seconds = jcr.simulate(model, **values), []
    for _ in range(2):
        started = time.perf_counter()
        result = jcr.fit(model, data)
        seconds.append(time.perf_counter() - started)
    return {
        "compile_s": seconds[0] - seconds[1],
        "run_s": seconds[1],
        "ess_N": result.summary()["ess"].iloc[0],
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
