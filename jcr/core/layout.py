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

from jcr._arrays import totals
from jcr.core.lazy import AnyArray, jnp
from jcr.data.captures import Captures
from jcr.data.groups import split
from jcr.data.plane.survey import Survey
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
    covariates: Float[AnyArray, "row covariate"] | None = None  # see `Layout.named`
    died: Int[AnyArray, " row"] | None = None  # the occasion after which it was found dead, or -1
    detections: Int[AnyArray, "row occasion trap"] | None = None  # in the plane, where `site` is the session
    ground: Any = None  # where the detectors and the mask lie, if that differs between a study's scenarios

    def rows(self, chosen: AnyArray) -> Sample:
        return Sample._make([*(x if x is None else x[chosen] for x in self[:-1]), self.ground])


class Variable(NamedTuple):
    """A factor with `levels`, or a number. The defaults describe a standard normal one."""

    name: str
    levels: tuple[str, ...] = ()
    centre: float = 0.0
    scale: float = 1.0
    span: tuple[float, float] | None = None  # the least and greatest values seen
    like_codes: bool = False  # a few whole numbers that repeat, and the formula did not say what they are
    changing: bool = False  # a covariate of individuals that has a value on each occasion


@dataclass(frozen=True, eq=False)
class Layout:
    """What is known before any animal is caught. Equal layouts share compiled programs."""

    occasion_table: pd.DataFrame  # `label`, `sampled` and covariates
    groups: tuple[str | None, ...] = (None,)  # a lone None is the whole population
    group_table: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(index=[0]))
    sites: Sites | None = None
    covariates: tuple[str, ...] = ()  # of individuals
    variables: tuple[Variable, ...] = ()  # how those are spread, unless they are standard normal
    survey: Survey | None = None  # detectors in the plane, with their mask

    @property
    def occasions(self) -> int:
        return len(self.occasion_table)

    @property
    def sampled(self) -> np.ndarray:
        return self.occasion_table["sampled"].to_numpy(dtype=bool)

    @property
    def changing(self) -> list[str]:
        """The covariates of individuals that have a value on each occasion."""
        return [variable.name for variable in self.variables if variable.changing]

    def named(self, covariates: AnyArray | None) -> dict[str, AnyArray]:
        """A sample's covariates by name. One that changes takes a column for each occasion."""
        found, start = {}, 0
        for name in self.covariates if covariates is not None else ():
            end = start + (self.occasions if name in self.changing else 1)
            found[name] = covariates[:, start:end] if name in self.changing else covariates[:, start]  # type: ignore[index]
            start = end
        return found

    def need_occasions(self, name: str, least: int) -> None:
        """Refuse a study that is too short for a model."""
        if (sampled := int(self.sampled.sum())) < least:
            raise InputError(f"{name} needs at least {least} sampled occasions, not {sampled}.")

    @cached_property
    def _fingerprint(self) -> tuple:
        sites = () if self.sites is None else vars(self.sites).values()
        parts = (self.occasion_table, self.groups, self.group_table, self.covariates, self.variables, *sites)
        return (*map(_frozen, parts), self.survey and self.survey.fingerprint)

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
    return layout, Sample(data.histories, data.freq.astype(float), data.lost, group, site, died=data._died)


def alike_rows(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of rows that have the same group, fate and history, and the set of each row."""
    parts = [np.packbits(np.column_stack([sample.lost, sample.histories]), axis=1)]
    for x in (sample.died, None if sample.site is None else sample.site * sample.histories):
        parts += [] if x is None else [np.array(x, np.int32).reshape(len(x), -1).view(np.uint8)]
    packed = np.ascontiguousarray(np.hstack(parts))
    history = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
    _, first, index = np.unique(sample.group * len(history) + history, return_index=True, return_inverse=True)
    return first, index


def distinct(sample: Sample) -> Sample:
    """Merge the rows of real data that are alike. They come sorted by group."""
    first, index = alike_rows(sample)
    return sample.rows(first)._replace(freq=np.bincount(index, sample.freq))


def tabulated(sample: Sample, groups: int) -> Sample:
    """Traced rows as a table of every group, fate and history, where that is shorter."""
    rows, occasions = sample.histories.shape
    if groups * 2 ** (occasions + 1) >= rows or sample.site is not None or sample.died is not None:
        return sample
    bits, every = 2 ** np.arange(occasions), np.arange(groups * 2 ** (occasions + 1))
    row = (2 * sample.group + sample.lost) * 2**occasions + (sample.histories * bits).sum(axis=1)
    lost, group = (every >> occasions) % 2 == 1, every >> (occasions + 1)
    return Sample(
        *map(jnp.asarray, ((every[:, None] & bits) > 0, totals(row, sample.freq, len(every)), lost, group))
    )
