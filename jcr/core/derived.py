"""Quantities that follow from a family's parameters and counts, named once for every method and the truth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jcr.core.lazy import AnyArray
from jcr.core.quantities import Quantity, and_total, block


class Derived(NamedTuple):
    """One block of results, read from a census: a table of arrays whose first axis is the groups."""

    name: str
    labels: Sequence[Sequence[int | str]] = ()  # of each further axis
    source: str | None = None  # its key in the census, if that is not its name
    per: Any = 1  # an area or length, or one for each site, that divides it
    total: bool = True  # named groups are followed by their sum
    ratio: bool = False  # each later group over the first, in place of the groups themselves
    monitored: bool = False
    has_mean: bool = True
    link: str = "count"
    late: bool = False  # listed after the parameters
    sums: Mapping[str | None, Sequence[int]] | None = None  # its own rows, and the groups that each adds up

    @property
    def key(self) -> str:
        return self.source or self.name

    def quantities(self, groups: Sequence[str | None]) -> list[Quantity]:
        if self.ratio:
            pairs = [f"{group} per {groups[0]}" for group in groups[1:]]
            return block(self.name, pairs, *self.labels, has_mean=False, link="log")
        facts = {"monitored": self.monitored, "has_mean": self.has_mean, "link": self.link}
        rows = list(self.sums) if self.sums is not None else and_total(groups) if self.total else groups
        return block(self.name, rows, *self.labels, **facts)

    def report(self, census: Mapping[str, AnyArray], groups: Sequence[str | None]) -> AnyArray:
        """Flatten one census to match `quantities`."""
        x = census[self.key]
        xp = x.__array_namespace__()
        if self.ratio:
            return (x[1:] / x[:1]).ravel()
        x = xp.broadcast_to(x, (len(groups), *x.shape[1:]))
        if self.sums is not None:
            x = xp.concatenate([x[:0], *(x[np.array(some)].sum(axis=0)[None] for some in self.sums.values())])
        elif self.total and tuple(groups) != (None,):
            x = xp.concatenate([x, x.sum(axis=0, keepdims=True)])
        return (x / self.per).ravel()
