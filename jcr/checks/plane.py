"""Features of detections in the plane that a fitted model should be able to reproduce. In NumPy or JAX."""

import numpy as np

from jcr._arrays import totals
from jcr.contract import Feature
from jcr.core.layout import Sample
from jcr.core.tally import namespace
from jcr.processes.plane.schedule import Schedule
from jcr.processes.plane.statistics import spread_of

_MOST_TIMES = 12  # animals detected more often than this are counted together
_SHAPE = "another shape of detection, such as --detection exponential"


def of_detections(schedule: Schedule, sample: Sample, groups: int) -> dict[str, Feature]:
    xp, y, traps = namespace(sample), sample.detections, schedule.ground.traps
    assert y is not None
    by_trap = y.sum(axis=1)
    detections, visited, squares = spread_of(by_trap, traps)
    repeats = xp.maximum(detections.sum() - len(y), 1)
    times = totals(xp.clip(by_trap.sum(axis=1), 1, _MOST_TIMES) - 1, sample.freq, _MOST_TIMES)
    unlike = "animals that differ in detection or in how far they range"
    found = {
        "detected once": Feature(times[0], f"transients, or {unlike}", "trap-happy animals"),
        "times detected": Feature(times, unlike),
        "same detector again": Feature(
            1 - (visited.sum() - len(y)) / repeats,
            "a response at the detector, as in ~local_behaviour",
            "animals that avoid a detector that has caught them",
        ),
        "spread of detections": Feature(xp.sqrt(squares.sum() / repeats / 2), _SHAPE, _SHAPE),
        "widest range": Feature(
            xp.sqrt(xp.max(squares / xp.maximum(detections, 1))),
            f"an animal that moved house, a wrong record, or {_SHAPE}",
            "a sharper edge to the range, as in --detection hazard-rate",
        ),
        "catch by detector": Feature(1.0 * by_trap.sum(axis=0), "detectors that differ, or uneven density"),
        "catch by occasion": Feature(1.0 * y.sum(axis=(0, 2)), "detection changing over time"),
    }
    if schedule.periods == 1:
        return found
    caught = (1.0 * sample.histories) @ (schedule.period[:, None] == np.arange(schedule.periods)) > 0
    return found | {
        "seen in one period": Feature(
            1.0 * (caught.sum(axis=1) == 1).sum(), "transients, or centres that move", unlike
        ),
        "first periods": Feature(
            totals(caught.argmax(axis=1), sample.freq, schedule.periods), "entry changing over time"
        ),
    }
