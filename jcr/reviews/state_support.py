"""What the data of a multistate model cannot support, and their m-array."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jcr.bound import Bound
from jcr.contract import Feature, Findings
from jcr.core.layout import Layout, Sample
from jcr.core.model import Review
from jcr.data.text import counted, listing
from jcr.processes.states import Moves, returns_by_lag
from jcr.reviews import open_support
from jcr.reviews.features import of_captures

_FEW_CAPTURES = 10
_MOST_COLUMNS = 400


def tests(layout: Layout, sample: Sample) -> dict[str, pd.DataFrame]:
    """The m-array: releases by occasion and state, and the occasion and state of their next capture."""
    assert layout.sites is not None
    names, intervals = layout.sites.names, layout.occasions - 1
    if intervals * len(names) > _MOST_COLUMNS:
        return {}
    counts = Moves(len(names)).reduce(sample, len(layout.groups))
    assert counts.returns is not None
    rows = []
    for g, t, r in np.ndindex(counts.never.shape):
        later = np.pad(counts.returns[g, : intervals - t, t, r], ((t, 0), (0, 0))).ravel().astype(int)
        never = int(counts.never[g, t, r])
        rows.append((layout.groups[g], t + 1, names[r], later.sum() + never, *later, never))
    cells = [f"{t + 2}:{name}" for t in range(intervals) for name in names]
    table = pd.DataFrame(rows, columns=["group", "occasion", "state", "released", *cells, "never"])
    return {"m_array": table.assign(group=pd.Series([row[0] for row in rows], dtype=object))}


def features(states: int, sample: Sample, groups: int) -> dict[str, Feature]:
    """Those of any captures, and of the moves between them."""
    assert sample.site is not None
    caught, site, returns = sample.histories, sample.site, returns_by_lag(sample, groups, states)
    back = caught[:, :-2] & caught[:, 1:-1] & caught[:, 2:] & (site[:, :-2] == site[:, 2:])
    return of_captures(sample, groups) | {
        "moves by state": Feature(returns.sum(axis=2), "rates that differ between states"),
        "moves by occasion": Feature(returns, "rates that change over time"),
        "moves straight back": Feature(
            sample.freq @ (back & (site[:, :-2] != site[:, 1:-1])).sum(axis=1),
            "memory: animals that return to where they were, which this model does not allow",
            "animals that move on in one direction",
        ),
    }


def review(states: Sequence[str], searched: np.ndarray, bound: Bound, findings: Findings) -> Review:
    counts, cells = bound.by_group(findings.evidence), {name: x.cells for name, x in bound.parts.items()}
    found, captures = open_support.cautions(bound, counts.plain), counts.where.sum(axis=(0, 1))
    for r in np.flatnonzero(searched.any(axis=1) & (captures < _FEW_CAPTURES)).tolist():
        found.append(
            f"State {states[r]} has only {counted(int(captures[r]), 'capture')}, so the data say little "
            "about its survival, its capture probability and the moves from it."
        )
    if (hidden := ~searched.any(axis=1)).any():
        own = "state" in cells["phi"].formula.names and cells["phi"].free[:, hidden].any()
        found.append(
            f"No animal is caught in state {listing(np.array(states)[hidden])}, so moves to and from it are "
            "fixed only by the constraints of the formulas."
            + " Its own survival is confounded with them: use phi ~1, or fix it."
            * bool(own)
        )
    return Review(found)
