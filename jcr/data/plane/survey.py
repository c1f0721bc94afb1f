"""Where the detectors stood, when they worked, what ground surrounds them, and what they detected."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

SESSION = "session"
HECTARE = 10_000  # square metres


@dataclass(frozen=True, eq=False)
class Traps:
    """The detectors, sorted by position, so that the order of their file changes nothing."""

    names: tuple[str, ...]
    xy: np.ndarray  # (traps, 2)
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    projection: str | None = None  # PROJ's text, if they came in degrees

    @cached_property
    def spacing(self) -> float:
        """The usual distance to the nearest other detector, or 0 if all are in one place."""
        return usual_gap(self.xy)


@dataclass(frozen=True, eq=False)
class Mask:
    """The centres of equal cells, in which animals may have their activity centres."""

    xy: np.ndarray  # (points, 2)
    spacing: float | None  # the root of a cell's area; None if the points of a file are on no grid
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    simulated: bool = False  # it serves only a model that asks for no other

    def kept(self, keep: np.ndarray) -> "Mask":
        covariates = self.covariates.iloc[keep] if len(self.covariates) else self.covariates
        return replace(self, xy=self.xy[keep], covariates=covariates.reset_index(drop=True))


class Outline(NamedTuple):
    """Habitat as polygons."""

    shapes: tuple[Any, ...]  # shapely's, in metres
    properties: pd.DataFrame  # a row for each
    text: str  # the GeoJSON


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known before any animal is caught."""

    traps: Traps
    usage: np.ndarray  # (sessions, occasions, traps) effort, which is 0 for a detector that was not set
    sessions: tuple[Any, ...] = (1,)
    habitat: Mask | Outline | None = None
    made_with: Mapping[str, Any] = field(default_factory=dict)  # the options of a model that simulated it

    @cached_property
    def fingerprint(self) -> str:
        """Of a survey whose habitat is a mask."""
        digest = hashlib.sha256(repr((self.sessions, self.usage.shape, dict(self.made_with))).encode())
        digest.update(self.usage.tobytes() + repr(getattr(self.habitat, "spacing", None)).encode())
        for part in (self.traps, *[self.habitat] * isinstance(self.habitat, Mask)):
            digest.update(part.xy.tobytes() + part.covariates.to_csv().encode())  # type: ignore[union-attr]
        return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class Detections:
    """Every detection, sorted by row, occasion and trap. An animal in two sessions has two rows."""

    row: np.ndarray
    occasion: np.ndarray
    trap: np.ndarray
    session: np.ndarray  # (rows,)
    survey: Survey
    lines: np.ndarray | None = None  # where each stood in its file

    @classmethod
    def of(cls, counts: np.ndarray, survey: Survey) -> "Detections":
        """From the (rows, occasions, traps) counts of one session."""
        row, occasion, trap = (np.repeat(x, counts[counts > 0]) for x in np.nonzero(counts))
        return cls(row, occasion, trap, np.zeros(len(counts), int), survey)

    def select(self, keep: np.ndarray) -> "Detections":
        """Those of some rows. A choice of whole sessions leaves the others out of the survey."""
        kept, survey, session = keep[self.row], self.survey, self.session[keep]
        left = np.unique(session)
        if len(left) and not keep.all() and not np.isin(self.session[~keep], left).any():
            sessions = tuple(survey.sessions[j] for j in left)
            survey = replace(survey, usage=survey.usage[left], sessions=sessions)
            session = np.searchsorted(left, session)
        row, lines = (np.cumsum(keep) - 1)[self.row[kept]], None if self.lines is None else self.lines[kept]
        return Detections(row, self.occasion[kept], self.trap[kept], session, survey, lines)

    def counts(self) -> np.ndarray:
        """(rows, occasions, traps)."""
        counts = np.zeros((len(self.session), *self.survey.usage.shape[1:]), np.int32)
        np.add.at(counts, (self.row, self.occasion, self.trap), 1)
        return counts

    def spread(self) -> float:
        """The sd, along one axis, of detections about each animal's mean position. 0 if none moved."""
        xy = pd.DataFrame(self.survey.traps.xy[self.trap])
        squares = ((xy - xy.groupby(self.row).transform("mean")) ** 2).to_numpy().sum()
        return round(float(np.sqrt(squares / max(1, 2 * (len(xy) - len(self.session))))), 6)

    def describe(self) -> dict[str, int]:
        survey = self.survey
        return {
            "sites": len(survey.traps.names),
            "detections": len(self.row),
            "sessions": len(survey.sessions),
        }


def nearest(to: np.ndarray, points: np.ndarray, **options: Any) -> tuple[np.ndarray, np.ndarray]:
    """For each of the points, the distance to the nearest of `to`, and which that is."""
    from scipy.spatial import KDTree  # slow to import, and most data have no coordinates

    return KDTree(to).query(points, **options)


def usual_gap(xy: np.ndarray) -> float:
    """The median distance from a place to the nearest other one."""
    places = np.unique(xy, axis=0)
    return float(np.median(nearest(places, places, k=2)[0][:, 1])) if len(places) > 1 else 0.0
