"""The 216 rows of the two campus grids: `jcr.sensitivity` against JAGS on the same models.

    python experiments/benchmark/campus_grid.py

The published runs were 2 chains of 450,000 iterations a row. JAGS is timed on 12 rows at a tenth of that
length, and its time is scaled up. Starting R, compiling and adapting are left out of JAGS's time, and only
imports are left out of jcr's. Both are CPU seconds. jcr crosses every prior with every group, so it
computes some rows that were not published.
"""

import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jcr

PUBLISHED = Path(__file__).parents[1] / "published"
PUBLISHED_ITERATIONS, TIMED_ITERATIONS, TIMED_ROWS = 450_000, 45_000, 12

# Two binomials an occasion give the Mt likelihood with no augmented data, which is JAGS's fastest form.
# A log-uniform size, rounded, is the Jeffreys prior.
SCRIPT = """
suppressMessages(library(rjags))
rows <- read.csv(commandArgs(TRUE)[1])
iterations <- as.integer(commandArgs(TRUE)[2])
for (i in seq_len(nrow(rows))) {
  caught <- scan(text = rows$caught[i], quiet = TRUE)
  again <- scan(text = rows$recaptured[i], quiet = TRUE)
  new <- caught - again
  n <- sum(new)
  data <- list(new = new, again = again, marked = cumsum(new) - new,
               T = length(new), a = rows$a[i], b = rows$b[i])
  if (is.na(rows$rate[i])) {
    prior <- sprintf("u ~ dunif(log(%f), log(1e5)); N <- round(exp(u))", n - 0.5)
    start <- list(u = log(n + 5))
  } else {
    prior <- sprintf("N ~ dpois(%f)", rows$rate[i])
    start <- list(N = n + 5)
  }
  text <- paste("model {", prior, "
    for (t in 1:T) { p[t] ~ dbeta(a, b); new[t] ~ dbin(p[t], N - marked[t]) }
    for (t in 2:T) { again[t] ~ dbin(p[t], marked[t]) } }")
  starts <- lapply(1:2, function(seed) c(start, .RNG.name = "base::Mersenne-Twister", .RNG.seed = seed))
  model <- jags.model(textConnection(text), data, starts, n.chains = 2, quiet = TRUE)
  used <- system.time(draws <- coda.samples(model, "N", iterations, progress.bar = "none"))
  cat(used[["user.self"]] + used[["sys.self"]], mean(unlist(draws)), "\\n")
}
"""


def has_jags():
    command = ["Rscript", "-e", "library(rjags)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True).returncode


def grid():
    """The 216 rows, with their priors as numbers and as text."""
    beta, poisson = (pd.read_csv(PUBLISHED / f"campus_{name}_grid.csv") for name in ("beta", "poisson"))
    beta = beta.assign(prior_N="jeffreys")
    poisson = poisson.assign(a=0.5, b=0.5, prior_N=[f"poisson({rate:g})" for rate in poisson["rate"]])
    rows = pd.concat([beta, poisson], ignore_index=True)
    return rows.assign(prior_p=[f"beta({a:g}, {b:g})" for a, b in zip(rows["a"], rows["b"], strict=True)])


def time_jcr(rows, data):
    pairs = rows[["prior_N", "prior_p"]].drop_duplicates().to_numpy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jcr.ResultWarning)
        jcr.sensitivity("closed", data, {"N": "uniform"})  # imports, and compiles nothing
        start = time.process_time()
        table = jcr.sensitivity("closed", data, [{"N": n, "p": p} for n, p in pairs], interval="equal-tail")
    return time.process_time() - start, table


def time_jags(rows, data):
    """The seconds and the posterior mean of each row."""
    table = [list(data.traits["group"]).index(group) for group in rows["group"]]
    counts = {
        name: [" ".join(map(str, getattr(data, name)[i])) for i in table] for name in ("caught", "recaptured")
    }
    with tempfile.TemporaryDirectory() as folder:
        script, inputs = Path(folder, "grid.R"), Path(folder, "rows.csv")
        script.write_text(SCRIPT)
        rows.assign(**counts).to_csv(inputs, index=False)
        command = ["Rscript", script, inputs, str(TIMED_ITERATIONS)]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return np.loadtxt(printed.splitlines(), unpack=True)


def main():
    """Print the comparison, and return its figures, or None without JAGS."""
    if not has_jags():
        print("campus grid: skipped without JAGS and rjags. On Debian: `apt-get install jags r-cran-rjags`.")
        return None
    rows, data = grid(), jcr.datasets.campus_vehicles()
    seconds, table = time_jcr(rows, data)
    timed = rows.merge(table, on=["group", "prior_N", "prior_p"]).iloc[:: len(rows) // TIMED_ROWS + 1]
    each, means = time_jags(timed, data)
    scaled = each.mean() * len(rows) * PUBLISHED_ITERATIONS / TIMED_ITERATIONS
    difference = np.abs(means - timed["estimate"]).max()
    print(
        f"campus grid, {len(rows)} rows: jcr {seconds:.2f} s (for {len(table)}), JAGS {scaled:,.0f} s, "
        f"ratio {scaled / seconds:,.0f}.\n"
        f"JAGS's time is scaled from {each.sum():.1f} s for {len(timed)} rows of 2 x {TIMED_ITERATIONS:,} "
        f"iterations. Its means are within {difference:.2f} of the exact sums."
    )
    return {"jcr_seconds": seconds, "jags_seconds": scaled, "ratio": scaled / seconds}


if __name__ == "__main__":
    main()
