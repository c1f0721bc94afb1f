"""The Cormack-Jolly-Seber model: survival, given each animal's first capture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from jax import Array

from jcr.bound import Bound, typical
from jcr.contract import Evidence, Family, Findings, Process, Rates, Values
from jcr.core.layout import Layout
from jcr.core.model import Review, Settings
from jcr.core.options import formula, option
from jcr.core.priors import Prior
from jcr.core.simulator import Fieldwork, Scenario, planned_layout
from jcr.errors import InputError
from jcr.families.cohorts import CohortModel, cohort_keys, cohort_plan
from jcr.families.jolly_seber import JollySeber
from jcr.methods.simulation import Simulation
from jcr.parameters import axes
from jcr.parameters.ages import AGES
from jcr.parameters.axes import EVERYONE, Parameter
from jcr.parameters.fixed import target
from jcr.parameters.truth import TrueFormula
from jcr.processes import mixture
from jcr.processes.mixture import CLASS_NAMES, CLASSES, SHARE, Mixture
from jcr.processes.recaptures import Recaptures, marking_cohort
from jcr.processes.trapping import BEHAVIOUR, MARKED
from jcr.reviews import open_support
from jcr.reviews.goodness import goodness_of_fit

_WEAK_MIXTURE = (
    "The two classes are a device for heterogeneity, and the data tell them apart only weakly. Compare the "
    "model with one class before reading anything into them."
)


@dataclass(frozen=True, kw_only=True)
class CJS(CohortModel):
    """Survival and capture probability of marked animals. It says nothing of abundance.

    Args:
        p: The formula for the chance of recapture, such as `~1`, `~time+sex` or `~effort`. With `behaviour`,
            an animal that was caught on the last occasion has the chance `c` instead.
        phi: The formula for survival from one occasion to the next. Either formula may have `age`,
            `since_marking`, covariates of individuals, random effects, and `class`, for two hidden classes.
        heterogeneity: `mixture` adds `class` to the formula for p, unless a formula has it.
        intervals: The times between occasions. With them, phi is survival for one unit of time.
        age_classes: The lower ends of the classes of `age` and `since_marking`, such as [0, 1].
        initial_age: The column of ages at marking.
        priors: Text or NumPyro distributions for `p` and `phi` (uniform by default), for the standardised
            coefficients `p_effects` and `phi_effects` (normal(0, 1)), and for `class_share` (beta(2, 2)).
        fix: Fixed values by the names of the results, such as {"p[3]": 0}.
        link: Other links than the logit, such as {"phi": "cloglog"}.
    """

    p: str = formula("~1", "capture probability: ~1, ~time, ~sex, ~effort, ~behaviour, ~class, ~(1|time)")
    phi: str = formula("~time", "survival: ~1, ~time, ~sex, ~mass, ~age, ~since_marking")
    heterogeneity: str | None = option(None, "text", "mixture, for two classes that differ in p", "KIND")

    _name: ClassVar[str] = "cjs"
    _other_priors: ClassVar[tuple[str, ...]] = (SHARE,)
    _optional: ClassVar[tuple[str, ...]] = (*AGES, *BEHAVIOUR, *CLASS_NAMES)
    _varied: ClassVar[tuple[str, ...]] = ("phi", "p")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.heterogeneity not in (None, "mixture"):
            raise InputError(f"In cjs, heterogeneity can only be mixture, not {self.heterogeneity!r}.")
        if self.heterogeneity and not {*self._formula("p").names, *self._formula("phi").names} & {
            *CLASS_NAMES
        }:
            self._set("p", "~class" if self.p == "~1" else f"{self.p}+class")

    def _family(self, layout: Layout, settings: Settings) -> Family:
        gaps = axes.lengths(layout, self.intervals)
        groups, times = axes.groups(layout), axes.occasions(layout, gaps)
        caught, lived = axes.recaptures(layout, times), axes.watched(layout, times)
        p, phi = (
            Parameter("p", (groups, caught), guess=0.4),
            Parameter("phi", (groups, lived), guess=0.7, per_time=gaps),
        )
        if behaviour := not self._own_names(layout, "p").isdisjoint(BEHAVIOUR):
            # Who is released on the first occasion has been caught on the last one by the second.
            missed_before, caught_before = np.cumsum(layout.sampled) > 2, np.roll(layout.sampled, 1)
            live = np.stack([missed_before | ~caught_before, caught_before], axis=-1)
            p = replace(p, axes=(*p.axes, MARKED), live=live)
        mixed = [x.name for x in (p, phi) if not self._own_names(layout, x.name).isdisjoint(CLASS_NAMES)]
        p, phi = (replace(x, axes=(groups, CLASSES, *x.axes[1:])) if x.name in mixed else x for x in (p, phi))
        parameters = self._aged(layout, [p, phi])
        process: Process = Recaptures(behaviour)
        if mixed:
            process = Mixture(process, [*mixed, *["c"] * ("p" in mixed)])

        def guess(evidence: Evidence) -> list[Rates]:
            """A mixture's likelihood has several peaks.

            Start from half the animals in each class, few, and most.
            """
            apart: Any = {
                x.name: x.along(1, [x.guess - 0.15, x.guess + 0.15]) for x in parameters if x.name in mixed
            }
            return [apart | {SHARE: share} for share in (0.6, 0.15, 0.85)] if mixed else [{}]

        def review(bound: Bound, findings: Findings) -> Review:
            found = open_support.cautions(bound, bound.by_group(findings.evidence).plain)
            return Review(found + [_WEAK_MIXTURE] * bool(mixed))

        return Family(
            parameters=parameters
            + [Parameter(SHARE, (EVERYONE,), prior=Prior("beta", (2, 2)))] * bool(mixed),
            process=process,
            by_history=bool(mixed),
            guess=guess,
            relabel=partial(_relabel, mixed),
            cohort=marking_cohort,
            screen=lambda bound, evidence: open_support.screen(evidence.counts.plain),
            sample_size=lambda bound, evidence: open_support.releases(evidence.counts.plain, lived),
            tests=partial(goodness_of_fit, layout),
            review=review,
            confounding=open_support.last_product,
        )


def _relabel(mixed: Sequence[str], bound: Bound, values: Values) -> Values:
    """The classes are exchangeable, unless a fixed value or the prior on their shares tells them apart."""
    if not mixed:
        return values
    prior, told = (
        bound.priors().get(SHARE),
        [key for key in bound.choices.fix if "class" in key or "mixture" in key],
    )
    told += [key for key in bound.choices.fix if target(key).name.removesuffix("_coef") != target(key).name]
    if told or prior is None or prior.family != "beta" or prior.args[0] != prior.args[1]:
        return values
    return mixture.in_order({name: bound.parts[name] for name in mixed}, values, typical(bound.layout))


class MarkedPopulation(Simulation):
    """With N, the open population. With `marked`, that many new animals are marked on each occasion.

    Those may have `traits`: the names of standard normal covariates, for `p_formula` and `phi_formula`.
    """

    structure, parameters = cohort_keys(("p", "phi", "entry"), values=("N", SHARE))
    fieldwork = Fieldwork(survival="phi")

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        first, given = scenarios[0], {key for scenario in scenarios for key in scenario}
        if "marked" not in given:
            for key in sorted(given & {"traits", "changing_traits", "age_classes", "initial_age", SHARE}):
                raise InputError(
                    f"{key} need marked, the number of new animals on each occasion, in place of N."
                )
            super().__init__(JollySeber(intervals=first.get("intervals")), planned_layout(first), scenarios)
            return
        for key in sorted(given & {"N", "entry", "entry_formula", "entry_coef"}):
            raise InputError(f"marked says when animals join the study, so leave out {key}.")
        options, layout = cohort_plan(scenarios)
        super().__init__(CJS(**options), layout, scenarios, {SHARE: 0.5})
        if SHARE in given and not self.family.by_history:
            raise InputError(f"{SHARE} needs class in p_formula or phi_formula.")

    def adjust(self, drawn: Rates, scenario: Array) -> Rates:
        """The truth numbers the classes as a fit does."""
        mixed = {
            x.parameter.name: x.part
            for x in self.truths
            if isinstance(x, TrueFormula) and CLASSES in x.parameter.axes
        }
        return mixture.in_order(mixed, drawn, typical(self.layout)) if mixed else drawn
