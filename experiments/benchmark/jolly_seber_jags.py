"""The JAGS baseline: the Jolly-Seber superpopulation by data augmentation (Royle and Dorazio 2008)."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

ADVICE = "JAGS is not installed. On Debian: apt-get install jags r-cran-rjags"
MODEL = """model {
  psi ~ dunif(0, 1)
  p ~ dunif(0, 1)
  for (t in 1:(T - 1)) { phi[t] ~ dunif(0, 1) }
  # Dirichlet(1) on entry, as independent chances of entering given not yet entered: these are conjugate.
  for (t in 1:(T - 1)) { enter[t] ~ dbeta(1, T - t) }
  enter[T] <- 1
  for (i in 1:M) {
    real[i] ~ dbern(psi)
    z[i, 1] ~ dbern(enter[1])
    waiting[i, 1] <- 1 - z[i, 1]
    for (t in 2:T) {
      z[i, t] ~ dbern(phi[t - 1] * z[i, t - 1] + enter[t] * waiting[i, t - 1])
      waiting[i, t] <- waiting[i, t - 1] * (1 - z[i, t])
    }
    for (t in 1:T) { y[i, t] ~ dbern(p * z[i, t] * real[i]) }
  }
  N <- sum(real)
}"""
SCRIPT = """suppressMessages(library(rjags))
y <- as.matrix(read.table("y.txt")); z <- as.matrix(read.table("z.txt"))
real <- scan("real.txt", quiet = TRUE)
inits <- list(z = z, real = real, .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
model <- jags.model("model.txt", list(y = y, M = nrow(y), T = ncol(y)), inits, n.adapt = 0, quiet = TRUE)
started <- proc.time()[["elapsed"]]
invisible(adapt(model, {warm_up}, end.adaptation = TRUE, progress.bar = "none"))
draws <- jags.samples(model, "N", {draws}, progress.bar = "none")$N
cat(proc.time()[["elapsed"]] - started, draws, file = "out.txt")
"""


def installed():
    return (
        bool(shutil.which("Rscript"))
        and subprocess.run(["Rscript", "-e", "library(rjags)"], capture_output=True).returncode == 0
    )


def sample(data, size, warm_up, draws):
    """Seconds, less JAGS's compiling, and draws of N. It starts at the true N, with room for twice that."""
    seen = np.repeat(data.histories, data.freq, axis=0)
    y = np.vstack([seen, np.zeros((2 * size - len(seen), seen.shape[1]), bool)])
    present = np.maximum.accumulate(y, axis=1) & np.maximum.accumulate(y[:, ::-1], axis=1)[:, ::-1]
    unseen = np.arange(len(seen), len(y))
    present[unseen, unseen % y.shape[1]] = True
    with tempfile.TemporaryDirectory() as folder:
        for name, values in {"y": y, "z": present, "real": np.arange(len(y)) < size}.items():
            np.savetxt(Path(folder, f"{name}.txt"), values, fmt="%d")
        Path(folder, "model.txt").write_text(MODEL)
        Path(folder, "run.R").write_text(SCRIPT.format(warm_up=warm_up, draws=draws))
        subprocess.run(["Rscript", "run.R"], cwd=folder, check=True, capture_output=True)
        seconds, *sizes = np.loadtxt(Path(folder, "out.txt"))
    return seconds, np.array(sizes)
