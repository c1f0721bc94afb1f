"""The Arnason-Schwarz model: survival, capture and movement between states, given each first capture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from jcr.bound import Bound
from jcr.contract import Evidence, Family, Rates
from jcr.core.layout import Layout
from jcr.core.links import SHARES
from jcr.core.model import Settings
from jcr.core.options import formula, option
from jcr.core.simulator import Fieldwork, Scenario
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.options import names
from jcr.data.sites import Sites
from jcr.data.states import with_states
from jcr.errors import InputError
from jcr.families.cohorts import CohortModel, cohort_keys, cohort_plan
from jcr.methods.simulation import Simulation
from jcr.parameters import axes
from jcr.parameters.axes import Parameter
from jcr.parameters.fixed import target
from jcr.parameters.truth import TrueRows, Truth
from jcr.processes.recaptures import marking_cohort
from jcr.processes.states import Moves
from jcr.reviews import open_support, state_support

MOST_STATES = 20
_MOST_CELLS = 3_000_000  # of the m-array, or with covariates of the animals' matrices of moves
_MOST_PARAMETERS = 500


@dataclass(frozen=True, kw_only=True)
class Multistate(CohortModel):
    """Marked animals that move between states, such as colonies, or breeding and not breeding.

    Args:
        phi: The formula for survival over an interval, by the `state` at its start.
        p: The formula for the chance of recapture, by the `state` on that occasion.
        psi: The formula for the chance that a survivor moves from `state` `to` another. It is linear in the
            log of its ratio to staying. Fix an impossible move at 0, as in {"psi[A,C]": 0}.
        state: The column of records that holds the states. By default, the histories' letters, the column
            `state`, or the sites.
        unobservable: Further states, in which no animal is ever caught.
        intervals, age_classes, initial_age, fix, link: As for `CJS`.
        priors: As for `CJS`. The moves from each state have dirichlet(1).
    """

    phi: str = formula("~state", "survival: ~1, ~state, ~state*time, ~state+age")
    p: str = formula("~state", "capture probability")
    psi: str = formula("~state:to", "movement: ~1, ~state:to, ~state:to+time, ~state:to:sex")
    state: str | None = option(None, "text", "the column of records that holds the states", "COLUMN")
    unobservable: Any = option(None, "text", "further states, in which nobody is caught", "A,B")

    _name: ClassVar[str] = "multistate"
    _built_in: ClassVar[tuple[str, ...]] = ("time", "state", "to")
    _takes: ClassVar[tuple[str, ...]] = ("multistate", "live")
    _varied: ClassVar[tuple[str, ...]] = ("phi", "p")
    _usual: ClassVar[tuple[str, ...]] = ("1", "state", "time")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("unobservable", ",".join(names(self.unobservable, "unobservable")) or None)

    def _adapted(self, data: Captures | Counts) -> Captures | Counts:
        return with_states(data, self.state, MOST_STATES) if isinstance(data, Captures) else data

    def _states(self, layout: Layout) -> tuple[list[str], np.ndarray]:
        """Their names, and the (states, occasions) on which animals in each can be caught."""
        if layout.sites is None:
            raise InputError("multistate needs the state of each capture, and these data have none.")
        hidden = names(self.unobservable, "unobservable")
        for name in set(hidden) & set(layout.sites.names):
            raise InputError(f"State {name} is in the data, so it cannot be unobservable.")
        states = [*layout.sites.names, *hidden]
        if not 2 <= len(states) <= MOST_STATES:
            remedy = "With one, use cjs." if len(states) < 2 else "Merge some."
            raise InputError(
                f"multistate takes from 2 to {MOST_STATES} states, not {len(states):,}. {remedy}"
            )
        return states, np.pad(layout.sites.sampled, ((0, len(hidden)), (0, 0)))

    def _family(self, layout: Layout, settings: Settings) -> Family:
        (states, searched), gaps = self._states(layout), axes.lengths(layout, self.intervals)
        groups, times, count = axes.groups(layout), axes.occasions(layout, gaps), len(states)
        state, to, lived = (
            axes.levels("state", states),
            axes.levels("to", states),
            axes.watched(layout, times),
        )
        stay = np.eye(count, dtype=bool)[None, :, None]
        phi, p, psi = self._aged(
            layout,
            [
                Parameter("phi", (groups, state, lived), guess=0.7, per_time=gaps),
                Parameter("p", (groups, state, axes.recaptures(layout, times)), guess=0.4, live=searched),
                Parameter(
                    "psi", (groups, state, lived, to), SHARES, reference=stay, pair=("move", "state", "to")
                ),
            ],
        )
        named = {name for x in self._formulas for name in self._formula(x).names}
        places = {part.strip() for key in self.fix or () for part in (target(key).index or "").split(",")}
        steady = named <= {"state", "to", *layout.group_table} and places <= {"", *states}
        steady &= gaps is None and bool((searched == searched[:, :1]).all())

        def guess(evidence: Evidence) -> list[Rates]:
            """Few moves, many, and each half of the states the harder to catch.

            There may be several peaks.
            """
            uneven = [p.along(1, 0.4 + sign * 0.25 * (-1) ** np.arange(count)) for sign in (0, 0, 1, -1)]
            moves = [psi.reference * x * count for x in (10.0, 0.0, 3.0, 3.0)]  # type: ignore[operator]
            return [{"p": x, "psi": y} for x, y in zip(uneven, moves, strict=True)]  # type: ignore[dict-item]

        def cohort(sample: Any) -> Any:
            first = sample.histories & (sample.histories.cumsum(axis=1) == 1)
            return marking_cohort(sample) * count + (sample.site * first).sum(axis=1)

        return Family(
            parameters=[phi, p, psi],
            process=Moves(count, steady, not named.isdisjoint(layout.covariates)),
            guess=guess,
            cohort=cohort,
            screen=lambda bound, evidence: open_support.screen(evidence.counts.plain),
            sample_size=lambda bound, evidence: open_support.releases(evidence.counts.plain, lived),
            tests=partial(state_support.tests, layout),
            features=partial(state_support.features, count),
            review=partial(state_support.review, states, searched),
        )

    def _check(self, bound: Bound) -> None:
        layout, states = bound.layout, len(self._states(bound.layout)[0])
        strata = len(layout.groups if bound.cohorts is None else bound.cohorts.group)
        if strata * (layout.occasions * states) ** 2 > _MOST_CELLS:
            raise InputError(
                f"{states} states on {layout.occasions:,} occasions, in {strata:,} groups or cohorts of age, "
                f"are past the limit of {_MOST_CELLS:,} cells in the m-array. Merge states, or pool "
                "occasions."
            )
        if (size := sum(part.size for part in bound.parts.values())) > _MOST_PARAMETERS:
            raise InputError(
                f"These formulas have {size:,} parameters, and the limit is {_MOST_PARAMETERS}. Use simpler "
                "ones, or fix impossible moves at 0."
            )

    def _cells_of_each(self, layout: Layout) -> int:
        return layout.occasions * len(self._states(layout)[0]) ** 2


class StatePopulation(Simulation):
    """`marked` new animals on each occasion take the `states` in turn. `phi` and `p` may list one for each.

    `psi` has a row of shares for each state, or is one number: the chance of moving at all.
    """

    structure, parameters = cohort_keys(("phi", "p", "psi"), ("states", "unobservable"))
    fieldwork = Fieldwork(survival="phi")

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        first, (options, layout) = scenarios[0], cohort_plan(scenarios)
        states = first.get("states", 2)
        if isinstance(states, int) and 0 < states <= MOST_STATES:
            states = [chr(ord("A") + r) for r in range(states)]
        if not isinstance(states, list) or not states:
            raise InputError(f'states must be a number up to {MOST_STATES}, or names such as ["A", "B"].')
        listed = names(states, "states")
        self.homes = range(len(listed))
        layout = replace(layout, sites=Sites(listed, np.tile(layout.sampled, (len(listed), 1))))
        super().__init__(Multistate(unobservable=first.get("unobservable"), **options), layout, scenarios)

    def given(self, parameter: Parameter, scenarios: Sequence[Scenario], default: Any) -> Truth:
        if parameter.support is not SHARES:
            return super().given(parameter, scenarios, default)
        stay = np.eye(parameter.shape[1])

        def rows(psi: Any) -> Any:
            if isinstance(psi, Mapping):
                return {group: rows(x) for group, x in psi.items()}
            if not isinstance(psi, Real):
                return psi
            return (stay * (1 - float(psi)) + (1 - stay) * float(psi) / (len(stay) - 1)).tolist()

        return TrueRows(parameter, self.layout, [{**x, "psi": rows(x.get("psi"))} for x in scenarios])

    @classmethod
    def from_pilot(cls, values: Mapping[str, float], data: Mapping[str, Any]) -> dict[str, Any]:
        moves = {tuple(name[4:-1].split(",")[:2]): x for name, x in values.items() if name.startswith("psi[")}
        stays = [x for (state, to), x in moves.items() if state == to]
        found = {"psi": 1 - float(np.mean(stays)), "states": len(stays)} if stays else {}
        return super().from_pilot(values, data) | found
