"""Simulation-based calibration (Talts et al. 2018): `python experiments/calibrate.py [NAME ...]`.

Each design in calibration/ draws its truth from the very priors that it fits. The rank of the truth among
the posterior draws is then uniform, if and only if simulator, likelihood and sampler all agree. Writes
calibration/NAME.csv, and exits with 1 if a design fails.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import jcr

FOLDER = Path(__file__).parent / "calibration"
FALSE_ALARMS = 0.01  # for a whole design, shared out among its tests


def uniformity(replicates):
    """Two tests for each quantity: one sees a shift, the other a wrong spread.

    Every replicate with draws counts, whatever its status: leaving out the hard ones could hide a fault.
    """
    rows = []
    ranked = replicates.dropna(subset="rank")
    for (model, quantity, group), table in ranked.groupby(
        ["model", "quantity", "group"], dropna=False, sort=False
    ):
        ranks = table["rank"].to_numpy()
        rows.append(
            {
                "model": model,
                "quantity": quantity,
                "group": group,
                "replicates": len(ranks),
                "ok": int((table["status"] == "ok").sum()),
                "p_shift": stats.kstest(ranks, "uniform").pvalue,
                "p_spread": stats.kstest(np.abs(2 * ranks - 1), "uniform").pvalue,
            }
        )
    return pd.DataFrame(rows)


def calibrate(name):
    table = uniformity(jcr.study(FOLDER / f"{name}.toml", seed=1).replicates())
    table.to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.3g")
    p_values = table[["p_shift", "p_spread"]].to_numpy()
    passed = p_values.min() > FALSE_ALARMS / p_values.size
    print(
        f"{name}: {'passes' if passed else 'FAILS'}. {table['replicates'].max():,} replicates, "
        f"{p_values.size} tests, "
        f"smallest p {p_values.min():.2g} against {FALSE_ALARMS / p_values.size:.2g}."
    )
    return passed


if __name__ == "__main__":
    names = sys.argv[1:] or sorted(path.stem for path in FOLDER.glob("*.toml"))
    results = [calibrate(name) for name in names]
    sys.exit(0 if all(results) else 1)
