"""MARK's live-dead histories: for each occasion, whether caught alive, and whether found dead after it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.forms.marks import sentence
from jcr.data.forms.occasions import numbered
from jcr.data.problems import Problems
from jcr.data.text import counted, listing
from jcr.errors import InputError


def paired_occasions(places: pd.DataFrame) -> pd.DataFrame:
    """One occasion for each pair of places in a history."""
    if len(places) % 2:
        raise InputError(
            f"Live-dead histories have two places for each occasion, and these have {len(places):,}."
        )
    occasions = places.iloc[::2].reset_index(drop=True)
    if list(places["label"]) == numbered(len(places)):
        occasions["label"] = numbered(len(occasions))
    return occasions


def with_deaths(data: Captures, who: Callable[[int], str]) -> Captures:
    """Data whose `occasion` still counts places, as live captures and the interval of each death."""
    dead = data.occasion % 2 == 1
    first, last = np.diff(data.row, prepend=-1) != 0, np.diff(data.row, append=-1) != 0
    problems = Problems()
    for wrong, fault in (
        (dead & first, "is found dead before any release"),
        (dead & ~last, "is seen after its death"),
    ):
        if len(rows := np.unique(data.row[wrong])):
            more = f" So {'is' if len(rows) == 2 else 'are'} {listing(map(who, rows[1:].tolist()))}." * (
                len(rows) > 1
            )
            problems.found.append(
                f"{sentence(who(rows[0]))} {fault}, so its history is not "
                f"{counted(len(data.occasions), 'live-dead pair')}.{more}"
            )
    problems.refuse()
    died = np.full(len(data.freq), -1)
    died[data.row[dead]] = data.occasion[dead] // 2
    return replace(
        data,
        row=data.row[~dead],
        occasion=data.occasion[~dead] // 2,
        site=None if data.site is None else data.site[~dead],
        _died=died,
    )
