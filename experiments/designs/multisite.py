"""The published multi-site design in full, and the cost of fixing occupancy at 1.

python experiments/designs/multisite.py [FOLDER_TO_RESUME_FROM]
"""

import tomllib
from pathlib import Path

from recording import FOLDER, record

import jcr

UNSAMPLED = 20


def fixed_occupancy():
    """Scenario 8 and its neighbours in occupancy, fitted both ways, predicting inhabited sites."""
    bundled = tomllib.loads((Path(jcr.__file__).parent / "studies/designs/multisite.toml").read_text())
    prediction = {"unsampled": UNSAMPLED, "inhabited": True}
    design = jcr.Design(
        simulate={**bundled["simulate"], "expected_N": 2000, "p": 0.3, **prediction},
        vary={"occupancy": [0.6, 0.8, 1]},
        fit=[
            {"label": "estimated", "model": "multisite", **prediction},
            {"label": "fixed at 1", "model": "multisite", "occupancy": 1, **prediction},
        ],
        replicates=100,
    )
    fits = record("multisite_fixed_occupancy", design).replicates()

    # A prediction has no mean, so its errors and widths are summarised by their medians.
    fits = fits[fits["quantity"].isin(["N", "site_sd", "unsampled_N"]) & (fits["status"] == "ok")]
    fits = fits.assign(
        occupancy=[design.vary["occupancy"][number - 1] for number in fits["scenario"]],
        covered=100 * fits["truth"].between(fits["lower"], fits["upper"]),
    )
    table = fits.groupby(["occupancy", "model", "quantity"]).agg(
        replicates=("truth", "size"),
        **{name: (name, "median") for name in ("truth", "median", "lower", "upper")},
        coverage_pct=("covered", "mean"),
    )
    table.to_csv(FOLDER / "multisite_fixed_occupancy.csv", float_format="%.5g")
    print(table.to_string())


if __name__ == "__main__":
    record("multisite", "multisite")
    fixed_occupancy()
