"""How often a clean field sheet draws a warning or a refusal.

    python experiments/false_alarms.py [--files 2000] [--seed 1]

Each file is a simulated study of its own size, length, survival and catchability, with ordinary extra
columns. It is read, and then offered to an open model whose formulas use the sex and the length. In the
`unknown` rows most extra columns have names and values in no language, so that only their shape can speak.
"""

import argparse
import datetime
import re
import warnings
from collections import Counter

import numpy as np
import pandas as pd

import jcr
from jcr.data.cautions import Use, cautioned

FORMS = ("records", "histories", "matrix", "counts")
# sex, length, observer, notes, age; then the sexes and the ages
SHEETS = {
    "usual": [
        ("sex", "length", "observer", "notes", "age", ["male", "female"], ["adult", "juvenile"]),
        ("Sex", "SVL (mm)", "Initials", "Comments", "Stage", ["M", "F"], ["A", "J"]),
        ("sexo", "comprimento", "observador", "obs", "idade", ["macho", "fêmea"], ["adulto", "jovem"]),
        ("Geschlecht", "Länge", "Beobachter", "Bemerkung", "Alter", [1, 2], ["ad", "juv"]),
    ],
    "unknown": [("kvo", "pitus", "havo", "huom", "ikal", ["ur", "na-ar"], ["aik", "poik"])],
}
REMARKS = ["tick on ear", "Tick on ear", "scar", "wet", "photo 12", "3", "limping", "tail tip missing"]


def study(rng):
    """(animals, occasions) captures, with some on every occasion."""
    while True:
        size, occasions = int(np.exp(rng.uniform(np.log(12), np.log(2_000)))), int(rng.integers(2, 15))
        spread, phi = rng.choice([0, 0.5, 1.2]), rng.choice([1, rng.uniform(0.5, 0.95)])
        p = 1 / (1 + np.exp(-rng.uniform(-2.2, 1.4) - spread * rng.normal(size=(size, 1))))
        born = rng.integers(occasions, size=(size, 1)) * (rng.random((size, 1)) < 0.6) * (phi < 1)
        age = np.arange(occasions) - born
        alive = (age >= 0) & (age < (rng.geometric(1 - phi, (size, 1)) if phi < 1 else occasions))
        caught = alive & (rng.random(alive.shape) < p * rng.uniform(0.6, 1, occasions))
        caught = caught[caught.any(axis=1)]
        if len(caught) >= 8 and caught.any(axis=0).all():
            return caught[np.argsort(caught.argmax(axis=1), kind="stable")]


def sheet(rng, form, words):
    """A clean table, and the columns that a fit of it would use."""
    caught = study(rng)
    animals, occasions = caught.shape
    sex, length, observer, notes, age, sexes, ages = words[rng.integers(len(words))]
    start, step = datetime.date(2023, 4, 3), int(rng.choice([1, 7, 30, 365]))
    dates = np.array([str(start + datetime.timedelta(step * t)) for t in range(occasions)])
    if form == "counts":
        again = (caught & (caught.cumsum(axis=1) > 1)).sum(axis=0)
        table = {"date": dates, "caught": caught.sum(axis=0), "recaptured": again}
        table[length] = rng.integers(8, 25, occasions)
        return pd.DataFrame(table | {observer: rng.choice(["AB", "CD"], occasions)}), []
    first = int(rng.choice([0, 1, 1, 101, 985_121_000]))
    tags = np.array([f"{first + a:0{width}d}" for width in [rng.choice([1, 4])] for a in range(animals)])
    tags = np.char.add(rng.choice(["", "A", "GT-"]), tags)
    row, when = np.nonzero(caught) if form == "records" else (np.arange(animals), None)
    if form == "records":
        table = {"id": tags[row]} | ({"date": dates[when]} if rng.random() < 0.5 else {"occasion": when + 1})
        if rng.random() < 0.3:
            table["site"] = rng.integers(1, rng.integers(3, 9), len(row))
    else:
        table = {"id": tags} if rng.random() < 0.5 else {}
        if form == "matrix":
            table |= {f"t{t + 1}": caught[:, t].astype(int) for t in range(occasions)}
        else:
            table["ch"] = ["".join("01"[int(mark)] for mark in marks) for marks in caught]
    mean = rng.choice([25, 60, 300])
    size = mean * rng.lognormal(0, rng.uniform(0.05, 0.3), animals)
    size = size[row] + rng.choice([0, 1]) * rng.normal(0, mean / 50, len(row))
    table[sex] = rng.choice(sexes, animals)[row]
    table[length] = size.round(rng.integers(2))
    table[observer] = rng.choice(["AB", "CD", "EF", "GH"][: rng.integers(2, 5)], len(row))
    table[notes] = np.where(rng.random(len(row)) < 0.1, rng.choice(REMARKS, len(row)), "")
    if rng.random() < 0.5:
        table[age] = rng.choice(ages, animals, p=[0.8, 0.2])[row]
    if form == "records" and rng.random() < 0.5:
        table["status"] = np.where(np.diff(row, prepend=-1) == 0, "R", "N")
        table["trap"], table["pregnant"] = rng.integers(1, 50, len(row)), rng.random(len(row)) < 0.15
    elif rng.random() < 0.3:
        table["ticks"] = rng.poisson(3, len(row))
    return pd.DataFrame(table), [sex, length]


def alarms(table, columns):
    """Whatever reading and fitting would say of a table."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jcr.ResultWarning)
        try:
            return cautioned(jcr.read(table), [Use("jolly-seber", columns, open=True)]).notes
        except jcr.InputError as error:
            return (str(error),)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--files", type=int, default=2_000, help="of each form")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    rng, kinds = np.random.default_rng(args.seed), Counter()
    print("| Names | Form | Files | With an alarm | % |\n|---|---|--:|--:|--:|")
    for names, words in SHEETS.items():
        for form in FORMS:
            found = [alarms(*sheet(rng, form, words)) for _ in range(args.files)]
            kinds.update((names, re.sub(r"'.*?'|[0-9]+", "_", text)[:70]) for each in found for text in each)
            count = sum(map(bool, found))
            print(f"| {names} | {form} | {args.files:,} | {count} | {100 * count / args.files:.2f} |")
    for (names, kind), count in kinds.most_common():
        print(f"{count:5} {names}: {kind}")


if __name__ == "__main__":
    main()
