"""Set the result tables beside the published ones: python experiments/designs/published.py

Writes NAME_vs_published.csv, the figures, and the tables of docs/published-designs.md. It fits nothing.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

FOLDER = Path(__file__).parent
DOCS = FOLDER.parents[1] / "docs"
MEASURES = ["bias", "rel_bias_pct", "mae", "rmse", "width", "coverage_pct"]
TITLES = {"bias": "Bias", "rmse": "RMSE", "mae": "MAE", "width": "Width", "coverage_pct": "Coverage (%)"}
PUBLISHED_REPLICATES = 200
BEYOND_CHANCE = 3
BLUE, ORANGE = "#0072b2", "#d55e00"


def beside(name, keys):
    """One row for each published figure, with the Monte Carlo error of its difference from ours.

    The thesis gives no errors. Its runs are as long as ours, so ours stand for them, scaled to the size of
    the published figure. Coverage has the binomial error at the mean of the two rates.
    """
    published = pd.read_csv(FOLDER.parent / "published" / f"design_{name}.csv")
    if "quantity" not in published:
        published["quantity"] = "sigma"
    both = published.merge(pd.read_csv(FOLDER / f"{name}.csv"), on=keys, suffixes=("_published", ""))
    assert len(both) == len(published), "a published row has no counterpart"
    tables = []
    for measure in MEASURES:
        theirs, ours, our_error = both[f"{measure}_published"], both[measure], both[f"{measure}_mcse"]
        size = measure if measure in ("mae", "rmse", "width") else "mae"
        their_error = our_error * (both[f"{size}_published"] / both[size]).fillna(1)
        their_error *= np.sqrt(both["replicates"] / PUBLISHED_REPLICATES)
        if measure == "coverage_pct":
            spread = (theirs + ours) / 2 * (100 - (theirs + ours) / 2)
            our_error, their_error = (np.sqrt(spread / n) for n in (both["replicates"], PUBLISHED_REPLICATES))
        table = both[keys].assign(measure=measure, published=theirs, jcr=ours, difference=ours - theirs)
        table = table.assign(published_mcse=their_error, jcr_mcse=our_error)
        tables.append(table.assign(mcse=np.hypot(our_error, their_error)).dropna(subset="published"))
    table = pd.concat(tables).sort_index(kind="stable")
    table["z"] = table["difference"] / table["mcse"]
    table.to_csv(FOLDER / f"{name}_vs_published.csv", index=False, float_format="%.4g")
    return table


def cell(rows):
    """Means over scenarios, and their difference with its error. Bold is beyond chance.

    The published scenarios share their random numbers, so averaging is not taken to shrink their error.
    """
    if rows.empty:
        return ""
    error = np.hypot(rows["published_mcse"].mean(), np.sqrt((rows["jcr_mcse"] ** 2).sum()) / len(rows))
    theirs, ours = rows["published"].mean(), rows["jcr"].mean()
    digits = max(0, 1 - int(np.floor(np.log10(error))))
    gap = f"{ours - theirs:+.{digits}f} ± {error:.{digits}f}"
    gap = f"**{gap}**" if abs(ours - theirs) > BEYOND_CHANCE * error else gap
    return f"{theirs:.{digits}f} → {ours:.{digits}f} ({gap})"


def markdown(table, keys):
    measures = ["bias", "mae", "width", "coverage_pct"]
    lines = [[*(key.capitalize() for key in keys), *(TITLES[m] for m in measures), "Cells beyond chance"]]
    lines.append(["---"] * len(lines[0]))
    for key, rows in table.groupby(keys, sort=False):
        beyond = f"{(rows['z'].abs() > BEYOND_CHANCE).sum()} of {len(rows)}"
        lines.append(
            [*(f"`{x}`" for x in key), *(cell(rows[rows["measure"] == m]) for m in measures), beyond]
        )
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def draw(name, table, quantities):
    """Each measure by scenario, with bars of two Monte Carlo errors."""
    measures = ["bias", "rmse", "width", "coverage_pct"]
    figure = Figure(figsize=(11, 1.9 * len(quantities) + 0.6), layout="constrained")
    grid = figure.subplots(len(quantities), len(measures), sharex=True)
    for axes, quantity in zip(grid, quantities, strict=True):
        axes[0].set_ylabel(quantity)
        for ax, measure in zip(axes, measures, strict=True):
            rows = table[(table["quantity"] == quantity) & (table["measure"] == measure)]
            for source, shift, colour, marker in (
                ("published", -0.17, ORANGE, "s"),
                ("jcr", 0.17, BLUE, "o"),
            ):
                style = {"color": colour, "fmt": marker, "markersize": 3, "linewidth": 0.8, "label": source}
                ax.errorbar(rows["scenario"] + shift, rows[source], 2 * rows[f"{source}_mcse"], **style)
            if measure in ("bias", "coverage_pct"):
                ax.axhline(0 if measure == "bias" else 95, color="0.5", linewidth=0.7, zorder=0)
            ax.spines[["top", "right"]].set_visible(False)
    for top, bottom, measure in zip(grid[0], grid[-1], measures, strict=True):
        top.set_title(TITLES[measure])
        bottom.set(xlabel="Scenario", xticks=range(1, 19, 3))
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
    (DOCS / "figures").mkdir(exist_ok=True)
    figure.savefig(DOCS / "figures" / f"published-{name}.png", dpi=80)


def main():
    tables = {}
    for name, shown in (("multisite", ["N", "p", "site_sd", "occupancy"]), ("movement", ["N", "p", "sigma"])):
        table = beside(name, ["scenario", "quantity"])
        draw(name, table, shown)
        tables[name] = markdown(table, ["quantity"])
        widths = table[(table["quantity"] == "N") & (table["measure"] == "width")]
        ratio = widths["jcr"] / widths["published"]
        print(f"{name}: widths for N are {ratio.min():.3f} to {ratio.max():.3f} of the published ones.")
    regions = beside("movement_regions", ["regions", "sigma", "quantity"])
    tables["movement_regions"] = markdown(regions, ["regions", "sigma"])

    page = DOCS / "published-designs.md"
    text = page.read_text(encoding="utf-8")
    for name, table in tables.items():
        text = re.sub(rf"(?s)(<!-- {name} -->).*?(<!-- end -->)", rf"\1\n\n{table}\n\n\2", text)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
