"""Spatial capture-recapture against the R package secr, and against JAGS, in one run on one core.

    python experiments/benchmark/scr.py [--replicates 20] [--iterations 2500] [--out FILE]

Each program simulates and fits 8 × 8 detectors 30 m apart on 5 occasions, with a density of 5, g0 0.2 and
sigma 25, on one 32 × 32 mask. Every fit has standard errors. Times are the process's CPU seconds in float64,
without compiling. secr starts from the truth, and jcr from the data. A program that is not installed has no
row.
"""

import argparse
import io
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from processes import CORES, machine

TRUTH = {"traps": [8, 8], "trap_spacing": 30, "occasions": 5, "density": 5, "g0": 0.2, "sigma": 25}
MASK = {"mask": "rectangle", "buffer": 100, "spacing": 410 / 32}
HECTARES, AUGMENTED = 410**2 / 1e4, 170

# maxdistance skips the points far from each animal. It is approximate, and is secr's fastest setting.
SECR = """suppressMessages(library(secr))
cpu <- function() sum(proc.time()[1:2])
for (setting in list(c("proximity", 100), c("multi", NA), c("multi", 100))) {
  grid <- make.grid(8, 8, spacing = 30, detector = setting[1])
  mask <- make.mask(grid, buffer = 100, nx = 32, type = "traprect")
  details <- if (is.na(setting[2])) list() else list(maxdistance = as.numeric(setting[2]))
  one <- function(seed) {
    set.seed(seed)
    made <- sim.capthist(grid, popn = list(D = 5, buffer = 100), detectpar = list(g0 = 0.2, sigma = 25),
                         noccasions = 5)
    fit <- secr.fit(made, mask = mask, start = c(log(5), qlogis(0.2), log(25)), details = details, ncores = 1,
                    verify = FALSE, biasLimit = NA, trace = FALSE)
    unlist(predict(fit)["D", c("estimate", "SE.estimate")])
  }
  one(0)
  started <- cpu()
  found <- rowMeans(sapply(seq_len(REPLICATES), one))
  cat(setting[1], if (is.na(setting[2])) "secr" else "secr maxdistance", REPLICATES,
      cpu() - started, found, sep = ",")
  cat("\\n")
}
"""
# Data augmentation (Royle and Young 2008), with each animal's detections added up over the occasions.
JAGS = """model {
  psi ~ dunif(0, 1)
  g0 ~ dunif(0, 1)
  sigma ~ dlnorm(4, 1 / 9)
  for (i in 1:M) {
    real[i] ~ dbern(psi)
    for (a in 1:2) { centre[i, a] ~ dunif(-100, 310) }
    for (k in 1:64) {
      squares[i, k] <- (centre[i, 1] - traps[k, 1])^2 + (centre[i, 2] - traps[k, 2])^2
      y[i, k] ~ dbin(real[i] * g0 * exp(-squares[i, k] / (2 * sigma^2)), 5)
    }
  }
  N <- sum(real)
}"""
RJAGS = """suppressMessages(library(rjags))
load <- function(name) as.matrix(read.table(name))
y <- load("y"); cpu <- function() sum(proc.time()[1:2])
inits <- list(real = c(load("real")), centre = load("centre"), g0 = 0.2, sigma = 25, psi = 0.5,
              .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
model <- jags.model("model", list(y = y, traps = load("traps"), M = nrow(y)), inits, n.adapt = 0,
                    quiet = TRUE)
started <- cpu()
invisible(adapt(model, ITERATIONS %/% 10, end.adaptation = TRUE, progress.bar = "none"))
draws <- jags.samples(model, c("N", "sigma"), ITERATIONS, progress.bar = "none")
cat(cpu() - started, draws$N, draws$sigma)
"""


def in_r(script, library, folder=None):
    """What it prints, or None without that library."""
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", f"library({library})"], capture_output=True).returncode
    ):
        print(f"R with {library} is not installed, so its rows are left out.")
        return None
    return subprocess.run(
        ["Rscript", "-"], input=script, cwd=folder, check=True, capture_output=True, text=True
    ).stdout


