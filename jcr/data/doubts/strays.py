"""A date far from all the others, as a slip of the keyboard or an unset clock leaves."""

import datetime

import numpy as np

from jcr.data.files.table import Column
from jcr.data.text import counted, flag, listing

_EPOCHS = ("1899-12-30", "1899-12-31", "1900-01-01", "1904-01-01", "1969-12-31", "1970-01-01", "9999-12-31")


def doubt_strays(column: Column, labels: list[str], occasion: np.ndarray) -> None:
    """Name dates, months or years with few rows and a long way from the study. `labels` are in order."""
    if len(labels) < 3:
        return
    days = np.array([datetime.date.fromisoformat((text + "-01-01")[:10]).toordinal() for text in labels])
    sizes = np.bincount(occasion, minlength=len(labels))
    few = max(2, len(occasion) // 30)
    rows = np.cumsum(sizes * ~np.isin(labels, _EPOCHS))
    # The core is what is left without a few rows at each end. It grows by every date that is near it.
    low, high = np.searchsorted(rows, [few, rows[-1] - few - 1], side="right")
    if high <= low:
        return
    near = max(30, 5 * np.diff(days[low : high + 1]).max(), (days[high] - days[low]) / 2)
    run = np.cumsum(np.diff(days, prepend=days[0]) > near)
    stray = (run != run[low]) & (
        (sizes <= max(1, np.median(sizes[low : high + 1]) / 3)) | np.isin(labels, _EPOCHS)
    )
    if stray.any():
        names, kept = np.array(labels)[stray].tolist(), np.array(labels)[~stray]
        lines = column.table.lines[stray[occasion]].tolist()
        column.table.options.doubt(
            f"Column '{column.name}' has {listing(names)} in {counted(len(lines), 'row')} "
            f"({listing(lines)}), far from the rest, which run from {kept[0]} to {kept[-1]}. If that is a "
            f"slip, correct it, or give {flag('--where', names[:20], f'{column.name}!=')} to leave it out."
        )
