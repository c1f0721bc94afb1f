"""Detections, detectors and habitat as tables that jcr reads back."""

import numpy as np
import pandas as pd

from jcr.data.contents import CaptureList
from jcr.data.plane.coordinates import as_columns
from jcr.data.plane.survey import SESSION, Mask, Survey


def detection_columns(data: CaptureList) -> dict[str, np.ndarray]:
    """A row for each detection."""
    found = data._detections
    assert found is not None
    own = {
        "id": found.row + 1 if data.ids is None else data.ids[found.row],
        "occasion": data.occasions["label"].to_numpy()[found.occasion],
        "trap": np.array(found.survey.traps.names, object)[found.trap],
    }
    if data.lost.any():
        own["lost"] = (data.lost[found.row] & (np.diff(found.row, append=-1) != 0)).astype(int)
    return own


def survey_files(survey: Survey) -> dict[str, pd.DataFrame | str]:
    """By the option that reads each: a table, or the text of GeoJSON."""
    traps, parts = survey.traps, []
    for session, usage in zip(survey.sessions, survey.usage, strict=True):
        own = {SESSION: session} if len(survey.sessions) > 1 else {}
        own |= {"trap": traps.names, **_positions(traps.xy, traps.projection)}
        own |= {f"usage{t + 1}": x if (usage % 1).any() else x.astype(int) for t, x in enumerate(usage)}
        parts.append(pd.concat([pd.DataFrame(own), traps.covariates], axis=1)[usage.any(axis=0)])
    files: dict[str, pd.DataFrame | str] = {"traps": pd.concat(parts)}
    if isinstance(habitat := survey.habitat, Mask):
        positions = pd.DataFrame(_positions(habitat.xy, traps.projection))
        files["mask"] = pd.concat([positions, habitat.covariates], axis=1)
    elif habitat is not None:
        files["mask"] = habitat.text
    return files


def _positions(xy: np.ndarray, projection: str | None) -> dict[str, np.ndarray]:
    """As they came."""
    return dict(list(as_columns(xy, projection).items())[-2:])
