"""What a closed model reads of the data."""

from typing import NamedTuple

import numpy as np

from jcr._arrays import totals
from jcr.likelihoods.closed import Patterns
from jcr.models.layout import Array, Sample
from jcr.models.tally import Tally, before, namespace


class Statistics(NamedTuple):
    """Counts for each stratum, and what only histories can add."""

    counts: Tally
    patterns: Patterns | None = None  # for heterogeneity
    spans: Array = None  # (strata, 3) for the test of closure


def hits_and_trials(counts: Tally, sampled: np.ndarray) -> tuple[Array, Array]:
    """(strata, occasions, 2): the captures and the chances of the animals seen, unmarked and marked."""
    xp = counts.caught.__array_namespace__()
    new = counts.caught - counts.recaptured
    trials = xp.stack([counts.seen[:, None] - before(new), counts.marked], -1)
    return xp.stack([new, counts.recaptured], -1), trials * sampled[:, None]


def patterns(sample: Sample, strata: int, behaviour: bool) -> Patterns:
    """Pool histories by stratum, first capture, last occasion at risk and times caught.

    Traced data need fixed shapes, so they get every pattern without a loss, and animals lost before the
    last occasion are left out: the estimator's status reports that.
    """
    xp, caught = namespace(sample), sample.histories
    occasions = caught.shape[1]
    times = caught.sum(1)
    first = xp.argmax(caught, axis=1) * behaviour  # without behaviour, it does not matter
    last = occasions - 1 - xp.argmax(caught[:, ::-1], axis=1) * sample.lost
    if xp is np:
        rows, index = np.unique(np.stack([sample.group, first, last, times]), axis=1, return_inverse=True)
        return Patterns(*rows, np.bincount(index.ravel(), sample.freq))  # type: ignore[call-arg]
    shape = (strata, occasions if behaviour else 1, occasions + 1)
    index = (sample.group * shape[1] + first) * shape[2] + times
    count = totals(index, sample.freq * (last == occasions - 1), int(np.prod(shape)))
    stratum, first, times = np.indices(shape).reshape(3, -1)
    keep = (times > 0) & (first + times <= occasions)
    return Patterns(stratum[keep], first[keep], np.full(keep.sum(), occasions - 1), times[keep], count[keep])
