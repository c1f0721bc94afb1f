"""Positions in metres, from columns in metres or in degrees. Degrees are never taken for metres."""

from typing import NamedTuple

import numpy as np

from jcr.data.files.table import Column
from jcr.data.forms.roles import Roles, candidates
from jcr.data.forms.values import numbers, require
from jcr.data.plane.survey import usual_gap
from jcr.data.text import listing, quoted
from jcr.errors import InputError

AXES = (("x", "longitude"), ("y", "latitude"))
PLACES = ("trap", *AXES[0], *AXES[1])  # the roles that say where
_FARTHEST = 1e8  # metres from the origin
_CLOSEST = 0.5  # detectors that are usually nearer to each other than this are not in metres
_WIDEST = 2e6  # metres from the middle of a projection, where it has distances wrong by 1%


class Positions(NamedTuple):
    xy: np.ndarray  # (rows, 2)
    degrees: bool

    def in_metres(self, projection: str | None) -> np.ndarray:
        if self.degrees != (projection is not None):
            here, there = ("degrees", "metres") if self.degrees else ("metres", "degrees")
            raise InputError(
                f"These positions are in {here}, and the detectors' are in {there}. Give both alike."
            )
        return self.xy if projection is None else project(projection, self.xy)


def read_positions(roles: Roles, degrees: bool | None = None) -> Positions | None:
    """The positions of a table's rows, if it has any. Of both kinds, it takes `degrees`, or else metres."""
    options, kinds = roles.table.options, list(zip(*AXES, strict=True))
    found = [all(candidates(role, roles.rest, options) for role in kind) for kind in kinds]
    if not any(found):
        return None
    in_degrees = found[1] and (
        not found[0] or bool(options.chose("longitude") if degrees is None else degrees)
    )
    columns = [roles.need(role) for role in kinds[in_degrees]]
    limits = (360, 90) if in_degrees else (_FARTHEST, _FARTHEST)
    xy = np.column_stack(
        [_within(column, most, in_degrees) for column, most in zip(columns, limits, strict=True)]
    )
    if degrees is None and not in_degrees and not options.chose("x") and like_degrees(xy):
        x, y = (column.name for column in columns)
        raise InputError(
            f"The columns {x} and {y} look like degrees: they hold values such as {xy[0, 0]:g} and "
            f"{xy[0, 1]:g}. If they are, give --columns longitude={x} --columns latitude={y}, or name them "
            f"so. If they are metres, give --columns x={x}."
        )
    return Positions(xy, in_degrees)


def need_positions(roles: Roles, degrees: bool | None = None) -> Positions:
    found = read_positions(roles, degrees)
    if found is None:
        raise InputError(
            "There are no columns x and y, or longitude and latitude, among "
            f"{listing(roles.table.names, 12)}. Say which they are, as in --columns x=NAME --columns y=NAME."
        )
    return found


def _within(column: Column, most: float, degrees: bool) -> np.ndarray:
    require(column)
    values = numbers(column)
    for row in np.flatnonzero(np.abs(values) > most)[:1]:
        what = f"{'decimal degrees' if degrees else 'metres'} from -{most:,.0f} to {most:,.0f}"
        raise InputError(f"{column.at(row)} has {quoted(column.text(row))}. It must be in {what}.")
    return values


def on_the_globe(xy: np.ndarray) -> bool:
    """Whether these could be longitudes and latitudes, in either order."""
    largest = np.abs(xy).max(axis=0)
    return bool(largest.max() <= 360 and largest.min() <= 90)


def like_degrees(xy: np.ndarray) -> bool:
    return on_the_globe(xy) and 0 < usual_gap(xy) < _CLOSEST


def projection_about(degrees: np.ndarray) -> str:
    """Lambert's azimuthal projection, which keeps areas, centred on the places."""
    longitude = np.degrees(np.angle(np.exp(1j * np.radians(degrees[:, 0])).mean()))
    text = f"+proj=laea +lat_0={np.median(degrees[:, 1]):.3f} +lon_0={longitude:.3f} +datum=WGS84 +units=m"
    if not np.abs(project(text, degrees)).max() < _WIDEST:
        raise InputError(
            f"The detectors lie over {_WIDEST / 1000:,.0f} km from their middle. Look for a wrong sign, or "
            "for a row whose longitude and latitude are swapped."
        )
    return text


def project(projection: str, xy: np.ndarray, back: bool = False) -> np.ndarray:
    """From degrees to metres, or `back`."""
    import pyproj  # slow to import, and most coordinates are in metres

    return np.column_stack(pyproj.Proj(projection)(xy[:, 0], xy[:, 1], inverse=back))


def as_columns(xy: np.ndarray, projection: str | None) -> dict[str, np.ndarray]:
    """x and y, with longitude and latitude if the data came so."""
    found = {"x": xy[:, 0], "y": xy[:, 1]}
    if projection is None:
        return found
    return found | dict(zip(("longitude", "latitude"), project(projection, xy, back=True).T, strict=True))
