"""Ids that do not tell animals apart: row numbers, placeholders, and tags that were used twice."""

import re

import numpy as np
import pandas as pd

from jcr.data import words
from jcr.data.files.table import Column
from jcr.data.forms.dates import readings
from jcr.data.text import counted, flag, listing, quoted, role_flag, shown

_FILLER = re.compile(r"0+|99+|-9+|-1|[xX]+")
_ENOUGH_TAGS = 2_000  # to see how they are numbered
_MOST_PLACEHOLDERS = 5  # that are known only by how often they are caught


def repeats(unit: np.ndarray, occasion: np.ndarray) -> tuple[int, int]:
    """How many rows repeat a unit on another occasion, and how many on the same one."""
    pairs = len(pd.unique(unit.astype(np.int64) * (occasion.max(initial=0) + 1) + occasion))
    return pairs - len(pd.unique(unit)), len(unit) - pairs


def like_a_tag(column: Column, occasion: np.ndarray, rows: np.ndarray) -> int:
    """The recaptures in a column if it repeats as tags do, across occasions and seldom within; or else 0."""
    start = column.values[:100]
    measured = any(
        re.fullmatch(r"-?[0-9]*[.,][0-9]*[1-9][0-9]*|.*([0-9]:[0-9]|, ).*", text) for text in start
    )
    named_otherwise = words.FAMILIAR.within(column.name)
    if measured or (named_otherwise and not words.TAG.within(column.name)):
        return 0
    if sum(bool(readings(text)) for text in start) * 2 > len(start):
        return 0
    rows = rows[~(column.blank | placeholders(column.values, alone=True))[column.codes[rows]]]
    across, within = repeats(column.codes[rows], occasion[rows])
    enough = len(rows) - across - within >= max(3, len(rows) / 50)
    return across if enough and within <= across * (2 if words.TAG.within(column.name) else 0.35) else 0


def doubt_row_numbers(ids: Column, others: list[Column], occasion: np.ndarray) -> bool:
    """Name a column that repeats like a tag, when the ids hardly ever repeat."""
    if len(ids.values) < 0.8 * len(occasion):
        return False
    recaptures, _ = repeats(ids.codes, occasion)
    if recaptures > len(occasion) / 100:
        return False
    _, rows = np.unique(ids.codes, return_index=True)
    found = [(column, like_a_tag(column, occasion, rows)) for column in others]
    found = [(column, count) for column, count in found if count > 10 * recaptures]
    if not found:
        return False
    tags, count = max(found, key=lambda each: (words.TAG.within(each[0].name), len(each[0].values)))
    ids.table.options.doubt(
        f"Column '{ids.name}' was read as the animal, but it gives {counted(recaptures, 'recapture')} and "
        f"may only number the rows. Column '{tags.name}' repeats like a tag, with {count:,}. Give "
        f"{role_flag('id', tags.name)} if that names the animals."
    )
    return True


