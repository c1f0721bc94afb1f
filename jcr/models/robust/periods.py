"""Primary periods, and the parameters of a robust design on them."""

from collections import namedtuple
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd

from jcr.data.text import counted
from jcr.errors import InputError
from jcr.likelihoods.robust_design import RobustStatistics, period_of
from jcr.models.formulas import Formula
from jcr.models.layout import Array, Layout
from jcr.models.parameters import Parameters
from jcr.models.simulation import check_intervals

_MOST_WITH_EMIGRATION = 60  # periods: work and memory grow with their square


class RobustRates(NamedTuple):
    """The likelihood's arguments, each (groups or 1, time)."""

    p: Array  # by occasion
    phi: Array
    entry: Array
    leave: Array = None
    stay_away: Array = None


EMIGRATION = {"none": (), "random": ("leave",), "markov": ("leave", "stay_away")}
_PARTS: dict[str, Any] = {
    kind: namedtuple("Parts", ["p", "phi", "entry", *names])  # type: ignore[misc]
    for kind, names in EMIGRATION.items()
}


def check_periods(periods: Any, intervals: Any = None) -> tuple[int, ...]:
    """Check the numbers of occasions in the primary periods, and the times between those."""
    if periods is None:
        raise InputError(
            "robust needs periods: the number of occasions in each primary period, such as 5,5,5. "
            "With dates, gap=3 starts a new period after more than 3 days."
        )
    listed = isinstance(periods, Sequence | np.ndarray)
    if not listed or not all(np.issubdtype(type(x), np.integer) and x > 0 for x in periods):
        raise InputError(f"periods must list whole numbers of occasions, such as [5, 5, 5], not {periods!r}.")
    if len(periods) < 2:
        raise InputError("robust needs at least two periods. For one, use closed.")
    if max(periods) < 2:
        raise InputError("robust needs a period of two or more occasions. With one in each, use jolly-seber.")
    intervals = check_intervals(intervals)
    if intervals is not None and len(intervals) != len(periods) - 1:
        raise InputError(
            f"intervals has {counted(len(intervals), 'value')}. In robust they are the times between "
            f"periods, so {len(periods)} periods need {len(periods) - 1}."
        )
    return tuple(map(int, periods))


def by_period(layout: Layout, periods: Sequence[int]) -> Layout:
    """The layout whose occasions are the periods. It keeps the covariates that are constant within each."""
    if sum(periods) != layout.occasions:
        raise InputError(
            f"The periods {','.join(map(str, periods))} add up to {sum(periods)} occasions, and the data "
            f"have {layout.occasions}."
        )
    grouped = layout.occasion_table.groupby(period_of(periods))
    table = grouped.first().loc[:, (grouped.nunique() <= 1).all()]
    labels = [str(k + 1) for k in range(len(periods))]
    return replace(layout, occasion_table=table.assign(label=labels, sampled=grouped["sampled"].any()))


class RobustDemography(Parameters):
    """Its `layout` is that of the periods. Only p can vary inside one."""

    def __init__(self, model: Any, layout: Layout) -> None:
        super().__init__(by_period(layout, model.periods), model.priors, model.intervals)
        self.period, self.sampled, k = period_of(model.periods), layout.sampled, len(model.periods)
        least = 2 + len(EMIGRATION[model.emigration])
        if self.layout.sampled.sum() < least:
            kind = "" if least == 2 else f" with {model.emigration} emigration"
            raise InputError(
                f"robust{kind} needs at least {least} sampled periods, and there are "
                f"{self.layout.sampled.sum()}."
            )
        if least > 2 and k > _MOST_WITH_EMIGRATION:
            raise InputError(
                f"With emigration the limit is {_MOST_WITH_EMIGRATION} periods, and there are {k}."
            )
        inside = set(layout.occasion_table) - set(self.layout.occasion_table)

        def between(name: str) -> tuple[str, Formula]:
            formula = model._formula(name)
            for variable in inside.intersection(formula.variables):
                raise InputError(
                    f"{variable} changes within a period, so only p can depend on it, and not {name}."
                )
            return name, formula

        def clock(name: str) -> str:
            return "period" if "period" in model._formula(name).variables else "time"

        # Nobody is away in the first period, so nobody can stay away after it.
        free = {
            name: np.arange(k - 1) >= (name == "stay_away") for name in ("phi", *EMIGRATION[model.emigration])
        }
        moves = {name: self.rate(*between(name), mask, clock=clock(name)) for name, mask in free.items()}
        self.p_by_occasion = not {"time", *inside}.isdisjoint(model._formula("p").variables)
        if self.p_by_occasion:
            p = self._by_occasion(model, layout)
        else:
            p = self.rate(*between("p"), self.layout.sampled, clock="period")
        self.parts = _PARTS[model.emigration](
            p=p, entry=self.shares(*between("entry"), clock("entry")), **moves
        )

    def _by_occasion(self, model: Any, layout: Layout) -> Any:
        table = layout.occasion_table.assign(period=pd.Categorical(self.period + 1))
        occasions = Parameters(replace(layout, occasion_table=table), self.priors, None)
        occasions.elapsed = self.elapsed[self.period]
        p = occasions.rate("p", model._formula("p"), layout.sampled)
        p.indices = [(k + 1, j + 1) for k, length in enumerate(model.periods) for j in range(length)]
        return p

    def start(self, counts: RobustStatistics) -> Array:
        p, phi, entry, *moves = self.parts
        starts = p.start(0.3), phi.start(0.7), entry.start(counts.by_period.first_caught)
        return jnp.concatenate([*starts, *(part.start(0.3) for part in moves)])

    def expand(self, values: Any) -> RobustRates:
        p, phi, entry, *moves = (part.expand(x) for part, x in zip(self.parts, values, strict=True))
        p = p if self.p_by_occasion else p[:, self.period] * self.sampled
        return RobustRates(p, self.over_intervals(phi), entry, *moves[:1], *moves[-1:])
