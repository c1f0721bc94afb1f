"""float32 against float64: `python experiments/precision.py [DESIGN ...]`. Writes precision.csv.

The two precisions draw different data, so their measures are compared as independent estimates. A design
passes if no difference is beyond chance, with 1% of false alarms shared among all its comparisons.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import jcr

SCENARIOS = {"jolly-seber": None, "multisite": [1, 18], "movement": [1, 18]}  # the smallest and the largest
OUT = Path(__file__).with_suffix(".csv")


def compare(name):
    double, single = (
        jcr.study(name, scenarios=SCENARIOS[name], precision=x, seed=1) for x in ("float64", "float32")
    )
    a, b = double.metrics(), single.metrics()
    z = pd.concat(
        (a[m] - b[m]) / np.hypot(a[f"{m}_mcse"], b[f"{m}_mcse"]) for m in ("bias", "width", "coverage_pct")
    ).dropna()
    limit = stats.norm.isf(0.005 / len(z))
    return {
        "design": name,
        "fits": sum(single.status.values()),
        "ok_float64": double.status["ok"],
        "ok_float32": single.status["ok"],
        "comparisons": len(z),
        "rms_z": np.sqrt(np.mean(z**2)),
        "largest_z": z.abs().max(),
        "limit_z": limit,
        "passes": z.abs().max() < limit,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", jcr.ResultWarning)
    table = pd.DataFrame([compare(name) for name in sys.argv[1:] or SCENARIOS])
    print(table.to_string(index=False))
    kept = [pd.read_csv(OUT).query("design not in @table.design")] if OUT.exists() else []
    pd.concat([*kept, table]).to_csv(OUT, index=False, float_format="%.3g")
    sys.exit(0 if table["passes"].all() else 1)
