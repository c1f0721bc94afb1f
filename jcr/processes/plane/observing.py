"""From real detections to a layout with its mask, and a sample."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jcr.core.layout import Layout, Sample
from jcr.data.captures import Captures
from jcr.data.plane.masks import ACROSS, box_of, make_mask
from jcr.data.plane.survey import SESSION, Detections, Mask, Outline
from jcr.data.text import label, shown
from jcr.errors import InputError

_BUFFER = (
    5  # spreads of an animal's detections. They understate sigma a little, and 4 sigma is the usual rule
)
_STEP = 0.4  # of a spread
_USUAL_POINTS = 20_000  # the most that a default spacing lays
_MOST_CELLS = 50_000_000  # animals × occasions × detectors


def detections_of(data: Any, model: str) -> Detections:
    found = getattr(data, "_detections", None)
    if found is None:
        raise InputError(
            f"{model} needs to know where each animal was detected. Read a record for each detection, and "
            "give the file of detectors with --traps."
        )
    return found


def _habitat(found: Detections, asked: bool) -> Mask | Outline | None:
    habitat = found.survey.habitat
    return None if asked and isinstance(habitat, Mask) and habitat.simulated else habitat


def usual_mask(found: Detections, buffer: float | None, spacing: float | None) -> dict[str, Any]:
    """Given neither a buffer nor points: the buffer and spacing that suit how far animals moved."""
    traps, habitat = found.survey.traps, _habitat(found, (buffer, spacing) != (None, None))
    if buffer is not None or isinstance(habitat, Mask):
        return {}
    spread = max(found.spread(), traps.spacing / 4)
    buffer = None if habitat is not None else _rounded(_BUFFER * spread)
    sides = np.diff(box_of(traps.xy, habitat, buffer), axis=0)[0]
    fine = (
        _STEP * spread if habitat is None else min(_STEP * spread, sides.max() / ACROSS)
    )  # to follow an edge
    area = sides.prod() if buffer is None else min(sides.prod(), len(traps.xy) * math.pi * buffer**2)
    return {"buffer": buffer, "spacing": spacing or _rounded(max(fine, math.sqrt(area / _USUAL_POINTS)))}


def _rounded(x: float) -> float:
    return float(f"{x:.2g}")


def in_the_plane(
    layout: Layout, sample: Sample, found: Detections, buffer: float | None, spacing: float | None
) -> tuple[Layout, Sample]:
    """Add the survey and its mask to a layout, and the detections to its sample."""
    survey, cells = found.survey, len(sample.freq) * found.survey.usage[0].size
    if cells > _MOST_CELLS:
        raise InputError(
            f"Animals × occasions × detectors is {cells:,}, past the limit of {_MOST_CELLS:,}. Pool "
            "occasions, as with --pool week."
        )
    mask = make_mask(survey.traps.xy, _habitat(found, (buffer, spacing) != (None, None)), buffer, spacing)
    layout = replace(layout, survey=replace(survey, habitat=mask, made_with={}))
    sample = sample._replace(detections=found.counts())
    if len(survey.sessions) == 1:
        return layout, sample
    site = np.repeat(found.session[:, None], layout.occasions, axis=1)
    return _in_every_session(layout, sample._replace(site=site))


def _in_every_session(layout: Layout, sample: Sample) -> tuple[Layout, Sample]:
    """A session in which no animal of some kind was seen still says how few there were."""
    assert layout.survey is not None
    seen = layout.group_table
    kinds = [name for name in seen if seen.groupby(SESSION)[name].nunique().max() > 1]
    sessions = pd.DataFrame({SESSION: list(layout.survey.sessions)})
    table = sessions.merge(seen.drop(columns=kinds).drop_duplicates(), how="left")
    for row, column in np.argwhere(table.isna().to_numpy())[:1]:
        raise InputError(
            f"No animal was seen in session {shown(table[SESSION][row])}, so its {table.columns[column]} is "
            "unknown."
        )
    if kinds:
        table = table.merge(seen[kinds].drop_duplicates().sort_values(kinds), how="cross")[list(seen)]
    position = seen.merge(table.reset_index(names="\0"), how="left")["\0"].to_numpy()
    labels = tuple("/".join(map(label, row)) for row in table.astype(object).to_numpy())
    return replace(layout, groups=labels, group_table=table), sample._replace(group=position[sample.group])


def refuse_two_traps(data: Captures, found: Detections, detector: str) -> None:
    """A trap that holds an animal keeps it from the others."""
    same = (np.diff(found.row) == 0) & (np.diff(found.occasion) == 0)
    for at in np.flatnonzero(same & (np.diff(found.trap) != 0))[:1]:
        first, second = (shown(found.survey.traps.names[k]) for k in found.trap[at : at + 2])
        rows = "The data" if found.lines is None else f"Rows {found.lines[at]} and {found.lines[at + 1]}"
        raise InputError(
            f"{rows} have {data._name_of(found.row[at])} at detectors {first} and {second} on occasion "
            f"{shown(data.occasions['label'][found.occasion[at]])}, which {detector}-catch traps cannot do. "
            "If the detectors do not hold animals, give --detector proximity or --detector count."
        )
