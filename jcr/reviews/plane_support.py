"""What detections in the plane can support, and whether the mask suits the fitted detection."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jcr.bound import Bound
from jcr.contract import Evidence, Findings
from jcr.core.model import Review
from jcr.data.plane.masks import box_of, make_mask
from jcr.data.plane.survey import nearest
from jcr.data.text import counted
from jcr.likelihoods.detection import hazard
from jcr.processes.plane.detecting import Detecting
from jcr.processes.plane.parameters import survey_of
from jcr.reviews import plane_maps
from jcr.status import Status

FEW_MOVES = 10
_MOST_BIAS = 0.01  # in density, from animals that live beyond the mask
_WIDER = 4  # times the buffer, within which those are sought


def screen(bound: Bound, evidence: Evidence) -> Any:
    animals, (detections, _, squares) = evidence.counts.freq.sum(), evidence.counts.spread
    moves, detects = (
        bound.parts[name].size > 0 for name in ("sigma", "g0" if "g0" in bound.parts else "lambda0")
    )
    still = squares.sum() <= 1e-6 * evidence.counts.ground.spacing**2
    failures = [animals == 0, (detections.sum() == animals) & (moves or detects), still & moves]
    return jnp.select(failures, [Status.NO_CAPTURES, Status.NO_RECAPTURES, Status.UNDEFINED], Status.OK)


def review(process: Detecting, bound: Bound, findings: Findings) -> Review:
    sample = findings.sample
    assert sample is not None
    doubts = [
        *_of_detectors(process, np.asarray(sample.detections)),
        *_of_recaptures(process, bound, findings),
    ]
    tables = plane_maps.observed(bound, bound.family.kept(sample))
    if np.isfinite(findings.summary.estimate).all() and findings.evidence.counts.spread.traps.max() > (
        bound.parts["sigma"].size > 0
    ):
        found = plane_maps.fitted(process, bound, findings)
        typical = (
            found.detection[:, 0] if findings.maximum is not None else np.median(found.detection, axis=1)
        )
        doubts += _of_mask(process, bound, typical[:, np.isfinite(typical).all(axis=0)])
        tables |= plane_maps.estimated(process, bound, findings, found)
    return Review(doubts, tables=tables)


def _of_detectors(process: Detecting, y: np.ndarray) -> list[str]:
    found = []
    if process.detector == "single":
        full = (y.any(axis=0).sum() / np.count_nonzero(process.schedule.usage)).clip(0, 1)
        found.append(
            "Single-catch traps were fitted as multi-catch, since no likelihood is known for them. That "
            "makes detection too low, and hardly changes a level density unless most traps are full. Here "
            f"{full:.0%} were."
        )
    if process.detector != "count" and (again := int((y - 1).clip(0).sum())):
        found.append(
            f"Merged {counted(again, 'repeated detection')}, since an animal counts once at a detector on an "
            "occasion. If they are independent visits, --detector count uses them."
        )
    return found


def _of_recaptures(process: Detecting, bound: Bound, findings: Findings) -> list[str]:
    counts, cells, found = findings.evidence.counts, bound.parts["sigma"].cells, []
    assert findings.sample is not None
    moves = np.bincount(cells.level[findings.sample.group], counts.spread.traps - 1, len(cells.sets))
    for name, count in zip(cells.sets, moves.astype(int), strict=True):
        whose = "" if name is None else f" in group {name}"
        if bound.parts["sigma"].size and not count:
            found.append(
                f"No animal{whose} was detected at two different detectors, so the data cannot fix sigma or "
                "density. Set the detectors closer together, or fix sigma at a value from another study."
            )
        elif bound.parts["sigma"].size and count < FEW_MOVES:
            found.append(
                f"There {'is' if count == 1 else 'are'} only {counted(count, 'recapture')} at a different "
                f"detector{whose}. With under {FEW_MOVES}, sigma and density are poorly known, and may be "
                "biased."
            )
    returns = int(counts.caught.sum() - counts.freq.sum())
    if "phi" in bound.parts and bound.parts["phi"].size and returns < FEW_MOVES:
        found.append(
            f"Animals were seen again in a later period only {counted(returns, 'time')}, so the data say "
            "little of phi, entry and the size of the superpopulation."
        )
    return found


def _of_mask(process: Detecting, bound: Bound, detection: np.ndarray) -> list[str]:
    """`detection` has a row for each of its parameters, and a column for each group."""
    (survey, mask), found, sigma = survey_of(bound.layout), [], detection[1]
    traps, spacing = survey.traps.xy, mask.spacing or 0
    if spacing > sigma.min():
        found.append(
            f"The mask is too coarse: its points are {spacing:.3g} m apart, and sigma is {sigma.min():.3g} "
            f"m. The estimates may be off. Use a spacing of {0.6 * sigma.min():.2g} m or less."
        )
    edge = nearest(traps, mask.xy)[0].max()
    step = max(edge / 12, np.sqrt(np.diff(box_of(traps, None, _WIDER * edge), axis=0).prod() / 30_000))
    points = make_mask(traps, None, _WIDER * edge, step).xy
    distance, widest = nearest(traps, points)[0], detection[:, sigma.argmax()]
    exposure = np.zeros(len(points))
    for trap, usage in zip(
        traps, survey.usage.sum(axis=1).max(axis=0) / process.schedule.periods, strict=True
    ):
        exposure += usage * hazard(process.function, ((points - trap) ** 2).sum(axis=1), *widest)
    order = np.argsort(distance)
    so_far = np.cumsum(-np.expm1(-exposure[order]))
    bias = so_far[-1] / np.interp(edge, distance[order], so_far) - 1
    if bias > _MOST_BIAS:
        enough = distance[order][np.searchsorted(so_far, so_far[-1] * (1 - _MOST_BIAS / 5))]
        found.append(
            f"The buffer is too small: the mask ends {edge:,.0f} m from the detectors, and animals from "
            "beyond would be detected too. Unless the habitat ends there, density is too high by "
            f"{bias:.0%} or more. Try a buffer of {float(f'{enough:.2g}'):,.0f} m."
        )
    return found
