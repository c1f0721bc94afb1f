"""The line that animals move along, from a study's sites."""

from typing import NamedTuple

import numpy as np

from jcr.core.layout import Layout
from jcr.data.text import shown
from jcr.errors import InputError

MOST_STRETCHES = 100


class Habitat(NamedTuple):
    """Stretches in their order along the line."""

    names: tuple[str, ...]
    edges: np.ndarray  # (stretches + 1,) from 0, so that map coordinates cost no precision
    origin: float  # where the line starts, in the user's coordinates
    position: np.ndarray  # (stretches,) each site's place in that order


def habitat(layout: Layout) -> Habitat:
    """Order the sites along the line, refusing those that do not cover it or were not searched alike."""
    sites = layout.sites
    if sites is None:
        raise InputError(
            "movement needs the stretch of each capture. Give records with the columns id, occasion and "
            "site, and --sites with the columns site, start and end."
        )
    if sites.start is None or sites.end is None:
        raise InputError(
            "movement needs to know where each stretch lies. Give --sites with the columns site, start and "
            "end, and list the stretches without captures too."
        )
    count = len(sites.names)
    if not 2 <= count <= MOST_STRETCHES:
        remedy = "With one, use jolly-seber." if count < 2 else "Merge neighbouring ones."
        raise InputError(f"movement takes from 2 to {MOST_STRETCHES} stretches, not {count:,}. {remedy}")

    order = np.argsort(sites.start, kind="stable")
    names = tuple(sites.names[s] for s in order)
    start, end = np.asarray(sites.start, float)[order], np.asarray(sites.end, float)[order]
    for r in np.flatnonzero(~((end > start) & np.isfinite(end - start))):
        raise InputError(
            f"Stretch {shown(names[r])} runs from {start[r]:g} to {end[r]:g}, which is no length."
        )
    for r in np.flatnonzero(np.abs(start[1:] - end[:-1]) > 1e-6 * (end - start).min()):
        fault = "leave a gap" if start[r + 1] > end[r] else "overlap"
        raise InputError(
            f"Stretches {shown(names[r])} (to {end[r]:.12g}) and {shown(names[r + 1])} (from "
            f"{start[r + 1]:.12g}) {fault}. movement needs one unbroken line, all of it searched: each "
            "stretch starts where the one before ends."
        )
    for r, t in np.argwhere(~sites.sampled[order] & layout.sampled):
        raise InputError(
            f"Stretch {shown(names[r])} was not searched on occasion {t + 1}, while others were. movement "
            "needs every stretch searched on each sampled occasion. Leave out that occasion's captures and "
            "mark it as not sampled everywhere."
        )
    return Habitat(names, np.append(start, end[-1]) - start[0], float(start[0]), np.argsort(order))
