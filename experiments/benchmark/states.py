"""The speed of `multistate`, and of `compare`: `python experiments/benchmark/states.py`.

The first table follows the rules of run.py, and its ESS is the lowest of any rate's. The second times one
fit, after compiling, as the animals grow. The third times 16 CJS models and one, compiling included. Every
time is in CPU seconds.
"""

import os
import time
import warnings

import pandas as pd
from processes import CORES, alone, machine
from run import time_nuts

SURVEY = {"occasions": 8, "states": 3, "marked": 60, "phi": [0.8, 0.7, 0.6], "p": [0.6, 0.5, 0.4], "psi": 0.3}
REPLICATES, BASELINE = 1024, 8  # data sets for jcr, and for NumPyro


def time_jcr():
    import jcr

    warnings.simplefilter("ignore", jcr.ResultWarning)
    design = jcr.Design(simulate={"model": "multistate", **SURVEY}, fit="multistate")
    begun = time.process_time()
    jcr.study(design, replicates=1, progress=False)  # which compiles
    started = time.process_time()
    result = jcr.study(design, replicates=REPLICATES, progress=False)
    seconds, table = time.process_time() - started, result.replicates()
    ess = table.groupby("replicate")["ess"].min()
    first = table[(table["quantity"] == "phi[A]") & (table["replicate"] == 1)]["estimate"].iloc[0]
    return {
        "data_sets": len(ess),
        "rate": ess.sum() / seconds,
        "worst_ess": ess.min(),
        "compile_s": started - begun,
        "phi[A]": first,
    }


def time_numpyro():
    if hasattr(os, "sched_setaffinity"):  # its best shot: no CPU time goes on threads that wait
        os.sched_setaffinity(0, CORES[:1])
    from jcr.studies.simulating import simulator_of

    simulate = simulator_of("multistate", 1, SURVEY)
    data = [simulate(0, i + 1) for i in range(BASELINE)]
    row, first = time_nuts("multistate", data, 0, lambda: None, time.process_time)
    return row | {"phi[A]": float(first["phi[A]"].mean())}


def time_growth():
    import jcr

    warnings.simplefilter("ignore", jcr.ResultWarning)
    seconds = {}
    for marked in (60, 600, 6000):
        data, timings = jcr.simulate("multistate", **{**SURVEY, "marked": marked}), []
        for _ in range(3):  # the first compiles
            started = time.process_time()
            jcr.fit("multistate", data)
            timings.append(time.process_time() - started)
        seconds[f"{data.freq.sum():,} animals"] = min(timings)
    return seconds


def time_compare(formulas):
    import jcr

    warnings.simplefilter("ignore", jcr.ResultWarning)
    data = jcr.simulate("cjs", occasions=7, marked=40, phi=0.6, p=0.8, groups={"sex": ["F", "M"]})
    models = [jcr.CJS(phi=phi, p=p) for phi in formulas for p in formulas]
    started = time.process_time()
    if len(models) == 1:
        jcr.fit(models[0], data, method="ml")
    else:
        jcr.compare(models, data, method="ml")
    return {"models": len(models), "seconds": time.process_time() - started}


if __name__ == "__main__":
    print(machine())
    rates = pd.DataFrame([alone(time_jcr), alone(time_numpyro)], ["jcr", "plain NumPyro"])
    print(rates.assign(jcr_times=rates["rate"].iloc[0] / rates["rate"]).round(2).to_string(), flush=True)
    print(pd.Series(alone(time_growth)).drop("peak_gb").round(2).to_string(), flush=True)
    sets = [["~sex*time"], ["~1", "~sex", "~time", "~sex*time"]]
    print(pd.DataFrame([alone(time_compare, x) for x in sets])[["models", "seconds"]].round(2).to_string())