def doubt_placeholders(
    tags: Column, animal: np.ndarray, occasion: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Name tags that look like "no tag", or are caught too often for one animal. Return which they are."""
    tag_of = np.zeros(animal.max(initial=0) + 1, dtype=np.int64)
    tag_of[animal] = tags.codes
    found = placeholders(tags.values)
    animal, occasion = animal[rows], occasion[rows]
    again = np.flatnonzero((np.diff(animal) == 0) & (np.diff(occasion) == 0))
    caught, doubled = (np.bincount(each, minlength=len(tag_of)) for each in (animal, animal[again]))
    found[tag_of[_too_often(caught * ~found[tag_of], doubled * ~found[tag_of])]] = True
    if found.any() or len(again):  # these may be real tags, so they need some other sign
        suspect = np.full(len(found), found.any())
        suspect[tag_of[doubled > 0]] = True
        found |= suspect & np.array([text in ("0", "00", "000") for text in tags.values])
    name_placeholders(tags, found)
    return found


def name_placeholders(tags: Column, found: np.ndarray) -> None:
    if found.any() and not found.all():
        texts = [tags.values[at] for at in np.flatnonzero(found)]
        count = int(found[tags.codes].sum())
        tags.table.options.doubt(
            f"Column '{tags.name}' has {listing(map(quoted, texts))} in {counted(count, 'row')}. Each such "
            "tag was read as one animal, but its form or its many captures suggest animals without a tag. "
            f"If so, give {flag('--unmarked', [*tags.table.options.unmarked, *texts[:30]])} to leave them "
            "out."
        )


def placeholders(tags: list[str], alone: bool = False) -> np.ndarray:
    """Punctuation, words such as "unknown", and fillers such as 0 or 999 out of line with the rest."""
    found = np.zeros(len(tags), dtype=bool)
    worded = re.compile(r"[^0-9]*|0+|99+|-9+|-1").fullmatch
    odd = [at for at, text in enumerate(tags) if worded(text)]
    # A word in any language stands out among tags that all end in a number.
    stands_out = 0 < len(odd) <= min(_MOST_PLACEHOLDERS, len(tags) / 3) and len(tags) > 8
    stands_out = stands_out and sum(text[-1:].isdigit() for text in tags) >= 0.95 * (len(tags) - len(odd))
    numbers = None
    for at in odd:
        text = tags[at]
        if not _FILLER.fullmatch(text):
            found[at] = stands_out or not any(map(str.isalnum, text)) or text in words.NO_TAG
        elif text[0] in "xX":
            found[at] = len(odd) * 2 < len(tags)
        elif alone or text[0] == "-":
            found[at] = True
        else:
            if numbers is None:
                numbers = np.array([float(t) for t in tags if t.isascii() and t.isdigit() and not worded(t)])
            found[at] = _out_of_line(float(text), numbers, len(tags) - len(odd))
    return found


def _out_of_line(filler: float, numbers: np.ndarray, tags: int) -> bool:
    if len(numbers) * 2 < tags:
        return True
    if len(numbers) < 2:
        return False
    return bool(
        max(numbers.min() - filler, filler - numbers.max()) > 10 * np.ptp(numbers) / (len(numbers) - 1)
    )


def _too_often(caught: np.ndarray, doubled: np.ndarray) -> np.ndarray:
    """The few animals, if any, that stand far above the rest in captures or in repeats within occasions."""
    found = []
    seen = caught > 0
    for counts in (caught, doubled + seen):
        top = np.argsort(-counts, kind="stable")[: _MOST_PLACEHOLDERS + 1]
        for size in range(min(_MOST_PLACEHOLDERS, int(seen.sum()) - 5), 0, -1):
            least, rest = counts[top[size - 1]], counts.sum() - counts[top[:size]].sum()
            # A geometric tail, which is longer than that of equal catchability, so trap-happy animals pass.
            again = (rest - (seen.sum() - size) + 1) / (rest + 1)
            if least > 2 * counts[top[size]] and seen.sum() * again ** (least - 1) < 1e-3 * (
                1 + 9 * (counts is not caught)
            ):
                found += top[:size].tolist()
                break
    return np.array(found, dtype=np.int64)


def doubt_reuse(ids: Column, others: list[Column], occasion: np.ndarray, rows: np.ndarray) -> None:
    """Name a column, such as species or plot, whose values seem to have tags of their own."""
    animal, occasion = ids.codes[rows], occasion[rows]
    again = np.flatnonzero((np.diff(animal) == 0) & (np.diff(occasion) == 0))
    same = np.flatnonzero(np.diff(animal) == 0)
    found = []
    for column in others:
        species, place = words.SPECIES.within(column.name), words.PLACE.within(column.name)
        ordinary = (words.MEASURE | words.HANDLING).within(column.name) and not species and not place
        if ordinary or not 1 < len(column.values) <= len(rows) / 4:
            continue
        codes = column.codes[rows]
        known = ~column.blank[codes]
        differs = (np.diff(codes) != 0) & known[1:] & known[:-1]
        shared = len(pd.unique(animal[same[differs[same]]]))
        if shared < 2 - (species and len(ids.values) < 10):
            continue
        # One animal can be caught twice on an occasion, but not as two species or in two plots.
        explained = int(differs[again].sum())
        clashing = explained >= (1 if species else 2 if place else 3) and explained >= 0.9 * len(again)
        often = shared >= 0.1 * len(pd.unique(animal[same]))
        if (often and (species or clashing)) or _numbered_afresh(
            ids, animal[known], codes[known], occasion[known]
        ):
            found.append((species, place, explained, -len(column.values), shared, column.name))
    if found:
        *_, shared, name = max(found)
        ids.table.options.doubt(
            f"In column '{ids.name}', {counted(shared, 'tag')} occur{'s' * (shared == 1)} with more than one "
            f"'{shown(name)}', and each was read as one animal. If tags were used again, give "
            f"{role_flag('id', name, ids.name)} to tell the animals apart."
        )


def doubt_yearly_tags(
    ids: Column, when: Column, labels: pd.Series, occasion: np.ndarray, rows: np.ndarray
) -> None:
    """Name tags that start again from the lowest number in each year of the dates."""
    year, years = pd.factorize(labels.str[:4])
    if len(years) > 1 and _numbered_afresh(
        ids, ids.codes[rows], year[occasion[rows]], occasion[rows], roughly=True
    ):
        one = " ".join(flag("--where", [years[0]], when.name + sign) for sign in (">=", "<="))
        ids.table.options.doubt(
            f"The tags in column '{ids.name}' seem to start afresh each year, but each was read as one "
            f"animal through all the years. If they do, fit a year at a time, with {one} for the first."
        )


def _numbered_afresh(
    ids: Column, animal: np.ndarray, level: np.ndarray, occasion: np.ndarray, roughly: bool = False
) -> bool:
    """Whether each level has the tags 1, 2, 3 and so on, in order of first capture.

    Where there are many, and `roughly` will do, some may be skipped or out of order.
    """
    if not ids.values[0].isdigit() and not ids.values[-1].isdigit():
        return False
    numbers = np.array([int(t) if t.isascii() and t.isdigit() and len(t) < 10 else -1 for t in ids.values])
    lowest = (numbers >= 0) & (numbers <= numbers[numbers >= 0].min(initial=10**9) + _ENOUGH_TAGS)
    rows = pd.DataFrame({"level": level, "tag": numbers[animal], "when": occasion})[lowest[animal]]
    first = rows.groupby(["level", "tag"])["when"].min().reset_index()
    each = (first[first.duplicated("tag", keep=False)] if roughly else first).groupby("level")
    sizes, low = each.size(), each["tag"].min()
    if len(sizes) < 2 or sizes.min() < (15 if roughly else 5) or each["when"].nunique().min() < 2:
        return False
    if roughly:  # old tags come back in any order, and new ones are given in turn
        return all(np.corrcoef(part["tag"].rank(), part["when"].rank())[0, 1] > 0.85 for _, part in each)
    gapless = low.nunique() == 1 and (each["tag"].max() - low + 1 == sizes).all()
    return bool(gapless and not (each["when"].diff() < 0).any())
