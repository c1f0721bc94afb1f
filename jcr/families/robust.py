"""Pollock's robust design, with and without temporary emigration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, ClassVar

import numpy as np

from jcr.bound import Bound
from jcr.contract import Family
from jcr.core.derived import Derived
from jcr.core.layout import Layout
from jcr.core.model import Problem, Settings
from jcr.core.options import check_intervals, formula, option, timing
from jcr.core.simulator import Fieldwork, Scenario, planned_layout
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.schedule import check_rule
from jcr.data.text import counted
from jcr.errors import InputError
from jcr.families.jolly_seber import SuperpopulationModel
from jcr.families.response import RESPONSE, Responsive
from jcr.likelihoods.robust_design import members_of, period_of
from jcr.methods.simulation import design_keys
from jcr.parameters import axes
from jcr.parameters.axes import Axis, Parameter
from jcr.parameters.fixed import target
from jcr.processes import trapping
from jcr.processes.periods import Periods, Presence
from jcr.processes.superpopulation import DEMOGRAPHY, demography
from jcr.processes.trapping import BEHAVIOUR, MARKED, SPREAD_NAMES, SPREADS
from jcr.processes.turnover import turnover_counts
from jcr.reviews import open_support, robust_support

_EMIGRATION = {"none": (), "random": ("leave",), "markov": ("leave", "stay_away")}
_MOVES = _EMIGRATION["markov"]
_MOST_WITH_EMIGRATION = 60  # periods: work and memory grow with their square
_LONGEST_WITH_HETEROGENEITY = 30  # occasions in a period: its patterns grow with their cube


@dataclass(frozen=True, kw_only=True)
class Robust(SuperpopulationModel):
    """Pollock's robust design: open between primary periods, and closed within each.

    Args:
        periods: The number of occasions in each primary period, such as [5, 5, 5]. With dates,
            "week", "month", "year", or "gap=3" for a new period after more than 3 days.
        p: The formula for capture probability on one occasion. `~period` gives each period its own, and
            `~time` each occasion. `behaviour` is a trap response that starts afresh in each period.
        phi: The formula for survival from one period to the next. Here and below, `time` is the period.
        entry: The formula for the share of N that is first present in each period.
        emigration: "none"; "random", where any animal is away with probability `leave`; or "markov",
            where one that is already away stays so with probability `stay_away`.
        leave: The formula for the chance that an available animal is away next period (MARK's gamma'').
        stay_away: The formula for the chance that an absent one is still away (MARK's gamma').
        heterogeneity: `mixture` or `logit-normal` lets animals differ in p within each period.
        intervals: The times between periods. With them, phi is survival for one unit of time.
        priors: As for `JollySeber`, with uniform priors on `leave` and `stay_away` by default, and those of
            `Closed` on heterogeneity.
        fix: Fixed values by the names of the results, such as {"leave": 0.1}.
        link: Other links than the logit, such as {"phi": "cloglog"}.
    """

    p: str = formula("~period", "capture probability: ~1, ~period, ~time, ~period+behaviour, ~effort")
    intervals: Sequence[float] | str | None = timing("periods")
    periods: Any = option(
        None,
        "timing",
        "the occasions in each primary period, or from dates: week, month, year or gap=3",
        "5,5,5",
    )
    emigration: str = option("none", "text", "none, random or markov temporary emigration", "KIND")
    leave: str | None = formula(None, "the chance that an available animal goes away")
    stay_away: str | None = formula(None, "the chance that it stays away")
    heterogeneity: str | None = option(None, "text", "mixture or logit-normal, within each period", "KIND")

    _name: ClassVar[str] = "robust"
    _methods: ClassVar[tuple[str, ...]] = ("hmc", "ml")
    _other_priors: ClassVar[tuple[str, ...]] = ("N", *SPREAD_NAMES)
    _built_in: ClassVar[tuple[str, ...]] = ("time", "period")
    _optional: ClassVar[tuple[str, ...]] = BEHAVIOUR

    def __post_init__(self) -> None:
        dated, gaps = (
            isinstance(self.periods, str),
            None if isinstance(self.intervals, str) else self.intervals,
        )
        self._set("periods", check_rule(self.periods) if dated else _check_periods(self.periods, gaps))
        trapping.check_heterogeneity(self.heterogeneity)
        if not isinstance(self.emigration, str) or self.emigration not in _EMIGRATION:
            raise InputError(f"emigration must be none, random or markov, not {self.emigration!r}.")
        for name in _MOVES:
            if name in _EMIGRATION[self.emigration]:
                self._set(name, "~1" if getattr(self, name) is None else getattr(self, name))
            elif getattr(self, name) is not None:
                kinds = " or ".join(kind for kind, names in _EMIGRATION.items() if name in names)
                raise InputError(
                    f"A formula for {name} needs emigration to be {kinds}, not {self.emigration}."
                )
        super().__post_init__()
        for name in self._formulas:
            if {"time", "period"} <= set(self._formula(name).variables):
                raise InputError(f"The formula for {name} has both time and period. time alone covers both.")

    def _family(self, layout: Layout, settings: Settings) -> Family:
        periods, groups = by_period(layout, self.periods), axes.groups(layout)
        inside = set(layout.occasion_table) - set(periods.occasion_table)
        for name in (name for name in self._formulas if name != "p"):
            for variable in inside.intersection(self._formula(name).names):
                raise InputError(
                    f"{variable} changes within a period, so only p can depend on it, and not {name}."
                )
        gaps = axes.lengths(periods, self.intervals)
        times = replace(axes.occasions(periods, gaps, ("time", "period")), unit="period")
        between, (_, phi, entry) = axes.intervals(times), demography(periods, gaps, times)
        p = self._capture(layout, times, inside)
        moves = {
            "leave": Parameter("leave", (groups, between), guess=0.3),
            # Nobody is away in the first period, so nobody can stay away after it.
            "stay_away": Parameter(
                "stay_away", (groups, between.only(np.arange(len(between)) > 0)), guess=0.3
            ),
        }
        emigrating, ml = self.emigration != "none", settings.method == "ml"
        process = Periods(
            self.periods, layout.sampled, emigrating or ml, MARKED in p.axes, bool(self.heterogeneity)
        )
        size, away = self._size(layout), Derived("away", [range(2, len(times) + 1)])
        return Family(
            parameters=[
                p,
                phi,
                entry,
                *(moves[name] for name in _EMIGRATION[self.emigration]),
                *SPREADS[self.heterogeneity],
            ],
            process=process,
            size=size,
            latent=Presence(process),
            derived=[*turnover_counts(len(times)), *[away] * (emigrating and not ml), *size.derived],
            guess=lambda x: trapping.starts(
                self.heterogeneity, {"entry": x.counts.overall.by_period.first_caught}
            ),
            screen=lambda bound, evidence: open_support.screen(evidence.counts.overall.by_occasion),
            sample_size=lambda bound, evidence: float(evidence.counts.overall.by_occasion.caught.sum()),
            tests=partial(robust_support.tests, layout, periods, self.periods),
            review=partial(robust_support.review, periods, self.periods),
        )

    def _capture(self, layout: Layout, times: Axis, inside: set[str]) -> Parameter:
        """p, by period unless its formula or a fixed value tells the occasions of one apart."""
        names, (members, real) = set(self._formula("p").names), members_of(self.periods)
        live = trapping.possible(layout.sampled[members] & real)
        fixed = any(
            "," in (target(key).index or "") for key in self.fix or () if target(key).name in MARKED.names
        )
        if fixed or names & {"time", *inside}:
            period, occasions = period_of(self.periods), axes.occasions(layout, clocks=("time", "period"))
            table = occasions.table.assign(period=period + 1, trend=times.table["trend"].to_numpy()[period])
            labels = [(k + 1, j + 1) for k, length in enumerate(self.periods) for j in range(length)]
            times, live = replace(occasions, table=table, labels=labels), live[real]
        else:
            live = live.max(axis=1)
        p = Parameter("p", (axes.groups(layout), times.only(live[:, 0])), guess=0.3)
        if (names - {*layout.occasion_table, *layout.group_table}).isdisjoint(BEHAVIOUR):
            return p
        return replace(p, axes=(*p.axes, MARKED), live=live)

    def _check(self, bound: Bound) -> None:
        sampled, least = (
            int(by_period(bound.layout, self.periods).sampled.sum()),
            2 + len(_EMIGRATION[self.emigration]),
        )
        if sampled < least:
            kind = "" if least == 2 else f" with {self.emigration} emigration"
            raise InputError(f"robust{kind} needs at least {least} sampled periods, and there are {sampled}.")
        if least > 2 and len(self.periods) > _MOST_WITH_EMIGRATION:
            raise InputError(
                f"With emigration the limit is {_MOST_WITH_EMIGRATION} periods, and there are "
                f"{len(self.periods)}."
            )
        if self.heterogeneity and not 3 <= max(self.periods) <= _LONGEST_WITH_HETEROGENEITY:
            raise InputError(
                f"With heterogeneity the longest period must have from 3 to {_LONGEST_WITH_HETEROGENEITY} "
                f"occasions, and it has {max(self.periods)}."
            )

    def _candidates(
        self, data: Captures | Counts, by: Sequence[str], settings: Settings
    ) -> Mapping[str, Problem]:
        """Each kind of emigration that the periods allow, with phi and p each constant or as given."""
        groups, found = self._groups(data, by), {}
        choices = (dict.fromkeys(["1", formula.removeprefix("~")]) for formula in (self.phi, self.p))
        for kind, phi, p in product(list(_EMIGRATION)[: len(self.periods) - 1], *choices):
            idle = tuple(name for name in _MOVES if name not in _EMIGRATION[kind])
            options: dict[str, Any] = dict.fromkeys(idle)
            for name in ("priors", "fix", "link"):
                options[name] = {
                    key: x for key, x in (getattr(self, name) or {}).items() if not key.startswith(idle)
                }
            model = replace(self, phi=phi, p=p, emigration=kind, **options)
            found[f"phi({phi}) p({p}) emigration({kind})"] = model._prepare(data, groups, settings)
        return found


def _check_periods(periods: Any, intervals: Any = None) -> tuple[int, ...]:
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


class RobustPopulation(Responsive):
    """An open population with `periods`. p, which is for one occasion, and entry are given by period.

    `leave` is 0 by default. Without `stay_away`, emigration is random.
    """

    structure, parameters = design_keys((*DEMOGRAPHY, *_MOVES), ("intervals", "periods"), ("N", *RESPONSE))
    fieldwork = Fieldwork(survival="phi")

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        first = scenarios[0]
        markov = any(key.startswith("stay_away") for scenario in scenarios for key in scenario)
        if markov and not all(scenario.keys() & {"leave", "leave_formula"} for scenario in scenarios):
            raise InputError("The simulation has stay_away, so it needs a value for leave.")
        periods, emigration = _check_periods(first.get("periods")), "markov" if markov else "random"
        model = Robust(periods=periods, intervals=first.get("intervals"), emigration=emigration)
        layout = planned_layout({"occasions": sum(periods), **first})
        super().__init__(model, layout, scenarios, dict.fromkeys(_MOVES, 0))
        self.twins = {} if markov else {"stay_away": "leave"}
