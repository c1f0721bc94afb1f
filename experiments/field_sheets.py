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


def lizards(random):
    """Sixty a hectare round 64 pitfalls, with g0 0.15 and sigma 8 m. Row H was flooded on two days."""
    names = [f"{row}{column}" for row in "ABCDEFGH" for column in range(1, 9)]
    traps = 10.0 * np.indices((8, 8)).reshape(2, -1).T[:, ::-1]
    usage = np.ones((64, 7), int)
    usage[56:, 3:5] = 0
    centres = random.uniform(-50, 120, (random.poisson(60 * 170**2 / 10_000), 2))
    squared = ((centres[:, None] - traps) ** 2).sum(axis=-1)
    hazard, marks, rows = -np.log1p(-0.15 * np.exp(-squared / (2 * 8**2))), {}, []
    for day in range(7):
        date, today = f"{20 + day} May 2024", hazard * usage[:, day]
        for animal in np.flatnonzero(random.random(len(centres)) > np.exp(-today.sum(axis=1))):
            trap = random.choice(names, p=today[animal] / today[animal].sum())
            rows.append((date, trap, marks.setdefault(animal, f"L{len(marks) + 1:03d}"), "skink"))
        rows += [(date, random.choice(names[:56]), "none", "toad") for _ in range(random.poisson(1.5))]
    pits = pd.DataFrame({"Pit": names, "Easting": 431200 + traps[:, 0], "Northing": 5612400 + traps[:, 1]})
    return {
        "lizards": pd.DataFrame(rows, columns=["Date", "Pit", "Mark", "Species"]).sort_values(
            ["Date", "Pit"]
        ),
        "pitfalls": pits.assign(usage=["".join(map(str, x)) for x in usage]),
    }


if __name__ == "__main__":
    for study in (mice, birds, lizards):
        for name, table in study(np.random.default_rng(1)).items():
            table.to_csv(FOLDER / f"{name}.csv", index=False, lineterminator="\n")
