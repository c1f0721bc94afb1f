"""Making the mask: the points over which the unknown activity centres are summed."""

from dataclasses import replace

import numpy as np

from jcr.data import limits
from jcr.data.plane.survey import Mask, Outline, nearest
from jcr.errors import InputError

ACROSS = 64  # cells from side to side, by default
_MOST_CANDIDATES = 5_000_000
_ROUNDING = 1 + 1e-9


def make_mask(
    traps: np.ndarray, habitat: Mask | Outline | None, buffer: float | None, spacing: float | None
) -> Mask:
    """The points of the habitat that are within the buffer. One of those two is needed."""
    if isinstance(habitat, Mask):
        mask = _with_spacing(habitat, spacing)
    else:
        mask = grid_over(box_of(traps, habitat, buffer), spacing)
    if buffer is not None:
        reach = buffer * _ROUNDING
        mask = mask.kept(nearest(traps, mask.xy, distance_upper_bound=reach)[0] <= reach)
    if isinstance(habitat, Outline):
        mask = _inside(mask, habitat)
    if len(mask.xy) < 2:
        raise InputError("The mask has fewer than two points. Use a wider buffer, or a finer spacing.")
    _within(len(mask.xy), limits.POINTS, mask.spacing)
    return mask


def box_of(traps: np.ndarray, outline: Outline | None, buffer: float | None) -> np.ndarray:
    """The lower left and upper right corners of what the mask may cover."""
    if buffer is not None:
        return np.array([traps.min(axis=0) - buffer, traps.max(axis=0) + buffer])
    assert outline is not None
    corners = np.array([shape.bounds for shape in outline.shapes]).reshape(-1, 2)
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def grid_over(box: np.ndarray, spacing: float | None) -> Mask:
    """Cells from the lower left corner, as secr lays them."""
    sides = box[1] - box[0]
    spacing = float(sides[0] / ACROSS if spacing is None else spacing)
    counts = np.floor(sides / spacing * _ROUNDING + 0.5)
    _within(counts.prod(), _MOST_CANDIDATES, spacing)
    x, y = np.meshgrid(
        *(start + spacing * (np.arange(n) + 0.5) for start, n in zip(box[0], counts, strict=True))
    )
    return Mask(np.column_stack([x.ravel(), y.ravel()]), spacing)


def _within(points: float, limit: int, spacing: float | None) -> None:
    if points > limit:
        raise InputError(
            f"A spacing of {spacing:g} m lays {points:,.0f} points, and the limit for a mask is "
            f"{limits.POINTS:,}. Use a wider spacing, or a narrower buffer."
        )


def _with_spacing(mask: Mask, spacing: float | None) -> Mask:
    if spacing is None and mask.spacing is None:
        raise InputError(
            "The points of the mask are not on a regular grid, so the area of each is unknown. If each "
            "stands for a square, give its side as the spacing."
        )
    if spacing is not None and mask.spacing is not None and abs(spacing / mask.spacing - 1) > 0.05:
        raise InputError(
            f"The points of the mask are {mask.spacing:g} m apart, and spacing is {spacing:g}. Leave it out."
        )
    return replace(mask, spacing=spacing or mask.spacing)


def _inside(mask: Mask, outline: Outline) -> Mask:
    """A point takes the properties of the first polygon that holds it."""
    import shapely

    owner = np.full(len(mask.xy), -1)
    for number, shape in enumerate(outline.shapes):
        corners = np.reshape(shape.bounds, (2, 2))
        near = np.flatnonzero((owner < 0) & ((mask.xy >= corners[0]) & (mask.xy <= corners[1])).all(axis=1))
        owner[near[shapely.intersects_xy(shape, *mask.xy[near].T)]] = number
    properties = outline.properties.iloc[owner[owner >= 0]].reset_index(drop=True)
    return replace(mask, xy=mask.xy[owner >= 0], covariates=properties)
