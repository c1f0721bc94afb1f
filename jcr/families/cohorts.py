"""What the models that are given each first capture share: ages, and covariates that change."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jcr.core.layout import Layout, Sample
from jcr.core.model import Settings
from jcr.core.options import check_timing, given_priors, option, timing
from jcr.core.simulator import Scenario, planned_layout
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.errors import InputError
from jcr.families.base import FamilyModel
from jcr.families.changing import changing_values, is_changing
from jcr.methods.simulation import design_keys, with_traits
from jcr.parameters.ages import AGES, age_column, check_classes, initial_ages, with_ages
from jcr.parameters.axes import Parameter
from jcr.parameters.design import describe
from jcr.parameters.fixed import fixed_cells, names_of

_TIMETABLE = ("intervals", "age_classes", "initial_age")


@dataclass(frozen=True, kw_only=True)
class CohortModel(FamilyModel):
    """A subclass passes its parameters through `_aged`."""

    intervals: Sequence[float] | str | None = timing()
    priors: Any = given_priors("p=beta(2, 8)")
    age_classes: Sequence[float] | None = option(
        None, "numbers", "the lower ends of the classes of age and since_marking", "0,1"
    )
    initial_age: str | None = option(None, "text", "the column of ages at marking, for ~age", "COLUMN")

    _methods: ClassVar[tuple[str, ...]] = ("hmc", "ml")
    _abundance: ClassVar[bool] = False
    _by_animal: ClassVar[bool] = True
    _optional: ClassVar[tuple[str, ...]] = AGES

    def __post_init__(self) -> None:
        self._set("intervals", check_timing(self.intervals))
        self._set("age_classes", check_classes(self.age_classes))
        if self.initial_age is not None:
            age_column(self.initial_age)
        super().__post_init__()

    def _own_names(self, layout: Layout, parameter: str) -> set[str]:
        """The names in a formula that no column of the user's has."""
        theirs = {
            name.casefold() for name in (*layout.group_table, *layout.occasion_table, *layout.covariates)
        }
        theirs -= {"age"} if self.initial_age else set()
        return set(self._formula(parameter).names if parameter in self._formulas else ()) - theirs

    def _aged(self, layout: Layout, parameters: Sequence[Parameter]) -> list[Parameter]:
        how = layout.occasions, initial_ages(layout, self.initial_age), self.age_classes
        return [
            with_ages(x, list(self._own_names(layout, x.name)), *how) if x.clock else x for x in parameters
        ]

    def _is_built_in(self, data: Captures | Counts, name: str) -> bool:
        if super()._is_built_in(data, name) or (name == "age" and self.initial_age is not None):
            return True
        return isinstance(data, Captures) and is_changing(data, name)

    def _groups(self, data: Captures | Counts, by: Sequence[str]) -> list[str]:
        return super()._groups(data, [*by, *([age_column(self.initial_age)[0]] if self.initial_age else [])])

    def _exposed(self, sample: Sample, parameter: Parameter) -> np.ndarray:
        """(rows, occasions): where a parameter has a part in each history's likelihood."""
        caught, time = sample.histories, np.arange(sample.histories.shape[1])
        first, last = caught.argmax(axis=1)[:, None], time[-1] - caught[:, ::-1].argmax(axis=1)[:, None]
        interval = parameter.axes[parameter.clock].unit == "interval"
        end = np.where(sample.lost[:, None], last - interval, time[-1])
        end = end if sample.died is None else np.where(sample.died[:, None] < 0, end, sample.died[:, None])
        return (time >= first + (not interval)) & (time <= end)

    def _changing(self, data: Captures) -> Iterator[tuple[str, list[str]]]:
        """Each covariate that changes, with the parameters whose formulas name it."""
        names = dict.fromkeys(name for x in self._formulas for name in self._formula(x).names)
        for name in (
            x for x in names if x not in (*self._built_in, *data.occasions) and is_changing(data, x)
        ):
            if name != "age" or self.initial_age is None:
                yield name, [x for x in self._formulas if name in self._formula(x).names]

    def _observe(self, data: Captures, by: Sequence[str]) -> tuple[Layout, Sample]:
        layout, sample = super()._observe(data, by)
        for name, users in self._changing(data):
            self._check_strata(layout, sample, [name])
            layout, needed = (
                replace(layout, covariates=(*layout.covariates, name)),
                np.zeros_like(sample.histories),
            )
            for parameter in self._family(layout, Settings("ml")).parameters:
                if parameter.clock and set(names_of(parameter)) & set(users):
                    free = np.isnan(fixed_cells(parameter, self.fix or {})) & parameter.exists
                    times = (
                        np.moveaxis(free, parameter.clock, 0).reshape(free.shape[parameter.clock], -1).any(1)
                    )
                    needed |= self._exposed(sample, parameter) & np.append(times, False)[: layout.occasions]
            values, formula = changing_values(data, name, needed), self._formula(users[0])
            if name in formula.factors or not needed.any():
                raise InputError(
                    f"{name} changes with time, so {formula.text} can only give it a slope over time."
                )
            variable = describe(name, pd.Series(values[needed]), formula, data.freq[np.nonzero(needed)[0]])
            layout = replace(layout, variables=(*layout.variables, variable._replace(changing=True)))
            earlier = [] if sample.covariates is None else [sample.covariates]
            sample = sample._replace(
                covariates=np.hstack([*earlier, np.where(needed, values, variable.centre)])
            )
        return layout, sample


def cohort_keys(
    formulas: Sequence[str], structure: Sequence[str] = (), values: Sequence[str] = ()
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The keys of a simulator in which `marked` new animals join on each occasion."""
    return design_keys(formulas, (*_TIMETABLE, "traits", "changing_traits", *structure), ("marked", *values))


def cohort_plan(scenarios: Sequence[Scenario]) -> tuple[dict[str, Any], Layout]:
    """The options of the model that makes the data, and their layout."""
    first = scenarios[0]
    if not all("marked" in scenario for scenario in scenarios):
        raise InputError("The simulation needs marked, the number of new animals on each occasion.")
    return {name: first[name] for name in _TIMETABLE if name in first}, with_traits(
        planned_layout(first), first
    )
