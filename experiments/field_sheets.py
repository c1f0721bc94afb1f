"""Simulate the tutorials' field sheets into jcr/data/bundled, with the untidiness of real ones.

python experiments/field_sheets.py

Nothing here uses jcr, so the tutorials also test it against a truth from elsewhere.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

FOLDER = Path(__file__).resolve().parents[1] / "jcr" / "data" / "bundled"


def mice(random):
    """120 wood mice and 30 bank voles on six nights. It rained on the third, and few were caught."""
    chance, rows = [0.28, 0.32, 0.10, 0.30, 0.35, 0.27], []
    species = np.repeat(["wood mouse", "bank vole"], [120, 30])
    sex, weight = random.choice(["F", "M"], 150), random.normal(21, 3, 150)
    tags = {}
    for night, p in enumerate(chance):
        date = f"{14 + night}/09/2024"
        for animal in random.permutation(np.flatnonzero(random.random(150) < p)):
            tag = tags.setdefault(animal, f"A{101 + len(tags)}")
            spelled = sex[animal] if night < 4 else {"F": "female", "M": "male"}[sex[animal]]  # a second hand
            grams = "-" if random.random() < 0.04 else f"{weight[animal] + random.normal(0, 0.5):.1f}"
            rows.append((date, tag, species[animal], spelled, grams))
        if night in (1, 3, 4):  # one got away before its ear was read
            rows.append((date, "escaped", "wood mouse", "", ""))
    return {"mice": pd.DataFrame(rows, columns=["Date", "Ear tag", "Species", "Sex", "Weight"])}


def birds(random):
    """Seventy birds ringed each summer. Heavy ones survive better, and all do worse in a hard winter."""
    years = np.arange(2015, 2024)
    frost, rows = random.integers(10, 60, len(years)), []
    for number, first in enumerate(np.repeat(years[:-1], 70)):
        sex, mass = random.choice(["female", "male"]), round(random.normal(18, 1.5), 1)
        for year in range(first, years[-1] + 1):
            if year == first or random.random() < 0.6:
                died = random.random() < 0.01
                days = np.sort(
                    random.choice(np.arange(135, 180), 1 + (random.random() < 0.15), replace=False)
                )
                for day in days:
                    date = pd.Timestamp(year, 1, 1) + pd.Timedelta(days=int(day))
                    weighed = mass if year == first and day == days[0] else mass + random.normal(0, 0.6)
                    fate = "dead" if died and day == days[-1] else "released"
                    rows.append((f"TX{4001 + number}", date.date(), sex, round(weighed, 1), fate))
                if died:
                    break
            if random.random() > expit(0.4 + 0.25 * (mass - 18) - 0.02 * (frost[year - years[0]] - 35)):
                break
    sheet = pd.DataFrame(rows, columns=["ring", "date", "sex", "mass", "fate"]).sort_values(["date", "ring"])
    return {"birds": sheet, "winters": pd.DataFrame({"year": years, "frost": frost})}


if __name__ == "__main__":
    for study in (mice, birds):
        for name, table in study(np.random.default_rng(1)).items():
            table.to_csv(FOLDER / f"{name}.csv", index=False, lineterminator="\n")
