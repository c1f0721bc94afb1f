"""Finding, among a column's values, those that an option names."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

_ZERO_DECIMALS = re.compile(r"(?<=[0-9])[.,]0{1,2}$")


def matching(values: Sequence[str], wanted: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """Which values are wanted, and what was wanted in vain.

    -999 is also -999.0. Letter case counts only where a value is spelled exactly as it is wanted.
    """
    keys = {_bare(text).casefold() for text in wanted}
    alike = defaultdict(list)
    for position, value in enumerate(values):
        if (key := _bare(value).casefold()) in keys:
            alike[key].append(position)
    found, absent = np.zeros(len(values), dtype=bool), []
    for text in wanted:
        positions = alike[_bare(text).casefold()]
        found[[at for at in positions if _bare(values[at]) == _bare(text)] or positions] = True
        absent += [text] * (not positions)
    return found, absent


def _bare(text: str) -> str:
    return (_ZERO_DECIMALS.sub("", text) if text.endswith("0") else text).replace("−", "-")
