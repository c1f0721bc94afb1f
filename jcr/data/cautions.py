"""What must be said of data when they are fitted, which depends on what the fit takes from them."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import pandas as pd

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.doubts.values import label_caution, sentinel_caution
from jcr.data.schedule import uneven_caution
from jcr.data.text import counted
from jcr.errors import InputError, ResultWarning

_Data = TypeVar("_Data", bound=Captures | Counts)
_STUDIES = {
    "live": "captures of live animals",
    "live-dead": "pairs of live captures and deaths",
    "multistate": "captures with states",
    "removal": "the catches of a removal study, with no recaptures",
}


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
    for use in uses:
        if data._study not in use.takes:
            hint = " If a column counts recaptures, name it with --columns recaptured=NAME."
            if isinstance(data, Captures) and data._lettered and data._changing is not None:
                letters = "".join(sorted(set(data._changing["state"]) - {"1"}))
                hint = f" Fit multistate, or if each state simply means caught, give --letters {letters}."
            raise InputError(
                f"These data are {_STUDIES[data._study]} (--form {data._study}), and {use.model} is for "
                f"{' or '.join(_STUDIES[study] for study in use.takes)}.".replace(" (--form live)", "")
                + hint * (data._study in ("removal", "multistate"))
            )
    found = dict.fromkeys(text for use in uses for text in _cautions(data, use))
    new = [text for text in found if text and text not in data.notes]
    for text in (*data._account.doubts, *new):
        warnings.warn(text, ResultWarning, stacklevel=4)
    return replace(data, notes=(*data.notes, *new))  # type: ignore[type-var]


def _cautions(data: Captures | Counts, use: Use) -> Iterator[str]:
    if use.open and not use.intervals:
        yield uneven_caution(data, use.periods)
    if use.abundance and (rows := data._account.unmarked):
        yield (
            f"The {counted(rows, 'row')} without a usable tag cannot count towards N. If they are captures, "
            "N is biased: it is too low where some animals are never marked, and too high where marks were "
            "lost or could not be read."
        )
    wanted = {name.casefold() for name in use.columns}
    of_occasions = data.occasions[data.occasions["sampled"]].drop(columns=["label", "sampled"])
    tables = [data.traits, of_occasions]
    if isinstance(data, Captures):
        tables += [pd.DataFrame(data.sites.covariates if data.sites else None), pd.DataFrame(data._changing)]
    for table in tables:
        for name, values in table.items():
            if wanted & {str(name).casefold(), str(name).casefold().rstrip("0123456789").rstrip(" ._")}:
                yield sentinel_caution(values)
                yield label_caution(values)
