"""Counts by occasion, from histories or from a table of counts: all that many closed models read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jcr._arrays import totals
from jcr.core.layout import Layout, Sample, observe
from jcr.core.lazy import AnyArray
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.groups import split
from jcr.data.text import counted

FEW_RECAPTURES = 7  # the usual rule for Chapman's estimate to be free of bias


class Tally(NamedTuple):
    """Floats of shape (groups, occasions), in NumPy or JAX."""

    caught: AnyArray
    recaptured: AnyArray  # of those caught, already marked
    released: AnyArray  # of those caught, released with marks

    @property
    def seen(self) -> AnyArray:
        """(groups,) distinct animals."""
        return (self.caught - self.recaptured).sum(-1)

    @property
    def marked(self) -> AnyArray:
        """Marked animals at large just before each occasion."""
        return before(self.released - self.recaptured)

    @property
    def removed(self) -> AnyArray:
        """Animals caught and not released before each occasion."""
        return before(self.caught - self.released)

    def of(self, group: int) -> "Tally":
        """One group's counts, of shape (occasions,)."""
        return Tally(*(counts[group] for counts in self))


def before(counts: AnyArray) -> AnyArray:
    """The sum over earlier occasions, along the last axis."""
    return counts.cumsum(-1) - counts


def namespace(sample: Sample) -> Any:
    """NumPy for real data, and `jax.numpy` as soon as any part of the sample is JAX's."""
    found = (part.__array_namespace__() for part in sample[:-1] if part is not None)
    return next((xp for xp in found if xp is not np), np)


def group_weights(sample: Sample, groups: int) -> AnyArray:
    """(groups, rows): each row's frequency in its own group, so that a product with it counts animals."""
    return (sample.group == namespace(sample).arange(groups)[:, None]) * sample.freq


def count_animals(sample: Sample, groups: int, marks: AnyArray) -> AnyArray:
    """(groups, columns): how many animals have each of the (rows, columns) boolean marks."""
    if namespace(sample) is not np:
        return group_weights(sample, groups) @ marks
    # Real data can have millions of rows and thousands of groups, but few marks in a row.
    (row, column), columns = np.nonzero(marks), marks.shape[1]
    return totals(sample.group[row] * columns + column, sample.freq[row], groups * columns).reshape(
        groups, -1
    )


def repeat_captures(histories: AnyArray) -> tuple[AnyArray, AnyArray]:
    """(rows, occasions) marks of the captures that follow another, and of those that another follows."""
    so_far = histories.cumsum(1, dtype=np.int16)
    return histories & (so_far > 1), histories & (so_far < so_far[:, -1:])


def tally(sample: Sample, groups: int) -> Tally:
    """Count histories by occasion. An animal lost on capture is not released at its last one."""
    recaptured, seen_again = repeat_captures(sample.histories)
    released = seen_again | (sample.histories & ~sample.lost[:, None])
    return Tally(
        *(count_animals(sample, groups, marks) for marks in (sample.histories, recaptured, released))
    )


def times_caught(sample: Sample, groups: int) -> AnyArray:
    """(groups, occasions): the numbers of animals caught once, twice, and so on."""
    times = np.arange(1, sample.histories.shape[1] + 1)
    return count_animals(sample, groups, sample.histories.sum(1)[:, None] == times)


def observe_tally(data: Captures | Counts, by: Sequence[str]) -> tuple[Layout, Tally]:
    """Reduce real data of either form, with one group for each value of `by`.

    Several tables of counts are separate surveys, so without `by` each is a group of its own.
    """
    if isinstance(data, Captures):
        layout, sample = observe(data, by)
        return layout, tally(sample, len(layout.groups))
    if not by and len(data.caught) > 1:
        by = [name for name in data.traits.columns if data.traits[name].notna().all()]
    group, table, labels = split(data, list(by))
    parts = (
        totals(group, part.astype(float), len(labels))
        for part in (data.caught, data.recaptured, data.released)
    )
    return Layout(data.occasions, tuple(labels) if by else (None,), table), Tally(*parts)


def loss_remarks(counts: Tally, treatment: str) -> list[str]:
    """Say how a closed model treats losses on capture. Those of the last catch cannot matter."""
    lost = int((counts.removed * (counts.caught > 0)).max(-1).sum())
    return (
        [f"{counted(lost, 'animal')} left the study on capture before its end. {treatment}"] if lost else []
    )