def design(detector, method, replicates):
    import jcr

    model = {"model": "scr", "detector": detector}
    return jcr.Design(simulate=model | TRUTH | MASK, fit=model | {"method": method}, replicates=replicates)


def of_jcr(detector, method, replicates):
    import jax

    import jcr
    from jcr.inference import compiling

    with jax.enable_x64(True):
        program, key, numbers = (
            jcr.Program(design(detector, method, replicates)),
            jax.random.key(0),
            np.arange(replicates),
        )
        compiled = compiling.jit_for_speed(program).lower(key, 0 * numbers, numbers).compile()
        jax.block_until_ready(compiled(key, 0 * numbers + 1, 1 * (numbers == 0)))
        started = time.process_time()
        output = jax.block_until_ready(compiled(key, 0 * numbers + 1, numbers + 1))
        seconds, table = time.process_time() - started, program.result(output).replicates()
    assert (table["status"] == "ok").all()
    density, watched = table[table["quantity"] == "density"], table[table["quantity"].isin(["N", "sigma"])]
    done = replicates if method == "ml" else watched.groupby("replicate")["ess"].min().sum()
    return [method, detector, "jcr", done, seconds, density["estimate"].mean(), density["sd"].mean()]


def of_secr(replicates):
    printed = in_r(SECR.replace("REPLICATES", str(replicates)), "secr")
    return (
        []
        if printed is None
        else [["ml", *row] for row in pd.read_csv(io.StringIO(printed), header=None).values]
    )


def of_jags(iterations):
    import jcr
    from jcr.results.posterior import import_arviz

    found = jcr.simulate(design("proximity", "hmc", 1))._detections
    y, traps = found.counts().sum(axis=1), found.survey.traps.xy
    unseen = np.random.default_rng(0).uniform(-100, 310, (AUGMENTED - len(y), 2))
    arrays = {
        "y": np.pad(y, ((0, len(unseen)), (0, 0))),
        "traps": traps,
        "real": np.arange(AUGMENTED) < max(len(y), TRUTH["density"] * HECTARES),
        "centre": np.vstack([y @ traps / y.sum(axis=1, keepdims=True), unseen]),
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model").write_text(JAGS)
        for name, x in arrays.items():
            np.savetxt(Path(folder, name), x, "%.10g")
        printed = in_r(RJAGS.replace("ITERATIONS", str(iterations)), "rjags", folder)
    if printed is None:
        return []
    seconds, *draws = map(float, printed.split())
    sizes, sigmas = np.reshape(draws, (2, 1, -1))
    ess = min(float(import_arviz().ess(x)) for x in (sizes, sigmas))
    return [["hmc", "proximity", "JAGS", ess, seconds, sizes.mean() / HECTARES, sizes.std() / HECTARES]]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--replicates", type=int, default=20, help="for secr; jcr does five times as many")
    parser.add_argument("--iterations", type=int, default=2500, help="for JAGS")
    parser.add_argument("--out", help="also write the table as CSV")
    arguments = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, CORES[-1:])
    rows = [of_jcr(detector, "ml", 5 * arguments.replicates) for detector in ("proximity", "multi")]
    rows += [*of_secr(arguments.replicates), of_jcr("proximity", "hmc", 4), *of_jags(arguments.iterations)]
    table = pd.DataFrame(rows, columns=["method", "detector", "program", "done", "cpu_s", "density", "sd"])
    table["rate"] = table["done"] / table["cpu_s"]
    table["jcr_times"] = table.groupby(["method", "detector"])["rate"].transform("first") / table["rate"]
    print(
        f"One of {machine()}. `done` counts fits for ml, and effective draws of N or sigma, the fewer, for "
        "hmc."
    )
    print(table.to_string(index=False, float_format=lambda x: f"{x:.4g}"))
    if arguments.out:
        table.to_csv(arguments.out, index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
