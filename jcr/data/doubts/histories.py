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

_ENOUGH_ROWS = 2_000  # to tell single animals from counted ones
_MOST_COLUMNS = 30  # beside a table of counts
_NOT_COUNTS = words.ORDINARY | words.YEAR | words.PLACE


def doubt_counts(data: CaptureList, others: list[Column]) -> None:
    """Name a column of whole numbers beside histories that are all different, as in a table of counts."""
    if len(others) > _MOST_COLUMNS:
        others = [column for column in others if column.name in words.COUNT][:_MOST_COLUMNS]
    start = None
    for column in others:
        if _NOT_COUNTS.within(column.name) or (signed := whole_or_none(column, signed=True)) is None:
            continue
        start = start or data.select(np.arange(len(signed)) < _ENOUGH_ROWS)
        counts = np.abs(signed[:_ENOUGH_ROWS])
        if column.blank.any() or counts.max() < 2 or _is_derived(counts, start):
            continue
        chance, share = _distinctness(start, [other for other in others if other is not column])
        if _like_counts(column.name, counts, chance, share, with_ids=data.ids is not None):
            different = "the rows are all different histories, and " * (chance <= 1)
            column.table.options.doubt(
                f"Each row was read as one animal, but {different}column '{column.name}' holds whole numbers "
                f"that add up to {np.abs(signed).sum():,}. If it counts the animals with each history, give "
                f"{role_flag('freq', column.name)} to use it."
            )


def _like_counts(name: str, counts: np.ndarray, chance: float, share: float, with_ids: bool) -> bool:
    """Weigh a column's name and values with how unlikely it is that single animals would all differ."""
    small = counts.min() <= 3 or counts.max() >= 3 * counts.min()
    mostly_ones = np.mean(counts == 1) >= 1 / 3
    if chance > 1:  # some rows are alike, as they may be in tables that were joined
        return bool(mostly_ones and name in words.COUNT and not with_ids)
    if with_ids:
        return bool(chance < 0.005 or (small and (name in words.COUNT or (chance < 0.06 and share > 0.85))))
    named = words.COUNT.within(name) or name.startswith(UNNAMED)
    shaped = small and (chance < 0.06 or (mostly_ones and counts.max() > 2))
    return bool(named or shaped or chance < 0.005 or share > 0.85)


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
    categories = [column.codes[:rows] for column in others if 1 < len(column.values) <= rows / 2]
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
