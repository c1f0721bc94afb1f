"""Recompute the tables of the four closed-population studies, beside the figures that they print.

    python experiments/four_studies.py [--out DIR]

Nothing is random, so the files in experiments/four_studies/ should come out the same on any machine.
docs/published-figures.md explains where the printed figures differ.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jcr

HERE = Path(__file__).parent
FIGURES = ["estimate", "lower", "upper"]

# Prior on N: mean, lower limit, upper limit and Poisson rate.
SUNFISH = {
    "jeffreys": (378, 287, 506, None),
    "poisson(25)": (145, 140, 151, None),
    "poisson(100)": (173, 160, 186, None),
    "poisson(250)": (264, 238, 292, None),
    "poisson(500)": (484, 442, 528, None),
    "poisson-gamma(1, 1)": (166, 154, 179, 83),
    "poisson-gamma(0.1, 0.1)": (244, 208, 288, 223),
    "poisson-gamma(0.01, 0.01)": (314, 249, 406, 311),
    "poisson-gamma(0.001, 0.001)": (378, 283, 516, 378),
    "poisson-gamma(0.0001, 0.0001)": (382, 287, 516, 382),
}
# Prior on p: the HPD limits, and jaguars in 100 km².
JAGUARS = {"beta(1, 1)": (12, 14, 2.34), "beta(2, 8)": (12, 18, 2.55)}
LAVRAS_TERMS = [
    "main,entry,exit,trap",
    "main,entry",
    "main,exit",
    "main,entry,exit",
    "main,2:3:4",
    "main",
    "main,2+3",
    "main,2+3+4",
    "main,1+2+3",
    "equal",
]


def size(fit):
    """The rows for N, by group."""
    table = fit.summary()
    return table[table["quantity"] == "N"].set_index("group")


def classical(data):
    """Schnabel's and Darroch's estimates."""
    table = pd.DataFrame({name: size(jcr.fit(name, data))["estimate"] for name in ("schnabel", "darroch")})
    return table.reset_index().dropna(subset="group") if len(table) > 1 else table


def grid(data, priors):
    """The exact posterior under model Mt, with equal-tailed intervals."""
    return jcr.sensitivity(jcr.Closed(), data, priors, interval="equal-tail")


def campus_grid(file, parameter, spell):
    printed = pd.read_csv(HERE / "published" / file).rename(columns={"mean": "estimate"})
    printed[f"prior_{parameter}"] = [spell(row) for row in printed.itertuples()]
    keys = ["group", f"prior_{parameter}"]
    exact = grid("campus_vehicles", {parameter: printed[keys[1]].unique().tolist()})
    table = printed[keys + FIGURES].merge(
        exact[keys + FIGURES], on=keys, suffixes=("_printed", ""), validate="1:1"
    )
    if len(table) != len(printed):
        raise SystemExit(f"Only {len(table)} of the {len(printed)} rows of {file} were recomputed.")
    gaps = table[FIGURES].to_numpy() - table[[f"{name}_printed" for name in FIGURES]].to_numpy()
    return table.assign(within_1=np.abs(gaps).max(1) <= 1)


def campus():
    exact = grid("campus_vehicles", {"N": ["jeffreys"]})[["group", *FIGURES, "mode"]]
    yield "campus", classical("campus_vehicles").merge(exact, on="group")
    yield (
        "campus_beta_grid",
        campus_grid("campus_beta_grid.csv", "p", lambda row: f"beta({row.a:g}, {row.b:g})"),
    )
    yield (
        "campus_poisson_grid",
        campus_grid("campus_poisson_grid.csv", "N", lambda row: f"poisson({row.rate:g})"),
    )


def sunfish():
    yield "sunfish_classical", classical("sunfish")
    exact = grid("sunfish", {"N": list(SUNFISH), "p": ["beta(0.5, 0.5)", "beta(1, 1)"]})
    columns = [*FIGURES, "rate"]
    printed = pd.DataFrame(SUNFISH.values(), list(SUNFISH), [f"{name}_printed" for name in columns])
    yield "sunfish", exact[["prior_N", "prior_p", *columns]].join(printed, on="prior_N")


def jaguars():
    model = jcr.Closed(area=5.24, priors={"N": "poisson(30)"})
    exact = jcr.sensitivity(model, "jaguars", {"p": list(JAGUARS)})
    printed = pd.DataFrame(
        JAGUARS.values(), list(JAGUARS), ["lower_printed", "upper_printed", "density_printed"]
    )
    yield "jaguars", exact[["prior_p", *FIGURES, "density"]].join(printed, on="prior_p")


def lavras():
    sequences = {}
    for prior in ("gamma(0, 0)", "gamma(1, marked)"):
        fit = jcr.fit(jcr.Sequential(priors={"w": prior}), "lavras_counts", interval="equal-tail")
        sequences[prior] = fit.tables["sequence"].drop(columns="group")
    yield "lavras_sequential", pd.concat(sequences, names=["prior_w"]).reset_index(0)

    fits = {terms: jcr.fit(jcr.LogLinear(terms), "lavras_histories") for terms in LAVRAS_TERMS}
    rows = [
        {
            "terms": terms,
            "df": fit.criteria["df"],
            "deviance": fit.criteria["deviance"],
            **size(fit).iloc[0][FIGURES],
        }
        for terms, fit in fits.items()
    ]
    yield "lavras_loglinear", pd.DataFrame(rows)
    coefficients = {
        terms: fit.tables["coefficients"][["column", "estimate", "sd"]] for terms, fit in fits.items()
    }
    yield "lavras_coefficients", pd.concat(coefficients, names=["terms"]).reset_index(0)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, default=HERE / "four_studies")
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", jcr.ResultWarning)  # the studies fit extreme priors on purpose
    for study in (campus, sunfish, jaguars, lavras):
        for name, table in study():
            table.to_csv(out / f"{name}.csv", index=False, float_format="%.7g", lineterminator="\n")
            print(f"{name}.csv: {len(table)} rows")
            if "within_1" in table:
                print(f"  {table['within_1'].sum()} are within 1 of the printed figures.")
                for line in (
                    table[~table["within_1"]].to_csv(index=False, float_format="%.2f").splitlines()[1:]
                ):
                    print(f"  differs: {line}")


if __name__ == "__main__":
    main()
