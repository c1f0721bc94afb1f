"""From detections to the counts that the likelihood multiplies, in NumPy or JAX."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jcr._arrays import totals
from jcr.core.layout import Sample
from jcr.core.tally import namespace
from jcr.likelihoods.backend import special
from jcr.likelihoods.plane import Ground, Terms
from jcr.processes.plane.schedule import Schedule


class Spread(NamedTuple):
    """How each animal's detections lie."""

    detections: Float[Array, " row"]
    traps: Float[Array, " row"]  # different ones
    squares: Float[Array, " row"]  # the sum of squared distances from their mean position


class Trapped(NamedTuple):
    """Rows whose `freq` is 0 are padding, and all their counts are 0."""

    seen: Float[Array, " stratum"]
    freq: Float[Array, " row"]
    terms: Terms
    effort: Float[Array, "stratum period pattern"]
    ground: Ground
    constant: Float[Array, " row"]  # Σ y log u - log y!
    ties: Float[Array, ""]  # Σ log n! over the sets of animals that have one history. 0 in a study
    spread: Spread
    caught: Float[Array, "row period"]
    lost: Float[Array, " row"]
    some: np.ndarray | None = None  # the points of the mask that a rough likelihood keeps


def spread_of(by_trap: Any, traps: Any) -> Spread:
    """From (rows, traps) counts."""
    xp, count = by_trap.__array_namespace__(), by_trap.sum(axis=1)
    mean = (by_trap[..., None] * traps).sum(axis=1) / xp.maximum(count, 1)[:, None]
    squares = (by_trap * ((traps - mean[:, None]) ** 2).sum(axis=-1)).sum(axis=1)
    return Spread(1.0 * count, 1.0 * (by_trap > 0).sum(axis=1), squares)


def reduce(schedule: Schedule, detector: str, sample: Sample, strata: int, individual: bool) -> Trapped:
    """`sample.site` is the session of each row, if there are several."""
    xp, present = namespace(sample), sample.freq > 0
    assert sample.detections is not None
    y: Any = (sample.detections if detector == "count" else sample.detections > 0) * present[:, None, None]
    session = xp.zeros(len(y), int) if sample.site is None else sample.site[:, 0]
    caught, occasion = y.any(axis=2), np.arange(y.shape[1])

    def of_rows(by_session: np.ndarray) -> Any:
        return by_session if len(by_session) == 1 else xp.asarray(by_session)[session]

    def earlier(x: Any) -> Any:
        """Whether it has happened before in the same period."""
        before = xp.cumsum(x, axis=1, dtype=np.int16) - x
        return before > before[:, schedule.starts]

    def by_time(x: Any) -> Any:
        return xp.stack([x[:, schedule.time == t].sum(axis=1) for t in range(schedule.times)], axis=1)

    by_period = (1.0 * caught) @ (schedule.period[:, None] == np.arange(schedule.periods)) > 0
    first, last = by_period.argmax(axis=1), schedule.periods - 1 - by_period[:, ::-1].argmax(axis=1)
    removed = sample.lost[:, None] & (occasion > occasion[-1] - caught[:, ::-1].argmax(axis=1)[:, None])
    at_risk = (
        present[:, None] & (schedule.period >= first[:, None]) & (schedule.period <= last[:, None]) & ~removed
    )

    marked = earlier(caught) * np.int8(schedule.general)
    state = marked[..., None]
    known = known_then = None
    if schedule.local:
        here = earlier(y > 0)
        state = xp.where(here, np.int8(schedule.states - 1), state)
        usage = here * at_risk[..., None] * of_rows(schedule.usage)
        known = by_time(usage)
        if detector == "multi":
            known_then = (usage * caught[..., None])[:, :, None] * np.eye(schedule.times)[schedule.time][
                ..., None
            ]
    levels = schedule.levels.shape[1] if detector == "proximity" else 1
    level = of_rows(schedule.level) if levels > 1 else 0
    hits = [
        xp.stack([by_time(y * ((state == b) & (level == j))) for j in range(levels)], axis=2)
        for b in range(schedule.states)
    ]
    # (row, occasion, marked, pattern): 1 where each occasion belongs
    classes = (marked[..., None] == np.arange(1 + schedule.general))[..., None] * (
        of_rows(schedule.pattern)[..., None, None] == np.arange(schedule.effort.shape[2])
    )
    taken = 1.0 * (classes & caught[..., None, None])
    ends = xp.stack([first, xp.where(sample.lost, -1, last)], axis=1)[..., None] == np.arange(
        schedule.periods
    )
    stratum: Any = sample.group
    terms = Terms(
        stratum,
        1.0 * xp.stack(hits, axis=1),
        1.0 * (classes & at_risk[..., None, None]).sum(axis=1),
        None if detector != "multi" else taken if schedule.local else taken.sum(axis=1),
        known,
        known_then,
        None if schedule.periods == 1 else 1.0 * (ends & present[:, None, None]),
    )

    constant = xp.zeros(len(y))
    if not np.isin(schedule.usage, (0, 1)).all():
        constant += (y * of_rows(np.log(np.where(schedule.usage > 0, schedule.usage, 1)))).sum(axis=(1, 2))
    if detector == "count" and xp is np:  # nothing in a study reads the height of the likelihood
        row, *cell = np.nonzero(y > 1)
        constant -= np.bincount(row, special(np).gammaln(y[row, *cell] + 1), len(y))
    ground = schedule.ground if sample.ground is None else sample.ground
    parts: Any = (
        totals(sample.group, sample.freq, strata),
        sample.freq,
        terms,
        xp.asarray(schedule.effort)[session if individual else schedule.session],
        ground,
        constant,
        _ties(y, sample, session if individual else stratum) if xp is np else xp.zeros(()),
        spread_of(y.sum(axis=1), ground.traps),
        1.0 * by_period,
        1.0 * sample.lost * present,
    )
    return Trapped(*parts)


def _ties(y: np.ndarray, sample: Sample, group: Any) -> np.ndarray:
    sets: dict[tuple, int] = {}
    for history, *facts in zip(y.reshape(len(y), -1), group, sample.lost, strict=True):
        cells = np.flatnonzero(history)
        key = cells.tobytes(), history[cells].tobytes(), *facts
        sets[key] = sets.get(key, 0) + 1
    return np.array(special(np).gammaln(np.array(list(sets.values())) + 1.0).sum())
