"""The two things that every model reads: a study's layout, and its captures as fixed-shape arrays.

Real and simulated data both take this form, so any model can be fitted to any simulator's output.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.groups import split
from jcr.data.sites import Sites
from jcr.errors import InputError

Array = Any  # a NumPy array for real data, a JAX array or tracer in a study

MOST_CELLS = 500_000_000


class Sample(NamedTuple):
    """Capture histories. Rows with `freq` 0 are padding, whatever else they hold."""

    histories: Array  # (rows, occasions) bool
    freq: Array  # (rows,) float
    lost: Array  # (rows,) bool
    group: Array  # (rows,) int
    site: Array = None  # (rows, occasions) int: where each capture was made
    covariates: Array = None  # (rows, len(layout.covariates)) float


@dataclass(frozen=True, eq=False)
class Layout:
    """What is known before any animal is caught. Equal layouts share compiled programs."""

    occasion_table: pd.DataFrame  # `label`, `sampled` and covariates
    groups: tuple[str | None, ...] = (None,)  # a lone None is the whole population
    group_table: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(index=[0]))
    sites: Sites | None = None
    covariates: tuple[str, ...] = ()  # of individuals

    @property
    def occasions(self) -> int:
        return len(self.occasion_table)

    @property
    def sampled(self) -> np.ndarray:
        return self.occasion_table["sampled"].to_numpy(dtype=bool)

    @cached_property
    def _fingerprint(self) -> tuple:
        sites = () if self.sites is None else vars(self.sites).values()
        parts = (self.occasion_table, self.groups, self.group_table, self.covariates, *sites)
        return tuple(_frozen(part) for part in parts)

    def __hash__(self) -> int:
        return hash(self._fingerprint)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self._fingerprint == other._fingerprint


def _frozen(part: Any) -> Any:
    if isinstance(part, pd.DataFrame):
        return part.to_csv()
    return (part.shape, part.tobytes()) if isinstance(part, np.ndarray) else part


def observe(data: Captures, by: Sequence[str], covariates: Sequence[str] = ()) -> tuple[Layout, Sample]:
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
    layout = Layout(data.occasions, tuple(labels) if by else (None,), table, data.sites, tuple(covariates))
    values = data.traits[list(covariates)].to_numpy(dtype=float) if covariates else None
    return layout, Sample(data.histories, data.freq.astype(float), data.lost, group, site, values)
