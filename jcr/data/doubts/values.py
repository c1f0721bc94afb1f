"""Values that are not what they seem: a code for "not measured", or a second spelling of a label."""

import re
from collections import defaultdict
from difflib import SequenceMatcher
from itertools import combinations

import numpy as np
import pandas as pd

from jcr.data import words
from jcr.data.text import counted, flag, label, listing, quoted

_CODE = re.compile(r"-?(9{2,}(\.9+)?|8{3,}|7{3,})|-9\.9+|-1000+|-32768")
_MOST_LABELS = 200  # each is compared with every other


def sentinel_caution(values: pd.Series) -> str:
    """Name the likes of -999 in a column, where they stand far from the other values."""
    distinct = values.dropna().unique()
    if values.dtype.kind in "iuf":
        found = [label(x) for x in _far_codes(np.sort(distinct).astype(float))]
    else:
        found = [x for x in map(label, distinct) if not x.strip("?-.") or re.fullmatch("-9{2,}", x)]
        found = [] if "+" in distinct.tolist() else found  # beside a plus, a minus is a result
    if not found:
        return ""
    count = int(values.map(label).isin(found).sum())
    return (
        f"'{values.name}' has {listing(found)} in {counted(count, 'place')}, which looks like a code for a "
        f"missing value but was used as a real one. Give {flag('--missing', found)} to make it a blank."
    )


def _far_codes(distinct: np.ndarray) -> list[float]:
    ends = dict.fromkeys([*distinct[:3], *distinct[-3:]])
    codes = [x for x in ends if _CODE.fullmatch(label(x))]
    rest = distinct[~np.isin(distinct, codes)]
    if not len(rest):
        return []
    found = [x for x in codes if x < -9 < 0 <= rest[0] or _beyond(x, rest) > max(np.ptp(rest), abs(x) / 4)]
    # These are ordinary numbers too, so they need more values to stand apart from.
    if len(rest) > 5 and rest[0] in (0, -1, -9) and rest[1] > 0 and rest[1] - rest[0] > 2 * np.ptp(rest[1:]):
        found.append(rest[0])
    return found


def _beyond(x: float, rest: np.ndarray) -> float:
    return max(rest[0] - x, x - rest[-1])


def label_caution(values: pd.Series) -> str:
    """Name labels that differ only in case, accents, punctuation, one letter, or by being cut short."""
    if values.dtype.kind in "biuf":
        return ""
    sizes = values.dropna().map(label).value_counts()
    labels = sorted(sizes.index, key=lambda text: (-sizes[text], len(text), text))
    keys = {text: _key(text) for text in labels}
    usual: dict[str, str] = {}
    slips = {text: usual.setdefault(keys[text], text) for text in labels}
    for common, rare in combinations(usual.values() if len(usual) <= _MOST_LABELS else (), 2):
        mistyped = sizes[rare] * 3 <= sizes[common] and _one_slip(keys[common], keys[rare])
        if (mistyped or _is_initial(keys[common], keys[rare], list(usual))) and slips[common] == common:
            slips |= {text: common for text in labels if slips[text] == rare}
    alike = defaultdict(list)
    for text in labels:
        alike[slips[text]].append(text)
    groups = [group[:10] for group in alike.values() if len(group) > 1][:4]
    if not groups:
        return ""
    said = ", and ".join(f"{listing(map(quoted, group[1:]))} beside {quoted(group[0])}" for group in groups)
    options = " ".join(flag("--values", group, f"{values.name}=") for group in groups)
    return (
        f"Column '{values.name}' has {said}, which were kept apart. If they are the same, give {options} "
        "to merge them."
    )


def _key(text: str) -> str:
    """Signs and the points in numbers keep their meaning: A+ is not A-, and 1.1 is not 11."""
    signs = re.findall(r"[+<>=%♀♂]|^-|-$", text)
    parts = [part.lstrip("0") or "0" for part in words.plain(text.casefold()).split()]
    return re.sub(r"(?<![0-9]) | (?![0-9])", "", " ".join([*parts, *signs])) or text


def _one_slip(a: str, b: str) -> bool:
    """One letter added, dropped, changed or swapped. But plotA and plotB differ in their last."""
    if min(len(a), len(b)) < 3 or max(len(a), len(b)) < 5 - (a in words.SEX) or not (a + b).isalpha():
        return False
    if len(a) == len(b):
        differ = [at for at in range(len(a)) if a[at] != b[at]]
        swapped = len(differ) == 2 and differ[1] - differ[0] == 1 and sorted(a) == sorted(b)
        return swapped or (len(differ) == 1 and 0 < differ[0] < len(a) - 1)
    shared = sum(block.size for block in SequenceMatcher(None, a, b).get_matching_blocks())
    return abs(len(a) - len(b)) == 1 and shared == min(len(a), len(b))


def _is_initial(a: str, b: str, keys: list[str]) -> bool:
    short, full = sorted((a, b), key=len)
    alone = sum(key.startswith(short) for key in keys) == 2
    return len(short) == 1 and len(full) > 3 and full.isalpha() and full.startswith(short) and alone
