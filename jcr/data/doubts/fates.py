"""Unused columns that seem to say whether an animal was caught, or that it died."""

import math

import numpy as np
import pandas as pd

from jcr.data import words
from jcr.data.files.table import Column
from jcr.data.forms.values import answer
from jcr.data.text import counted, flag, listing, quoted, role_flag

_MOST_LEVELS = 30


def doubt_grid(others: list[Column], animal: np.ndarray, occasion: np.ndarray, occasions: int) -> bool:
    """Name a yes-or-no column in records that have a row for each animal and occasion."""
    animals = int(animal.max()) + 1
    first = np.full(animals, occasions)
    np.minimum.at(first, animal, occasion)
    # Such a table may start each animal at its first capture, and may lack a few rows.
    cells = int((occasions - first).sum())
    full = len(animal) >= 0.95 * cells and (cells >= 10 + 2 * animals or cells == animals * occasions >= 8)
    full = full and occasions > 1 and len(pd.unique(animal * occasions + occasion)) >= 0.95 * cells
    found: list[tuple[bool, float, int, Column, np.ndarray]] = []
    for column in others:
        hinted = words.DETECTED.within(column.name) and not words.RECAPTURED.within(column.name)
        if not (full or hinted) or (
            words.ORDINARY.within(column.name) and not hinted and column.name not in ("y", "obs")
        ):
            continue
        for yes in _ways_to_say_yes(column, words_too=full):
            seen = np.bincount(animal, yes[column.codes], animals)
            varies = np.any((seen > 0) & (seen < np.bincount(animal)))
            if varies and (full or seen.all()):
                found.append((hinted, float(np.mean(seen > 0)), -len(found), column, yes))
    if not found:
        return False
    *_, column, yes = max(found, key=lambda each: each[:3])
    rivals = [
        other for _, share, _, same, other in found if same is column and other is not yes and share == 1
    ]
    instead = "".join(
        f" If it is {quoted(column.values[other.argmax()])} that means caught, name that." for other in rivals
    )
    shape = "there is a row for each animal and occasion, and " * full
    column.table.options.doubt(
        f"Every row was read as a capture, but {shape}column '{column.name}' holds "
        f"{listing(map(quoted, sorted(column.values)))}. If it says whether the animal was caught, give "
        f"{role_options('caught', column, yes)} to use it.{instead}"
    )
    return True


def _ways_to_say_yes(column: Column, words_too: bool) -> list[np.ndarray]:
    """For each reading of a column as yes or no, which of its values mean yes."""
    if not 1 < len(column.values) <= _MOST_LEVELS:
        return []
    answers, filled = [answer(text) for text in column.values], ~column.blank
    said = [said for said, given in zip(answers, filled, strict=True) if given]
    if None not in said and True in said:
        return [np.array([said is True for said in answers])]
    if "0" in column.values and all(text.isdigit() for text in np.array(column.values)[filled]):
        return [filled & (np.array(column.values) != "0")]  # the times that it was detected
    denied = [
        said is False or words.NEGATION.within(text)
        for said, text in zip(answers, column.values, strict=True)
    ]
    two = words_too and len(column.values) == 2
    return [np.arange(2) == at for at in np.flatnonzero(filled) if not denied[at]] if two else []


def role_options(role: str, column: Column, yes: np.ndarray) -> str:
    """The options that give a column a yes-or-no role."""
    plain = all(
        answer(text) is bool(meant) or (role == "lost" and blank)
        for text, meant, blank in zip(column.values, yes, column.blank, strict=True)
    )
    chosen = [column.values[at] for at in np.flatnonzero(yes)[:_MOST_LEVELS]]
    return role_flag(role, column.name) + ("" if plain else " " + flag("--values", chosen, f"{role}="))


