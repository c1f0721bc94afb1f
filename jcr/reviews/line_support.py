"""What the data cannot say of sigma, and how far an animal ranges."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from jcr.bound import Bound
from jcr.contract import Findings
from jcr.core.model import Review
from jcr.data.text import counted
from jcr.likelihoods.movement import panels_needed
from jcr.processes.line.habitat import Habitat
from jcr.processes.line.visits import MOST_PANELS, Visits
from jcr.reviews import open_support

_FEW_MOVERS = 5
_MOST_DRAWS = 1000


def sigma_cautions(
    line: Habitat, visits: Visits, group: str | None, sigma: np.ndarray, ml: bool = False
) -> list[str]:
    """Warnings from the patterns of the groups that share one sigma, and its draws or its estimate."""
    where, captures = f" in group {group}" if group else "", visits.times.sum(axis=-1)
    recaptured, movers = visits.freq[captures > 1].sum(), int(visits.movers.sum())
    if ml and movers < _FEW_MOVERS:
        outcome = "may be biased, and its error is rough" if movers else "has no estimate"
        return [f"{counted(movers, 'animal')}{where} moved between stretches, so sigma {outcome}."]
    if not recaptured:
        return [
            f"No animal{where} was caught twice, so the data cannot fix sigma: the prior decides it, and "
            "with it much of centre_share, N_site_t and the range."
        ]
    if not movers:
        return [
            f"No animal{where} was caught in two different stretches, so the data give only an upper limit "
            "for sigma, and the prior decides how far below that it lies. Shorter stretches would measure it."
        ]
    found, (low, high) = [], np.quantile(sigma, [0.025, 0.975])
    if movers < _FEW_MOVERS:
        found.append(
            f"Only {counted(movers, 'animal')}{where} moved between stretches, so sigma leans on its prior. "
            "Try others to see how much."
        )
    if high > line.edges[-1]:
        found.append(
            f"sigma{where} may be longer than the whole line ({line.edges[-1]:g}). Past that, every position "
            "is about as likely, so the prior decides sigma's upper limit and much of centre_share. The "
            "default prior takes distances to be in a unit, such as metres, in which sigma is under 1,000."
        )
    # Nodes crowd towards the edges, but the centre of an animal that crossed a whole stretch is inside it.
    crossed = captures[visits.span > 1]
    if len(crossed) and panels_needed(line.edges, low, crossed.max(), 2 * MOST_PANELS) > MOST_PANELS:
        found.append(
            f"Some animals{where} crossed a whole stretch, though sigma is tiny beside the widest. Check "
            "their records, and split the widest stretches if you can: the integral over centres is rough."
        )
    return found


def stretches(line: Habitat) -> pd.DataFrame:
    """Where each stretch lies, in order along the line."""
    edges = line.edges + line.origin
    return pd.DataFrame({"site": line.names, "start": edges[:-1], "end": edges[1:]})


def ranges(
    line: Habitat,
    centres: Sequence[float] | None,
    groups: Sequence[str | None],
    sigma: np.ndarray,
    level: float,
) -> pd.DataFrame:
    """The equal-tail predictive interval of the position of an animal with each centre.

    That is a mixture of truncated normals over the (draws, groups) `sigma`. By default the centres are the
    middles of the stretches.
    """
    length = line.edges[-1]
    at = (line.edges[:-1] + line.edges[1:]) / 2 if centres is None else np.array(centres) - line.origin
    scale = np.maximum(sigma[:: -(-len(sigma) // _MOST_DRAWS), :, None], 1e-12 * length)
    before = ndtr(-at / scale)
    whole = ndtr((length - at) / scale) - before
    limits = []
    for share in ((1 - level) / 2, (1 + level) / 2):
        low = np.zeros((len(groups), len(at)))
        for step in length / 2.0 ** np.arange(1, 25):
            low += step * (np.mean((ndtr((low + step - at) / scale) - before) / whole, axis=0) < share)
        limits.append(low.ravel() + line.origin)
    return pd.DataFrame(
        {
            "group": pd.Series([group for group in groups for _ in at], dtype=object),
            "centre": np.tile(at + line.origin, len(groups)),
            "lower": limits[0],
            "upper": limits[1],
            "width": limits[1] - limits[0],
        }
    )


def review(line: Habitat, centres: Sequence[float] | None, bound: Bound, findings: Findings) -> Review:
    (counts, visits, *_), cells, shared = (
        findings.evidence.counts,
        bound.parts["sigma"].cells,
        findings.evidence.shared,
    )
    sigma = (findings.summary.estimate[None] if findings.draws is None else findings.draws)[
        :, findings.rows("sigma")
    ]
    warnings, level = open_support.cautions(bound, counts), cells.level * (not (shared and shared["sigma"]))
    for i in np.unique(level[cells.free]):
        own, group = Visits(*(x[level == i] for x in visits)), None if (level == i).all() else cells.sets[i]
        warnings += sigma_cautions(line, own, group, sigma[:, i], findings.draws is None)
    tables = {
        "range": ranges(line, centres, cells.sets, sigma, bound.settings.level),
        "stretches": stretches(line),
    }
    return Review(warnings, tables=tables)
