"""What only a single fit needs of real data: the detail behind WAIC and abundance by stretch."""

from typing import NamedTuple

import numpy as np
from jax import Array

from jcr.core.layout import Sample, distinct
from jcr.core.lazy import AnyArray
from jcr.likelihoods import open_population
from jcr.likelihoods.open_population import Statistics
from jcr.processes.line.visits import Visits

_ROUNDED_TO = 128  # so that similar data sets share a compiled program


class Kinds(NamedTuple):
    """A kind of animal is a group, a pattern, a history and a fate. Kinds with `freq` 0 are padding."""

    counts: Statistics  # (kinds, T) of one such animal
    group: Array  # (kinds,)
    pattern: Array
    freq: AnyArray
    by_pattern: Statistics  # (groups, patterns, T)
    caught: AnyArray  # (groups, stretches, T)


def itemise(sample: Sample, visits: Visits, pattern: AnyArray, position: np.ndarray) -> Kinds:
    """Reduce NumPy data, given each row's pattern and each site's place along the line."""
    groups, room, stretches = visits.times.shape
    kinds = distinct(sample._replace(group=sample.group * room + pattern))
    histories, freq, lost, cell = (
        np.concatenate([x, np.zeros((-len(x) % _ROUNDED_TO, *x.shape[1:]), x.dtype)]) for x in kinds[:4]
    )
    counts = open_population.statistics(histories, None, lost, np.arange(len(freq)), len(freq))
    by_cell = open_population.statistics(histories, freq, lost, cell, groups * room)

    caught = np.zeros((groups, stretches, histories.shape[1]))
    row, occasion = np.nonzero(sample.histories)
    np.add.at(
        caught,
        (sample.group[row], position[np.asarray(sample.site)[row, occasion]], occasion),
        sample.freq[row],
    )
    by_pattern = Statistics(*(x.reshape(groups, room, -1) for x in by_cell))
    return Kinds(counts, cell // room, cell % room, freq, by_pattern, caught)
