"""The two things that every model reads: a study's layout, and its captures as fixed-shape arrays.

Real and simulated data both take this form, so any model can be fitted to any simulator's output.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jcr.core.lazy import AnyArray
from jcr.data.captures import Captures
from jcr.data.groups import split
from jcr.data.sites import Sites
from jcr.errors import InputError

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

MOST_CELLS = 500_000_000


class Sample(NamedTuple):
    """Capture histories. Rows with `freq` 0 are padding, whatever else they hold."""

    histories: Bool[AnyArray, "row occasion"]
    freq: Float[AnyArray, " row"]
    lost: Bool[AnyArray, " row"]
    group: Int[AnyArray, " row"]
    site: Int[AnyArray, "row occasion"] | None = None  # where each capture was made
    covariates: Float[AnyArray, "row covariate"] | None = None  # those that the layout names

    def rows(self, chosen: AnyArray) -> Sample:
        return Sample(*(x if x is None else x[chosen] for x in self))


class Variable(NamedTuple):
    """A factor with `levels`, or a number. The defaults describe a standard normal one."""

    name: str
    levels: tuple[str, ...] = ()
    centre: float = 0.0
    scale: float = 1.0
    span: tuple[float, float] | None = None  # the least and greatest values seen
    like_codes: bool = False  # a few whole numbers that repeat, and the formula did not say what they are


@dataclass(frozen=True, eq=False)
class Layout:
    """What is known before any animal is caught. Equal layouts share compiled programs."""

    occasion_table: pd.DataFrame  # `label`, `sampled` and covariates
    groups: tuple[str | None, ...] = (None,)  # a lone None is the whole population
    group_table: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(index=[0]))
    sites: Sites | None = None
    covariates: tuple[str, ...] = ()  # of individuals
    variables: tuple[Variable, ...] = ()  # how those are spread, unless they are standard normal

    @property
    def occasions(self) -> int:
        return len(self.occasion_table)

    @property
    def sampled(self) -> np.ndarray:
        return self.occasion_table["sampled"].to_numpy(dtype=bool)

    def need_occasions(self, name: str, least: int) -> None:
        """Refuse a study that is too short for a model."""
        if (sampled := int(self.sampled.sum())) < least:
            raise InputError(f"{name} needs at least {least} sampled occasions, not {sampled}.")

    @cached_property
    def _fingerprint(self) -> tuple:
        sites = () if self.sites is None else vars(self.sites).values()
        parts = (self.occasion_table, self.groups, self.group_table, self.covariates, self.variables, *sites)
        return tuple(_frozen(part) for part in parts)

    def __hash__(self) -> int:
        return hash(self._fingerprint)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self._fingerprint == other._fingerprint


def _frozen(part: Any) -> Any:
    if isinstance(part, pd.DataFrame):
        return part.to_csv()
    return (part.shape, part.tobytes()) if isinstance(part, np.ndarray) else part


def observe(data: Captures, by: Sequence[str]) -> tuple[Layout, Sample]:
    """Turn real data into a layout and NumPy arrays, with one group for each value of `by`."""
    rows, occasions = len(data.freq), len(data.occasions)
    if rows * occasions > MOST_CELLS:
        raise InputError(
            f"{rows:,} histories of {occasions:,} occasions are past the limit for fitting, "
            f"{MOST_CELLS:,} cells. Pool occasions, or fit a part of the data."
        )
    group, table, labels = split(data, list(by))
    site = None
    if data.site is not None:
        site = np.zeros((rows, occasions), dtype=np.int32)
        site[data.row, data.occasion] = data.site
    layout = Layout(data.occasions, tuple(labels) if by else (None,), table, data.sites)
    return layout, Sample(data.histories, data.freq.astype(float), data.lost, group, site)


def distinct(sample: Sample) -> Sample:
    """Merge the rows of real data that have the same group, fate and history. They come sorted by group."""
    packed = np.packbits(np.column_stack([sample.lost, sample.histories]), axis=1)
    whole = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
    history = np.unique(whole, return_inverse=True)[1]
    _, first, index = np.unique(sample.group * len(history) + history, return_index=True, return_inverse=True)
    return sample.rows(first)._replace(freq=np.bincount(index, sample.freq))
