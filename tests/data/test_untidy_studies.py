"""A simulated study, written untidily, comes back whole or with a message whose option brings it back."""

import runpy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

CLEAN = runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "false_alarms.py"))
DATES = pd.date_range("2023-05-13", periods=6, freq="14D")
SPELLINGS = ["%Y-%m-%d", "%d/%m/%Y", "%d %b %Y"]


def study(rng):
    """Histories of 60 to 120 animals of two kinds, and who died at the last capture."""
    caught = rng.random((rng.integers(60, 120), rng.integers(4, 7))) < rng.uniform(0.4, 0.6)
    dies = caught & (rng.random(caught.shape) < 0.15)
    caught[0], dies[0] = True, False  # or nothing could tell which of two strange words means caught
    caught &= dies.cumsum(axis=1) - dies == 0
    seen = caught.any(axis=1)
    return caught[seen], (dies & caught).any(axis=1)[seen]


def records(caught, lost, rng):
    animal, when = np.nonzero(caught)
    last = np.diff(animal, append=-1) != 0
    return pd.DataFrame(
        {
            "id": [f"K{a + 100}" for a in animal],
            "date": DATES[when].strftime(SPELLINGS[rng.integers(3)]),
            "lost": (lost[animal] & last).astype(int),
            "sex": rng.choice(["m", "f"], len(caught))[animal],
        }
    )


def days(table):
    return pd.to_datetime(table["date"].map({day.strftime(form): day for day in DATES for form in SPELLINGS}))


def row_numbers(table, rng):
    return table.rename(columns={"id": "qwe"}).assign(id=range(1, len(table) + 1))


def placeholders(table, rng):
    extra = table.sample(25, random_state=rng).assign(
        id=rng.choice(["UNK", "?", "-", "0", "K999", "zip", ""]), lost=0
    )
    return pd.concat([table, extra])


def reused_tags(table, rng):
    number = table["id"].str[1:].astype(int)
    return table.assign(id=number // 2, qwe=np.where(number % 2, "ab", "cd"))


def deaths_in_words(table, rng):
    return table.drop(columns="lost").assign(qwe=np.where(table["lost"], "zux", "bok"))


def full_grid(table, rng):
    grid = table.assign(qwe="bok").set_index(["id", "date"])
    grid = grid.reindex(pd.MultiIndex.from_product(grid.index.levels)).reset_index()
    return grid.fillna({"qwe": "zux", "lost": 0})


def stray_date(table, rng):
    return pd.concat(
        [table, table[:1].assign(id="K1", date=rng.choice(["1970-01-01", "2032-05-13", "none"]))]
    )


def split_date(table, rng):
    date = days(table).dt
    return table.drop(columns="date").assign(ano=date.year, mes=date.month, dia=date.day)


def other_names(table, rng):
    return table.rename(columns={"id": rng.choice(["Anilha", "PIT code", "qwe"]), "date": "rty"})


def wide(form):
    """Distinct histories beside a count that has no telling name."""

    def write(table, rng):
        order = days(table)
        marks = pd.crosstab(table["id"], order).set_axis(range(order.nunique()), axis=1).add_prefix("t")
        marks = pd.DataFrame({"ch": marks.astype(str).agg("".join, axis=1)}) if form == "ch" else marks
        marks = marks.join(table.groupby("id").agg({"lost": "max", "sex": "first"}))
        return marks.value_counts().rename("qwe").reset_index()

    return write


FAULTS = [row_numbers, placeholders, reused_tags, deaths_in_words, full_grid, stray_date, split_date]
FAULTS += [other_names, wide("ch"), wide("matrix")]


@settings(max_examples=100, suppress_health_check=list(HealthCheck))
@given(seed=st.integers(0, 10_000), fault=st.sampled_from(FAULTS), separator=st.sampled_from(",;\t"))
def test_it_comes_back(said, offered, ch, seed, fault, separator):
    rng = np.random.default_rng(seed)
    caught, lost = study(rng)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "field.csv")
        table = fault(records(caught, lost, rng), rng)
        table.sample(frac=1, random_state=rng).to_csv(path, index=False, sep=separator)
        message, data = said(path)
        if data is None or data._account.doubts:  # a refusal ends with the doubt that explains it
            message, data = said(
                path, offered(data._account.doubts[0] if data else message.split("this:\n")[-1])
            )
    assert data is not None and not data._account.doubts, message
    found = [
        (text, dead) for text, dead, n in zip(ch(data), data.lost, data.freq, strict=True) for _ in range(n)
    ]
    wanted = [("".join(map(str, marks.astype(int))), dead) for marks, dead in zip(caught, lost, strict=True)]
    assert sorted(found) == sorted(wanted)


def test_clean_sheets_seldom_draw_an_alarm():
    rng, sheets = np.random.default_rng(0), [*CLEAN["SHEETS"]["usual"], *CLEAN["SHEETS"]["unknown"]]
    found = [CLEAN["alarms"](*CLEAN["sheet"](rng, form, sheets)) for form in CLEAN["FORMS"] * 60]
    assert sum(map(bool, found)) < 0.01 * len(found), [each for each in found if each]


def test_tags_that_start_afresh_each_year(load):
    rows = [
        f"{tag},{year}-06-{10 + tag // 3 + again}"
        for year in (2018, 2019)
        for tag in range(1, 21)
        for again in (0, 1)
    ]
    data = load(" / ".join(["id,date", *rows]))
    assert "start afresh each year" in data.notes[0]
    assert load(" / ".join(["id,date", *rows]), where=["date>=2018", "date<=2018"])._account.doubts == ()