def doubt_deaths(others: list[Column], animal: np.ndarray, occasion: np.ndarray, rows: np.ndarray) -> None:
    """Name values after which no animal is seen again, if chance or their words make that remarkable."""
    animal, occasion = animal[rows], occasion[rows]
    if not len(rows):
        return
    starts = np.diff(animal, prepend=-1) != 0
    returned = occasion < occasion[np.roll(starts, -1)][np.cumsum(starts) - 1]
    caught, gone = np.bincount(occasion), np.bincount(occasion, ~returned)
    suspects: list[tuple[bool, int, int, Column, np.ndarray, int, np.bool_]] = []
    for column in others:
        levels = len(column.values)
        if levels < 2 or words.MEASURE.within(column.name):
            continue
        codes = column.codes[rows]
        sizes, back = np.bincount(codes, minlength=levels), np.bincount(codes[returned], minlength=levels)
        # A misread tag may bring a few of the dead back.
        ending = (sizes > 0) & (back <= sizes / 20) & ~column.blank
        ending &= (sizes <= 0.75 * gone.sum()) & (
            not words.RECAPTURED.within(column.name)
        )  # or it says just that
        found = _say_dead(column, (sizes > 0) & (back <= sizes / 4))
        worded = bool(found.any())
        for at in np.flatnonzero(ending & ~found & (sizes > 1)) if levels <= _MOST_LEVELS else ():
            having = np.bincount(occasion[codes == at], minlength=len(caught))
            limit = _least_chance(column, int(at), sizes, int(having[gone < caught].sum()))
            if back[at]:
                found[at] = having @ (1 - gone / np.maximum(caught, 1)) > 20 * back[at]
            elif not np.array_equal(codes == at, ~starts):  # which would only mark the recaptures
                found[at] = _log_chance(having, gone, caught) <= math.log(limit)
        if found.any():
            suspects.append(
                (worded, -levels, -len(suspects), column, found, int(sizes[found].sum()), back[found].any())
            )
    if suspects:  # there is one column of losses, and remarks often repeat it
        *_, column, found, count, some_back = max(suspects)
        texts = listing(quoted(column.values[at]) for at in np.flatnonzero(found))
        column.table.options.doubt(
            f"{'Hardly any' if some_back else 'No'} animal is seen again after {texts} in column "
            f"'{column.name}' ({counted(count, 'row')}), yet all were read as released. If they died or "
            f"were kept, give {role_options('lost', column, found)} to count them as losses."
        )


def doubt_fates(others: list[Column]) -> None:
    """Name a column beside histories that speaks of deaths. There, every row is its animal's last."""
    for column in others:
        if 1 < len(column.values) <= _MOST_LEVELS and (found := _say_dead(column, ~column.blank)).any():
            texts = listing(quoted(column.values[at]) for at in np.flatnonzero(found))
            column.table.options.doubt(
                f"Column '{column.name}' has {texts} in {counted(int(found[column.codes].sum()), 'row')}, "
                "yet every animal was read as released. If those died or were kept at their last capture, "
                f"give {role_options('lost', column, found)} to count them as losses."
            )


def _say_dead(column: Column, among: np.ndarray) -> np.ndarray:
    """Which of some values mean dead or kept, by their own words or by those of the column's name."""
    name, found = column.name, np.zeros(len(among), dtype=bool)
    if_yes = words.DEAD.within(name) or name in words.KEPT
    if_no, fate = name in words.RELEASED | words.ALIVE, words.FATE.within(name)
    for at in np.flatnonzero(among & ~column.blank)[:5_000]:
        text = column.values[at]
        said, crossed = answer(text), text.casefold() in ("x", "d", "s")
        worded = words.DEAD.within(text) and len(text.split()) <= 4 and not words.NEGATION.within(text)
        found[at] = (
            (if_yes and (said is True or crossed))
            or (if_no and said is False)
            or (fate and text.casefold() == "d")
            or ((not text.isupper() or len(text) > 3) and (worded or text in words.KEPT or text == "†"))
        )
    return found


def _least_chance(column: Column, at: int, sizes: np.ndarray, early: int) -> float:
    """How unlikely a value's place at the end of every history must be, before it is named."""
    ordinary = words.FAMILIAR.within(column.name) or column.values[at] in words.SEX
    exception = sizes[at] * 4 <= sizes.sum() and not ordinary
    if exception and words.FATE.within(column.name):
        return 0.5
    # A small file cannot show more than this: one rare value or cross, and one that every other row has.
    if (
        exception
        and len(sizes) == 2
        and (not column.blank.any() or len(column.values[at]) == 1)
        and early >= 3
    ):
        return 0.15 if sizes.sum() < 30 else 0.02
    return (2e-4 if ordinary else 2e-3) / len(sizes)


def _log_chance(having: np.ndarray, gone: np.ndarray, caught: np.ndarray) -> float:
    """The log chance that `having` of each occasion's captures, drawn at random, are all among the `gone`."""
    return sum(
        math.lgamma(g + 1) - math.lgamma(g - k + 1) - math.lgamma(n + 1) + math.lgamma(n - k + 1)
        for k, g, n in zip(having.tolist(), gone.tolist(), caught.tolist(), strict=True)
        if k
    )
