"""Age and time since marking, as axes of any parameter of a model that is given each first capture."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from jcr.core.layout import Layout
from jcr.data.text import label, listing, shown
from jcr.errors import InputError
from jcr.parameters.axes import Axis, Parameter
from jcr.parameters.cells import find_column

AGES = ("age", "since_marking")
_MOST_CLASSES = 100
_MOST_CELLS = 20_000_000  # groups × occasions² × classes


def check_classes(given: Any) -> tuple[float, ...] | None:
    """Check the option `age_classes`."""
    if given is None:
        return None
    ends = list(given) if isinstance(given, Sequence | np.ndarray) else []
    numbers = all(isinstance(x, Real) and not isinstance(x, bool) and np.isfinite(float(x)) for x in ends)
    if not numbers or not 2 <= len(ends) <= _MOST_CLASSES or ends[0] != 0 or (np.diff(ends) <= 0).any():
        raise InputError(
            f"age_classes lists the lower ends of 2 to {_MOST_CLASSES} classes, rising from 0, such as 0,1 "
            f"for the first year and the rest. It cannot be {given!r}."
        )
    return tuple(map(float, ends))


def age_column(option: Any) -> tuple[str, dict[str, float]]:
    """The column that `initial_age` names, and the ages of its words, as in `stage:young=0,adult=1`."""
    column, _, rest = str(option).partition(":") if "=" in str(option) else (str(option), "", "")
    try:
        pairs = [part.rpartition("=") for part in rest.split(",") if rest]
        ages = {word.strip().casefold(): float(x) for word, _, x in pairs}
    except ValueError:
        ages = {"": np.nan}
    if not isinstance(option, str) or not column.strip() or "" in ages or "=" in column:
        raise InputError(
            "initial_age names a column of ages at marking. If it holds words, add their ages, as in "
            f'"stage:young=0,adult=1". It cannot be {option!r}.'
        )
    return column.strip(), ages


def initial_ages(layout: Layout, option: str | None) -> np.ndarray:
    """Each group's age at marking. The words young and adult need no numbers: they are 0 and 1."""
    if option is None:
        return np.zeros(len(layout.groups))
    name, ages = age_column(option)
    if (column := find_column(layout.group_table, name)) is None:
        raise InputError(f"initial_age names {name}, which is not a column of the groups.")
    values = layout.group_table[column].astype(object)
    ages = ages or {"young": 0, "juvenile": 0, "adult": 1}
    found = pd.to_numeric(values.map(lambda x: ages.get(label(x).casefold(), x)), errors="coerce")
    for value in values[~(np.isfinite(found) & (found >= 0))][:1]:
        example = ",".join(f"{x}={i}" for i, x in enumerate(values.map(label).unique()[:3]))
        raise InputError(
            f"initial_age needs ages of 0 or more, and {column} holds {shown(value)!r}. If it holds words, "
            f'give their ages, as in --initial-age "{column}:{example}".'
        )
    return found.to_numpy(float)


def _labels(name: str, ends: np.ndarray, ages: np.ndarray, at: np.ndarray) -> list[tuple[str]]:
    """`age=1` for a class of one age, and otherwise `age=1-3` or `age=1+`."""
    found = []
    for i, end in enumerate(ends):
        most = ages[at == i].max(initial=end)
        found.append(
            (f"{name}={end:g}" + ("" if most == end else "+" if i == len(ends) - 1 else f"-{most:g}"),)
        )
    return found


def with_ages(
    parameter: Parameter,
    names: Sequence[str],
    occasions: int,
    initial: np.ndarray,
    classes: Sequence[float] | None,
) -> Parameter:
    """Add an axis before the clock for each of `age` and `since_marking` among the names.

    An interval has the age at its start. A recapture has the age on its occasion, so it is never the least.
    """
    if not (wanted := [name for name in AGES if name in names]):
        return parameter
    c, clock = parameter.clock, parameter.axes[parameter.clock]
    elapsed = clock.table["trend"].to_numpy()
    if len(initial) * occasions**2 * len(classes or elapsed) ** len(wanted) > _MOST_CELLS:
        raise InputError(
            f"{listing(wanted)} on {occasions:,} occasions in {len(initial):,} groups is past the limit. "
            "Give age_classes, or pool occasions."
        )
    cohort, time = np.indices((occasions, len(clock)))
    happens = (time >= cohort) if clock.unit == "interval" else (time > cohort)
    happens = np.broadcast_to(
        happens & (True if clock.live is None else clock.live), (len(initial), *time.shape)
    )
    since = np.maximum(elapsed - np.append(elapsed, np.inf)[:occasions, None], 0)

    added = []
    for name in wanted:
        ages = (since + initial[:, None, None] * (name == "age")).round(9)
        ends = np.unique(ages[happens]) if classes is None else np.array(classes)
        if len(ends) > _MOST_CLASSES:
            raise InputError(f"{name} takes {len(ends):,} values. Put them in classes with age_classes.")
        at = np.maximum(np.searchsorted(ends, ages, side="right") - 1, 0)
        table = pd.DataFrame({name: ends})
        added.append(
            Axis("age class", table, _labels(name, ends, ages[happens], at[happens]), (name,), at=at)
        )

    live = np.zeros((len(initial), *map(len, added), len(clock)), bool)
    group, _, when = np.nonzero(happens)
    live[group, *(axis.at[happens] for axis in added if axis.at is not None), when] = True
    others = [i for i in range(1, len(parameter.axes) + len(added)) if not c <= i <= c + len(added)]

    def widened(x: np.ndarray) -> np.ndarray:
        return np.expand_dims(
            x.reshape((1,) * (len(parameter.axes) - x.ndim) + x.shape), tuple(range(c, c + len(added)))
        )

    masks = [np.expand_dims(live, others), *([] if parameter.live is None else [widened(parameter.live)])]
    return replace(
        parameter,
        axes=(*parameter.axes[:c], *added, *parameter.axes[c:]),
        live=reduce(np.logical_and, masks),
        reference=None if parameter.reference is None else widened(parameter.reference),
    )
