"""Histories that are not one live animal a row: counts beside them, or deaths within them."""

import math

import numpy as np
import pandas as pd

from jcr.data import words
from jcr.data.contents import CaptureList
from jcr.data.files.header import UNNAMED
from jcr.data.files.table import Column
from jcr.data.forms.values import whole_or_none
from jcr.data.options import Options
from jcr.data.text import role_flag

_MOST_CELLS = 5_000_000  # of a table that lists each history once


def doubt_counts(data: CaptureList, others: list[Column]) -> None:
    """Name a column of whole numbers beside histories that are all different, as in a table of counts."""
    for column in others:
        name = column.name
        hinted = name in words.COUNT or (words.COUNT.within(name) and data.ids is None)
        if (words.ORDINARY | words.YEAR | words.PLACE).within(name) or len(data.freq) * len(
            data.occasions
        ) > _MOST_CELLS:
            continue
        if column.blank.any() or (signed := whole_or_none(column, signed=True)) is None:
            continue
        counts = np.abs(signed)
        if counts.max() < 2 or _is_derived(counts, data):
            continue
        chance, share = _distinctness(data, [other for other in others if other is not column])
        small = counts.min() <= 3 or counts.max() >= 3 * counts.min()
        mostly_ones = np.mean(counts == 1) >= 1 / 3
        if data.ids is not None:
            likely = chance < 0.005 or (chance < 0.06 and share > 0.85 and small)
        elif chance > 1:  # some rows are alike, as they may be in tables that were joined
            likely = mostly_ones and column.name in words.COUNT
        else:
            likely = hinted or column.name.startswith(UNNAMED) or chance < 0.005 or share > 0.85
            likely |= small and (chance < 0.06 or (mostly_ones and counts.max() > 2))
        if likely:
            column.table.options.doubt(
                "Each row was read as one animal, but "
                f"{'the rows are all different histories, and ' * (chance <= 1)}column '{column.name}' holds "
                f"whole numbers that add up to {counts.sum():,}. If it counts the animals with each history, "
                f"give {role_flag('freq', column.name)} to use it."
            )


def _is_derived(counts: np.ndarray, data: CaptureList) -> bool:
    """Whether numbers only number the rows, or follow from the histories."""
    caught = data.histories
    first, last = caught.argmax(axis=1), caught.shape[1] - 1 - caught[:, ::-1].argmax(axis=1)
    rising = len(counts) > 3 and (np.diff(counts) == 1).all()
    follows = (counts - x for x in (caught.sum(axis=1), first, last))
    return bool(rising or any(np.ptp(gap) == 0 and abs(gap[0]) <= 1 for gap in follows))


def _distinctness(data: CaptureList, others: list[Column]) -> tuple[float, float]:
    """The chance that single animals would all differ, and the share of all histories that are listed.

    Rows may differ by a category, such as sex. The chance is infinite if even then some are alike.
    """
    caught, rows = data.histories, len(data.freq)
    history = np.unique(np.packbits(caught, axis=1), axis=0, return_inverse=True)[1].ravel()
    categories = [column.codes for column in others if 1 < len(column.values) <= rows / 2]
    categories += [data.lost] * bool(data.lost.any())
    for chosen in ([], *([codes] for codes in categories), categories):
        table = pd.DataFrame(np.column_stack([history, *chosen]))
        if not table.duplicated().any():
            break
    else:
        return math.inf, 0.0
    occasions = int(data.occasions["sampled"].sum())
    # Histories with as many captures are at best equally likely, which makes a match least likely.
    table[0] = caught.sum(axis=1)
    log_chance = 0.0
    for key, size in table.value_counts().items():
        possible = min(math.comb(occasions, int(key[0])), 10**15)
        log_chance += np.log1p(-np.arange(size) / possible).sum()
    groups = len(table.drop(columns=0).drop_duplicates()) if chosen else 1
    return math.exp(log_chance), rows / groups / (2 ** min(occasions, 60) - 1)


def doubt_pairs(data: CaptureList, options: Options) -> None:
    """Name histories in which every 1 in an even place is the last, and none is the first."""
    places, even = len(data.occasions), data.occasion % 2 == 1
    first, last = np.diff(data.row, prepend=-1) != 0, np.diff(data.row, append=-1) != 0
    if places % 2 or places < 4 or not even.any() or np.any(even & (first | ~last)):
        return
    animals = data.freq[data.row]
    early = ~even & (data.occasion < places - 2)
    ended = (animals[early & last].sum() + 1) / (animals[early].sum() + 2)
    # With live captures alone, an even place would end a history, or start one, as often as an odd one.
    deaths = animals[even & (data.occasion < places - 1)].sum()
    if deaths * math.log(ended) + animals[first & (data.occasion > 0)].sum() * math.log(0.6) < math.log(
        0.002
    ):
        options.doubt(
            f"The histories were read as {places} occasions of live captures, but every 1 in an even place "
            f"ends its history. If they are {places // 2} pairs of a live capture and a death, as for known "
            "fates or recoveries, give --form live-dead to read them so."
        )
