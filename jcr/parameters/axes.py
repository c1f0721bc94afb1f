"""How a family declares a parameter: the axes that it lies on, which carry the names a formula may use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from jcr.core.layout import Layout
from jcr.core.links import PROBABILITY, Support
from jcr.core.options import check_intervals
from jcr.core.priors import Prior


@dataclass(frozen=True, eq=False)
class Axis:
    """One dimension of a parameter, such as groups or occasions.

    Attributes:
        unit: What a position is, in messages.
        table: A row for each position, and a column for each name that a formula may use.
        labels: How results name each position: a group's label, or a tuple for the brackets of `p[2]`.
        factors: The columns that are categories, whatever they hold.
        keys: The columns whose levels may each have a value and a prior of their own. By default, `factors`.
        live: Where the parameter exists. Elsewhere it is 0.
        own: Every position has a value of its own, whatever the formula.
        merged: Results name only the sets of groups that differ, and not each group.
        averaged: Results give the value at the average of this axis's covariates.
        names: Results give each position a name of its own, as `p` and `c` are.
        at: (groups, first capture, time): the one position that an animal is in, as with classes of age. The
            process gets the value there, and never sees this axis.
    """

    unit: str
    table: pd.DataFrame
    labels: Sequence[Any]
    factors: Sequence[str] = ()
    keys: Sequence[str] | None = None
    live: np.ndarray | None = None
    own: bool = False
    merged: bool = True
    averaged: bool = False
    names: Sequence[str] = ()
    at: np.ndarray | None = None

    @property
    def is_clock(self) -> bool:
        return self.unit in ("occasion", "interval", "period")

    def __len__(self) -> int:
        return len(self.labels)

    def only(self, live: np.ndarray) -> "Axis":
        """The same axis, on which the parameter exists only where `live`."""
        return replace(self, live=live)


@dataclass(frozen=True, eq=False)
class Parameter:
    """One row of a family's table. The model's option of the same name, if it has one, is its formula.

    Attributes:
        name: In options, results and the process's rates.
        axes: The first is that of the animals' strata, such as `groups`.
        support: What values it may take.
        guess: A value to start searching from.
        prior: The default. With none, a probability is uniform and shares are Dirichlet(1).
        per_time: For a rate for one unit of time, the lengths of the intervals, which broadcast to its axes.
        live: Cells, after the first axis, where it exists, when that depends on several axes together.
        reference: For shares, the cell of each set that the others are compared with. By default, the first.
        weights: For linear shares with no reference: what they are in proportion to, but for the formula.
        linear: Whether it may have a formula that is not a crossing of factors.
        prior_of: Another name, and the power of that quantity which gives this one, if the prior is on that.
        pair: A name for the combinations of two factors, such as `move` for `state` and `to`. It stands for
            their interaction in a linear formula, which then has no coefficient for a cell that has no value.
        listed: Whether results list it.
        joint: Its cells have one joint prior, which the family's `targets` supply. So none can be fixed.
    """

    name: str
    axes: Sequence[Axis]
    support: Support = PROBABILITY
    guess: float = 0.5
    prior: Prior | None = None
    per_time: np.ndarray | None = None
    live: np.ndarray | None = None
    reference: np.ndarray | None = None
    weights: np.ndarray | None = None
    linear: bool = True
    prior_of: tuple[str, float] | None = None
    pair: tuple[str, str, str] | None = None
    listed: bool = True
    joint: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def clock(self) -> int:
        """The axis of time, or 0 if it has none."""
        return next((a for a, axis in enumerate(self.axes) if axis.is_clock), 0)

    @property
    def label_order(self) -> list[int]:
        """The axes after the first, as the brackets of results have them: the occasion last."""
        return sorted(range(1, len(self.axes)), key=lambda a: a == self.clock)

    def along(self, axis: int, values: Any) -> np.ndarray:
        """Lay a vector along one axis, so that it broadcasts to the shape."""
        return np.reshape(values, [-1 if i == axis else 1 for i in range(len(self.axes))])

    @property
    def exists(self) -> np.ndarray:
        """Where it exists, as a mask that broadcasts to the shape."""
        masks = [self.along(i, axis.live) for i, axis in enumerate(self.axes) if axis.live is not None]
        return reduce(
            np.logical_and, masks, self.along(0, [True]) & (True if self.live is None else self.live)
        )


@dataclass(frozen=True)
class Choices:
    """What a user asks of a family's parameters, each by its name."""

    formulas: Mapping[str, str] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    fix: Mapping[str, float] = field(default_factory=dict)  # by the names of the results, such as p[3]
    link: Mapping[str, str] = field(default_factory=dict)


EVERYONE = Axis("group", pd.DataFrame(index=[0]), (None,))  # for a parameter that all groups share


def groups(layout: Layout, **facts: Any) -> Axis:
    return Axis("group", layout.group_table, layout.groups, tuple(layout.group_table), **facts)


def levels(name: str, labels: Sequence[Any], **facts: Any) -> Axis:
    """A factor that is not time, such as the states of animals."""
    table = pd.DataFrame({name: pd.Categorical(labels, labels)})
    return Axis(name, table, [(x,) for x in labels], (name,), **facts)


def lengths(layout: Layout, intervals: Any) -> np.ndarray | None:
    """The times between occasions, or None if none were given."""
    checked = check_intervals(intervals, layout.occasions)
    return None if checked is None else np.array(checked)


def occasions(layout: Layout, gaps: np.ndarray | None = None, clocks: Sequence[str] = ("time",)) -> Axis:
    """Their covariates, their number under each name in `clocks`, and `trend`, the time since the first."""
    numbers = np.arange(layout.occasions) + 1
    elapsed = np.cumsum([0.0, *(np.ones(layout.occasions - 1) if gaps is None else gaps)])
    table = layout.occasion_table.drop(columns=["label", "sampled"]).reset_index(drop=True)
    table = table.assign(**dict.fromkeys(clocks, numbers), trend=elapsed)
    return Axis("occasion", table, [(t,) for t in numbers.tolist()], tuple(clocks))


def recaptures(layout: Layout, times: Axis) -> Axis:
    """Nobody can be recaptured on the first sampled occasion."""
    return times.only(layout.sampled & (np.cumsum(layout.sampled) > 1))


def watched(layout: Layout, times: Axis) -> Axis:
    """The intervals from the first sampled occasion to the last. Nobody is seen to survive any other."""
    begun, unfinished = np.cumsum(layout.sampled) > 0, np.cumsum(layout.sampled[::-1])[::-1] > 0
    return intervals(times).only(begun[:-1] & unfinished[1:])


def intervals(times: Axis) -> Axis:
    """An interval has the number and the covariates of the occasion that starts it."""
    return replace(times, unit="interval", table=times.table.iloc[:-1], labels=times.labels[:-1], live=None)
