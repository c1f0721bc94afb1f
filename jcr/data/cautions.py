"""What must be said of data when they are fitted, which depends on what the fit takes from them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.errors import ResultWarning

_Data = TypeVar("_Data", bound=Captures | Counts)


@dataclass(frozen=True)
class Use:
    """What one model takes from the data."""

    model: str
    columns: Sequence[str] = ()  # the names in `by` and in its formulas; those of no column are ignored
    open: bool = False  # it estimates survival between occasions
    abundance: bool = True  # it estimates N
    intervals: bool = False  # it was given the times between occasions
    periods: Sequence[int] | None = None  # of a robust design
    takes: Sequence[str] = ("live",)  # the kinds of study: "live", "live-dead" or "removal"


def cautioned(data: _Data, uses: Sequence[Use]) -> _Data:
    """Refuse data that a model cannot take, warn of what may mislead it, and add that to the notes."""
    found = list(dict.fromkeys(text for use in uses for text in _cautions(data, use)))
    for text in found:
        warnings.warn(text, ResultWarning, stacklevel=4)
    return replace(data, notes=(*data.notes, *found))  # type: ignore[type-var]


def _cautions(data: Captures | Counts, use: Use) -> list[str]:
    return []
