"""The three models of deaths that are seen: known fates, dead recoveries, and recoveries with recaptures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from jcr.contract import Family
from jcr.core.derived import Derived
from jcr.core.layout import Layout, Sample
from jcr.core.model import Settings
from jcr.core.options import check_switch, formula, given_priors, option, switch
from jcr.core.simulator import Fieldwork, Scenario
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.fates import refuse_rows, with_fates
from jcr.families.cohorts import CohortModel, cohort_keys, cohort_plan
from jcr.methods.simulation import Simulation
from jcr.parameters import axes
from jcr.parameters.axes import Axis, Parameter
from jcr.processes.deaths import LiveAndDead, Recoveries, Watch, of_deaths
from jcr.processes.recaptures import marking_cohort
from jcr.reviews import fate_support
from jcr.reviews.features import of_captures
from jcr.reviews.goodness import goodness_of_fit


@dataclass(frozen=True, kw_only=True)
class FateModel(CohortModel):
    """Every occasion has an interval after it, the last included."""

    survival: str = formula("~1", "survival: ~1, ~time, ~sex, ~mass, ~age, ~since_marking")
    fate: str | None = option(None, "text", "the column of records that says who died", "COLUMN[:WORDS]")
    priors: Any = given_priors("survival=beta(8, 2)")

    _takes: ClassVar[tuple[str, ...]] = ("live-dead",)
    _least_occasions: ClassVar[int] = 1

    def _adapted(self, data: Captures | Counts) -> Captures | Counts:
        return with_fates(data, self.fate, watched=False) if isinstance(data, Captures) else data

    def _survival(self, layout: Layout) -> tuple[Parameter, Axis]:
        """The parameter, and the occasions.

        Without a length of its own, the last interval is like the one before.
        """
        given: Any = self.intervals
        whole = given is not None and len(given) == layout.occasions
        gaps = axes.lengths(layout, given[:-1] if whole else given)
        times = axes.occasions(layout, gaps)
        after = None if gaps is None else np.append(gaps, given[-1])
        return Parameter(
            "survival", (axes.groups(layout), replace(times, unit="interval")), guess=0.7, per_time=after
        ), times


@dataclass(frozen=True, kw_only=True)
class KnownFate(FateModel):
    """Survival of animals whose fate is known in every interval that they are watched, as by radio.

    Animals may join late, and be censored. `survived` is the curve of survival from the start.

    Args:
        survival: The formula for survival over an interval. `~time` by ml is the Kaplan-Meier estimate.
        fate: The column of records that says who died, with the words that mean so if they are unusual, as
            in "status:shot,eaten". By default, a column called fate, status or dead.
        intervals: The length of each interval. With them, survival is for one unit of time.
        age_classes, initial_age, priors, fix, link: As for `CJS`.
    """

    _name: ClassVar[str] = "known-fate"
    _varied: ClassVar[tuple[str, ...]] = ("survival",)

    def _adapted(self, data: Captures | Counts) -> Captures | Counts:
        if not isinstance(data, Captures):
            return data
        data = with_fates(data, self.fate, watched=True)
        died = np.asarray(data._died)
        unwatched = (died >= 0) & ~data.histories[np.arange(len(died)), died]
        refuse_rows(data, unwatched, "dies in an interval in which it was not watched. Write 11 for a death")
        return replace(
            data, lost=np.zeros_like(data.lost)
        )  # a history that ends is censored, whatever its sign

    def _exposed(self, sample: Sample, parameter: Parameter) -> np.ndarray:
        return np.asarray(sample.histories)

    def _family(self, layout: Layout, settings: Settings) -> Family:
        return Family(
            parameters=self._aged(layout, self._survival(layout)[:1]),
            process=Watch(),
            derived=[
                Derived("survived", [range(1, layout.occasions + 1)], total=False, link="logit", late=True)
            ],
            follows=lambda rates: {"survived": jnp.cumprod(rates["survival"], axis=1)},
            cohort=marking_cohort,
            losses=Watch.censored,
            kept=Watch.spells,
            sample_size=lambda bound, evidence: float(
                (evidence.counts.survived + evidence.counts.died).sum()
            ),
            tests=partial(fate_support.at_risk, layout),
            features=of_deaths,
            review=fate_support.review_watch,
        )


@dataclass(frozen=True, kw_only=True)
class Recovery(FateModel):
    """Survival of animals that are marked once, and reported if they are found dead.

    Args:
        survival: The formula for survival over an interval.
        recovery: The formula for the chance that a dead animal is reported (Seber's r).
        brownie: Let `recovery` be Brownie's f: the chance that a live animal dies and is reported.
        fate, intervals, age_classes, initial_age, priors, fix, link: As for `KnownFate`.
    """

    recovery: str = formula("~1", "the chance that a dead animal is reported")
    brownie: bool = switch("recovery is Brownie's f, the chance of dying and being reported")

    _name: ClassVar[str] = "recovery"
    _varied: ClassVar[tuple[str, ...]] = ("survival", "recovery")
    _least_occasions: ClassVar[int] = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_switch("brownie", self.brownie)

    def _adapted(self, data: Captures | Counts) -> Captures | Counts:
        if isinstance(data := super()._adapted(data), Captures):
            again = np.bincount(data.row, minlength=len(data.freq)) > 1
            refuse_rows(data, again, "is caught alive again, which recovery does not allow. Use live-dead")
        return data

    def _family(self, layout: Layout, settings: Settings) -> Family:
        survival, _ = self._survival(layout)
        groups, after = survival.axes
        # Nothing can be reported before the first marking. Brownie's form has no use for the last survival.
        begun = np.cumsum(layout.sampled) > 0
        lived = begun & (np.arange(len(after)) < len(after) - self.brownie)
        parameters = [
            replace(survival, axes=(groups, after.only(lived)), guess=0.6),
            Parameter("recovery", (groups, after.only(begun)), guess=0.1),
        ]
        return Family(
            parameters=self._aged(layout, parameters),
            process=Recoveries(self.brownie),
            cohort=marking_cohort,
            screen=lambda bound, evidence: fate_support.screen(evidence.counts.seen, evidence.counts.died),
            tests=partial(fate_support.recovery_matrix, layout),
            features=of_deaths,
            review=partial(fate_support.review_recoveries, self.brownie),
        )


@dataclass(frozen=True, kw_only=True)
class LiveDead(FateModel):
    """Live recaptures in a study area, and dead recoveries from anywhere, which part death from leaving.

    Args:
        survival: The formula for survival over an interval, wherever the animal is.
        p: The formula for the chance that an animal in the study area is caught.
        recovery: The formula for the chance that a dead animal is reported.
        fidelity: The formula for the chance that a survivor stays in the study area.
        fate, intervals, age_classes, initial_age, priors, fix, link: As for `KnownFate`.
    """

    p: str = formula("~1", "capture probability in the study area")
    recovery: str = formula("~1", "the chance that a dead animal is reported")
    fidelity: str = formula("~1", "the chance that a survivor stays in the study area")

    _name: ClassVar[str] = "live-dead"
    _varied: ClassVar[tuple[str, ...]] = ("survival", "p", "recovery")
    _least_occasions: ClassVar[int] = 2

    def _family(self, layout: Layout, settings: Settings) -> Family:
        survival, times = self._survival(layout)
        groups, gaps = survival.axes[0], None if survival.per_time is None else survival.per_time[:-1]
        parameters = [
            survival,
            Parameter("p", (groups, axes.recaptures(layout, times)), guess=0.4),
            Parameter("recovery", survival.axes, guess=0.2),
            Parameter("fidelity", (groups, axes.watched(layout, times)), guess=0.8, per_time=gaps),
        ]
        return Family(
            parameters=self._aged(layout, parameters),
            process=LiveAndDead(),
            cohort=marking_cohort,
            screen=lambda bound, x: fate_support.screen(
                x.counts.seen, x.counts.found, x.counts.plain.known_alive
            ),
            sample_size=lambda bound, x: float((x.counts.plain.caught - x.counts.plain.lost).sum()),
            tests=partial(goodness_of_fit, layout),
            features=lambda sample, groups: of_captures(sample, groups) | of_deaths(sample, groups),
            review=fate_support.review_both,
        )

    def _cells_of_each(self, layout: Layout) -> int:
        return layout.occasions**2


class WatchedPopulation(Simulation):
    """`marked` animals join on each occasion. `loss` is the chance that a survivor is censored."""

    structure, parameters = cohort_keys(["survival"])
    fieldwork = Fieldwork(effort="marked", survival="survival")

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        options, layout = cohort_plan(scenarios)
        super().__init__(KnownFate(**options), layout, scenarios)


class RingedPopulation(Simulation):
    """`marked` animals are ringed on each occasion."""

    structure, parameters = cohort_keys(["survival", "recovery"], ["brownie"])
    fieldwork = Fieldwork(effort="marked", survival="survival")

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        options, layout = cohort_plan(scenarios)
        super().__init__(Recovery(brownie=scenarios[0].get("brownie", False), **options), layout, scenarios)


class EncounteredPopulation(Simulation):
    """`marked` animals are marked on each occasion. By default, none leaves the study area."""

    structure, parameters = cohort_keys(["survival", "p", "recovery", "fidelity"])
    fieldwork = Fieldwork(survival="survival")

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        options, layout = cohort_plan(scenarios)
        super().__init__(LiveDead(**options), layout, scenarios, {"fidelity": 1})
