"""When a richer model of sites beats the plain one: `python experiments/designs/sites.py [NAME ...]`.

Both are fitted to the same data. Each is scored by its squared error and by its interval score (Gneiting and
Raftery 2007), which is an interval's width plus 40 times any miss. Counts are scored on the log scale. Writes
sites_NAME.csv, with each mean score, and the mean gain with its Monte Carlo standard error.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jcr

DEPTH = np.linspace(-1, 1, 6)
OPEN = {"occasions": 4, "p": 0.5, "entry": [0.4, 0.2, 0.2, 0.2]}
SIMPLE = {"phi": "~1", "entry": "~1"}
CAVES = OPEN | {"model": "multisite", "phi": 0.7, "site_mu": 3}
GRID = dict(zip("xy", np.indices((5, 5)).reshape(2, -1).tolist(), strict=True))


class Contest(NamedTuple):
    simulate: dict
    cases: dict
    plain: dict
    richer: dict  # the options that it adds
    scored: str


def shares(log_density):
    return np.exp(log_density) / np.exp(log_density).sum()


CONTESTS = {
    "spatial": Contest(
        CAVES | {"sites": 25, "site_covariates": GRID, "spatial": "x,y", "skipped": {"13": [1, 2, 3, 4]}},
        {
            "independent": {"site_sd": 0.5, "spatial_sd": 0, "spatial_range": 1},
            "correlated": {"site_sd": 0.25, "spatial_sd": 1.2, "spatial_range": 4},
        },
        SIMPLE | {"occupancy": 1},
        {"spatial": "x,y"},
        "N|unsampled_N",
    ),
    "classes": Contest(
        CAVES | {"sites": 36, "site_classes": 2, "site_stick": 0.6, "unsampled": 5},
        {
            "lognormal": {"site_sd": 1, "site_shift": [0, 0]},
            "two classes": {"site_sd": 0.25, "site_shift": [-1.2, 1.8]},
        },
        SIMPLE | {"occupancy": 1, "unsampled": 5},
        {"site_classes": 5},
        "N|unsampled_N",
    ),
    "survival": Contest(
        OPEN
        | {"model": "multisite", "sites": 12, "site_covariates": {"depth": DEPTH.repeat(2)}}
        | {"site_mu": 4.5, "site_sd": 0.5, "phi_formula": "~depth"},
        {f"slope {slope}": {"phi_coef": [0.5, slope]} for slope in (0, 1, 3)},
        SIMPLE | {"occupancy": 1, "method": "ml"},
        {"phi": "~depth"},
        r"N|N_t\[4\]|p",
    ),
    "centres": Contest(
        OPEN
        | {"model": "movement", "stretches": 6, "length": 120, "site_covariates": {"depth": DEPTH}}
        | {"N": 120, "phi": 0.8, "sigma": 10},
        {
            "log-linear": {"centre_share": shares(DEPTH)},
            "humped": {"centre_share": shares(DEPTH - 2 * DEPTH**2)},
        },
        SIMPLE | {"method": "ml"},
        {"centre_share": "~depth"},
        r"sigma|centre_share\[.*",
    ),
}


def scores(table):
    is_count = table["quantity"].str.contains("N")
    middle = table["median"].fillna(table["estimate"])
    truth, middle, lower, upper = (
        x.mask(is_count, np.log1p(x.abs())) for x in (table["truth"], middle, table["lower"], table["upper"])
    )
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return {"squared error": (middle - truth) ** 2, "interval score": upper - lower + 40 * miss}


def run(name):
    simulate, cases, plain, richer, scored = CONTESTS[name]
    fits = [{"label": "plain", **plain}, {"label": "richer", **plain, **richer}]
    design = jcr.Design(
        simulate=simulate,
        cases=list(cases.values()),
        fit=[{"model": simulate["model"], **fit} for fit in fits],
        replicates=64,
        interval="equal-tail",
    )
    result = jcr.study(design, seed=1)
    table = result.replicates()
    table = table[table["quantity"].str.fullmatch(scored) & (table["status"] == "ok")]
    table = table.assign(
        case=np.array(list(cases))[table["scenario"] - 1],
        quantity=table["quantity"].str.replace(r"share\[.*", "share", regex=True),
        **scores(table),
    ).melt(["case", "quantity", "replicate", "model"], ["squared error", "interval score"], "score")
    rows = ["case", "quantity", "score"]
    paired = table.pivot_table("value", [*rows, "replicate"], "model", sort=False).dropna()
    by_case = paired.assign(gain=paired["plain"] - paired["richer"]).groupby(rows, sort=False)
    found = by_case.mean().assign(gain_mcse=by_case["gain"].sem(), replicates=by_case.size())
    found.to_csv(Path(__file__).with_name(f"sites_{name}.csv"), float_format="%.3g")
    print(name, result.status, result.seconds, found.to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or CONTESTS:
        run(name)
