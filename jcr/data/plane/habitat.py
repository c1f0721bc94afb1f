"""The file of habitat: points on a grid, or GeoJSON polygons."""

import json
from typing import Any

import numpy as np
import pandas as pd

from jcr.data import limits
from jcr.data.files.grid import Grid
from jcr.data.forms.roles import Roles
from jcr.data.forms.values import covariate
from jcr.data.options import Options
from jcr.data.plane.coordinates import AXES, PLACES, need_positions, on_the_globe, project
from jcr.data.plane.survey import Mask, Outline, Traps, nearest
from jcr.data.plane.tables import Bare, by_own_names, covariate_names, has_roles, table_or_bare
from jcr.data.text import counted, listing, shown
from jcr.data.tidying.cells import with_blanks
from jcr.errors import InputError

_NEIGHBOURS = 13  # enough to find the second side of a cell that is six times as long as it is wide
_LONGEST_EDGE = 0.05  # degrees: an edge is cut up before it is projected, since that bends it


def read_habitat(opened: Grid | str, traps: Traps, options: Options) -> Mask | Outline:
    habitat: Mask | Outline
    if isinstance(opened, str) and opened.lstrip()[:1] == "{":
        import shapely  # only polygons need it

        habitat = _outline(opened, traps)
        places = shapely.points(traps.xy)
        gaps = np.min([shapely.distance(shape, places) for shape in habitat.shapes], axis=0)
        degrees = traps.projection is None and on_the_globe(shapely.get_coordinates(habitat.shapes))
        size = float(np.sqrt(shapely.area(habitat.shapes).sum()))
        if degrees and size < traps.spacing:
            raise InputError(
                "The polygon is in degrees, and the detectors are in metres. Give the detectors' longitude "
                "and latitude, or save the polygon in their projection."
            )
        _check_near(gaps, traps, traps.spacing, options)
    else:
        habitat = _points(opened, traps, options)
        _check_near(
            nearest(habitat.xy, traps.xy)[0], traps, max(traps.spacing, habitat.spacing or 0), options
        )
    return habitat


def _check_near(gaps: np.ndarray, traps: Traps, allowed: float, options: Options) -> None:
    if gaps.min() > max(np.ptp(traps.xy, axis=0).max(), 10 * allowed):
        raise InputError(
            f"The habitat lies {gaps.min():,.0f} m from the nearest detector. Give both in the same "
            "coordinates, and check that x and y are not swapped."
        )
    if (outside := np.flatnonzero(gaps > allowed)).size:
        options.doubt(
            f"The habitat leaves out {counted(len(outside), 'detector')}, by up to {gaps.max():,.0f} m: "
            f"{listing(traps.names[k] for k in outside)}. No animal can live outside it."
        )


def _points(opened: Grid | str, traps: Traps, options: Options) -> Mask:
    table = table_or_bare(opened, options, has_roles(options, *AXES), (0, 1))
    if isinstance(table, Bare):
        names = ["x", "y", *covariate_names(table.heading[2:], len(table.rows[0][1]) - 2)]
        table = table.table(names, options)
    table = by_own_names(table, PLACES)
    table = with_blanks(table) if options.missing else table
    limits.within(len(table), limits.POINTS, "points")
    roles = Roles(table)
    xy = need_positions(roles, traps.projection is not None).in_metres(traps.projection)
    order = np.lexsort(xy.T)
    for at in np.flatnonzero(~np.diff(xy[order], axis=0).any(axis=1))[:1]:
        first, second = table.lines[order[at : at + 2]]
        raise InputError(f"Rows {first} and {second} are the same point. Give each cell of habitat one row.")
    covariates = pd.DataFrame({name: covariate(table[name])[order] for name in roles.rest})
    return Mask(xy[order], _spacing(xy[order]), covariates)


def _spacing(xy: np.ndarray) -> float | None:
    """A cell is spanned by the steps to the nearest point, and to the nearest in another direction."""
    if len(xy) < 3:
        return None
    some = xy[:: max(1, len(xy) // 2000)]
    distance, which = nearest(xy, some, k=min(_NEIGHBOURS, len(xy)))
    steps = (xy[which] - some[:, None])[:, 1:]
    areas = np.abs(steps[:, :1, 0] * steps[..., 1] - steps[:, :1, 1] * steps[..., 0])
    across = areas > 0.5 * distance[:, 1:2] * distance[:, 1:]
    areas = areas[np.arange(len(some)), across.argmax(axis=1)]
    usual = np.median(areas)
    alike = np.abs(areas - usual) < 0.1 * usual
    return round(float(np.sqrt(usual)), 7) if alike.mean() > 0.7 else None


def _outline(text: str, traps: Traps) -> Outline:
    import shapely
    from shapely.geometry import shape

    try:
        found = [(shape(geometry), facts) for geometry, facts in _features(json.loads(text))]
    except InputError:
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RecursionError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(f"The file is not GeoJSON that can be read ({shown(str(error))}).") from None
    if not found:
        raise InputError("The GeoJSON has no polygon.")
    shapes = []
    for number, (polygon, _) in enumerate(found, 1):
        if polygon.is_empty or not polygon.is_valid:
            reason = "it is empty" if polygon.is_empty else shapely.is_valid_reason(polygon)
            raise InputError(f"Polygon {number} is not valid ({reason}). Repair it in a GIS.")
        if (projection := traps.projection) is not None:
            if not (np.abs(shapely.get_coordinates(polygon)) <= (360, 90)).all():
                raise InputError(
                    "The detectors are in degrees, so the polygon must be in longitude and latitude."
                )
            cut = shapely.segmentize(polygon, _LONGEST_EDGE)
            polygon = shapely.transform(cut, lambda xy, text=projection: project(text, xy))
        shapes.append(polygon)
    plain = [{name: x for name, x in facts.items() if not isinstance(x, dict | list)} for _, facts in found]
    return Outline(tuple(shapes), pd.DataFrame(plain), text)


def _features(node: Any, facts: Any = None) -> list[tuple[Any, dict[str, Any]]]:
    """Each polygon, with the properties of its feature."""
    match node["type"]:
        case "FeatureCollection" | "GeometryCollection":
            return [
                x
                for part in node.get("features") or node.get("geometries", ())
                for x in _features(part, facts)
            ]
        case "Feature":
            return _features(node["geometry"], node.get("properties")) if node["geometry"] else []
        case "Polygon" | "MultiPolygon":
            return [(node, dict(facts or {}))]
    raise InputError(f"The GeoJSON has a {shown(node['type'])}, and habitat must be polygons.")
