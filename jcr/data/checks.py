"""What must hold of capture data, however they arrived."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from jcr.data.contents import CaptureList
from jcr.data.text import counted, listing, shown
from jcr.errors import InputError

_Data = TypeVar("_Data", bound=CaptureList)


def checked(data: _Data) -> _Data:
    """Refuse captures that cannot have happened, and leave out rows that hold no animal seen."""
    _check_sampled(data)
    seen = np.bincount(data.row, minlength=len(data.freq)) > 0
    unseen = np.flatnonzero(~seen & (data.freq > 0))
    if len(unseen):
        names = [data._name_of(row) for row in unseen[:3]]
        more = [f"{len(unseen) - 3:,} more rows"] if len(unseen) > 3 else []
        animals = counted(int(data.freq[unseen].sum()), "animal")
        note = f"Left out {animals} never caught, with a history of all zeros: {listing(names + more)}."
        data = replace(data, notes=(*data.notes, note))
    keep = seen & (data.freq > 0)
    return data if keep.all() else data.select(keep)


def _check_sampled(data: CaptureList) -> None:
    sampled = data.occasions["sampled"].to_numpy()[data.occasion]
    if data.sites is not None and data.site is not None:
        sampled = sampled & data.sites.sampled[data.site, data.occasion]
    wrong = np.flatnonzero(~sampled & (data.freq[data.row] > 0))
    if len(wrong):
        raise InputError(
            f"There is a capture of {capture_name(data, wrong[0])}, which is marked as not sampled. "
            "Correct the capture, or mark it as sampled."
        )


def capture_name(data: CaptureList, capture: int) -> str:
    """'animal A at site S2 on occasion 3'."""
    place = ""
    if data.sites is not None and data.site is not None:
        place = f" at site {shown(data.sites.names[data.site[capture]])}"
    when = shown(data.occasions["label"].iloc[data.occasion[capture]])
    return f"{data._name_of(data.row[capture])}{place} on occasion {when}"


def repeats(data: CaptureList) -> np.ndarray:
    """The captures that follow another of the same animal on the same occasion."""
    return np.flatnonzero((np.diff(data.row) == 0) & (np.diff(data.occasion) == 0)) + 1


def moves(data: CaptureList, again: np.ndarray) -> np.ndarray:
    """Those of the repeats that are at another site."""
    return again[:0] if data.site is None else again[data.site[again] != data.site[again - 1]]


def without(data: _Data, captures: np.ndarray) -> _Data:
    """The data less some repeated captures."""
    site = None if data.site is None else np.delete(data.site, captures)
    return replace(
        data, row=np.delete(data.row, captures), occasion=np.delete(data.occasion, captures), site=site
    )
