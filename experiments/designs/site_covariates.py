"""When covariates beat the plain models: `python experiments/designs/site_covariates.py [MODEL ...]`.

Both models are fitted to the same data by maximum likelihood. Writes site_covariates_MODEL.csv, with the root
mean squared error of each, and the mean gain in squared error with its Monte Carlo standard error.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jcr

DEPTH = np.linspace(-1, 1, 6)
OPEN = {"occasions": 5, "p": 0.4, "entry": [0.4, 0.15, 0.15, 0.15, 0.15]}
SITES = {"sites": 12, "site_covariates": {"depth": DEPTH.repeat(2)}, "site_mu": 3.5, "site_sd": 0.5}
LINE = {"stretches": 6, "length": 120, "site_covariates": {"depth": DEPTH}, "N": 120, "phi": 0.8, "sigma": 10}


def shares(log_density):
    return np.exp(log_density) / np.exp(log_density).sum()


# The simulation, its cases by name, the options of both fits and of the second alone, and what is scored.
STUDIES = {
    "multisite": (
        OPEN | SITES | {"phi_formula": "~depth"},
        {f"slope {slope}": {"phi_coef": [0.5, slope]} for slope in (0, 1, 3)},
        ({"phi": "~1", "entry": "~1", "occupancy": 1}, {"phi": "~depth"}),
        r"N|N_t\[5\]|p",
    ),
    "movement": (
        OPEN | LINE,
        {
            "log-linear": {"centre_share": shares(DEPTH)},
            "humped": {"centre_share": shares(DEPTH - 2 * DEPTH**2)},
        },
        ({"phi": "~1", "entry": "~1"}, {"centre_share": "~depth"}),
        r"sigma|centre_share\[.*",
    ),
}


def run(name):
    values, cases, (plain, own), scored = STUDIES[name]
    fits = [
        {"model": name, "method": "ml", "label": x, **y}
        for x, y in (("plain", plain), ("covariate", plain | own))
    ]
    design = jcr.Design(
        simulate={"model": name, **values}, cases=list(cases.values()), fit=fits, replicates=64
    )
    table = jcr.study(design, seed=1).replicates()
    table = table[table["quantity"].str.fullmatch(scored) & (table["status"] == "ok")]
    table = table.assign(
        case=np.array(list(cases))[table["scenario"] - 1],
        quantity=table["quantity"].str.replace(r"share\[.*", "share", regex=True),
        squared=(table["estimate"] - table["truth"]) ** 2,
    )
    paired = table.pivot_table("squared", ["case", "quantity", "replicate"], "model", sort=False).dropna()
    by_case = paired.assign(gain=paired["plain"] - paired["covariate"]).groupby(
        ["case", "quantity"], sort=False
    )
    errors = np.sqrt(by_case[["plain", "covariate"]].mean()).add_prefix("rmse_")
    result = pd.concat([by_case.size().rename("replicates"), errors], axis=1)
    result = result.assign(gain=by_case["gain"].mean(), gain_mcse=by_case["gain"].sem())
    result.to_csv(Path(__file__).with_name(f"site_covariates_{name}.csv"), float_format="%.3g")
    print(result.to_string())


if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        run(name)
