"""Spatial capture-recapture: the density of a closed population, from where its animals are detected."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jcr.bound import Bound
from jcr.checks.plane import of_detections
from jcr.contract import Evidence, Family, Rates, Target, Units
from jcr.core.derived import Derived
from jcr.core.layout import Layout, Sample
from jcr.core.model import Problem, Settings
from jcr.core.options import check_switch, formula, given_priors, option, switch
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.plane.survey import SESSION, Mask
from jcr.data.text import label, nearest
from jcr.errors import InputError
from jcr.families.base import FamilyModel, is_quantity
from jcr.likelihoods.detection import DETECTORS, FUNCTIONS, intercept_of
from jcr.methods.stand_in import stand_in
from jcr.parameters.fixed import target
from jcr.parameters.formulas import quoted
from jcr.processes.plane import observing, parameters
from jcr.processes.plane.density import Density, DerivedDensity
from jcr.processes.plane.detecting import Detecting
from jcr.processes.plane.parameters import COORDINATES, LOCAL, survey_of
from jcr.processes.trapping import BEHAVIOUR
from jcr.reviews import plane_support
from jcr.reviews.closure import closure_tests

_MOST_WORK = 250_000_000_000  # animals × detectors × points × classes of detection
_MOST_TERMS = 100_000_000  # animals × detectors × classes
_AT_ONCE = 500_000  # numbers in a table of the mask, over the draws or replicates that are worked on together
_OF_SECR = {
    "b": "behaviour",
    "bk": "local_behaviour",
    "t": "time",
    "T": "trend",
    "Session": "trend for a slope over sessions, or session for a value in each",
}


@dataclass(frozen=True, kw_only=True)
class PlaneModel(FamilyModel):
    """The options of every model with detectors in the plane."""

    density: str = formula("~1", "animals per hectare: ~1, ~session, ~trend, ~x+y, ~habitat")
    g0: str | None = formula(None, "detection at the centre: ~1, ~time, ~behaviour, ~local_behaviour, ~sex")
    lambda0: str | None = formula(None, "the hazard at the centre, which hazard-halfnormal has for g0")
    sigma: str = formula("~1", "the scale of movement, in metres")
    z: str | None = formula(None, "the shape of hazard-rate")
    detector: str = option("multi", "text", "multi, single, proximity or count", "KIND")
    detection: str = option(
        "halfnormal", "text", "halfnormal, exponential, hazard-rate or hazard-halfnormal", "SHAPE"
    )
    buffer: float | None = option(None, "number", "how far the mask reaches from the detectors", "METRES")
    spacing: float | None = option(None, "number", "between the points of the mask", "METRES")
    priors: Any = given_priors("sigma=lognormal(3.4, 0.5)")

    _methods: ClassVar[tuple[str, ...]] = ("hmc", "ml")
    _built_in: ClassVar[tuple[str, ...]] = ("time", *BEHAVIOUR, *LOCAL)

    def __post_init__(self) -> None:
        for name, known in (("detector", DETECTORS), ("detection", FUNCTIONS)):
            if (given := getattr(self, name)) not in known:
                raise InputError(
                    f"{name} must be one of {', '.join(known)}, not {given!r}.{nearest(given, known)}"
                )
        for name in ("g0", "lambda0", "z"):
            if name in self._of_detection:
                self._set(name, "~1" if getattr(self, name) is None else getattr(self, name))
            elif getattr(self, name) is not None:
                raise InputError(
                    f"{self.detection} detection has no {name}. It has {', '.join(self._of_detection)}."
                )
        for name in ("buffer", "spacing"):
            self._set(name, None if getattr(self, name) is None else metres(getattr(self, name), name))
        super().__post_init__()

    @property
    def _cpu_batch(self) -> int | None:
        return 1

    @property
    def _of_detection(self) -> list[str]:
        return [intercept_of(self.detection), "sigma", *["z"] * (self.detection == "hazard-rate")]

    def _with(self, detection: str, intercept: str | None = None) -> "PlaneModel":
        """The same model with another detection function, to whose intercept the formula passes."""
        old, new = self._of_detection[0], intercept_of(detection)
        options: dict[str, Any] = {old: None, "z": self.z if detection == "hazard-rate" else None}
        options[new] = intercept or getattr(self, old)
        gone = tuple(name for name in self._of_detection if options.get(name, "") is None)
        for name in ("priors", "fix", "link"):
            options[name] = {
                key: x for key, x in (getattr(self, name) or {}).items() if not key.startswith(gone)
            }
        return replace(self, detection=detection, **options)

    def _plane(self, layout: Layout, periods: Sequence[int], conditional: bool = False) -> Family:
        """The model of a closed population, but for detection, which knows of the periods."""
        timed = {aim.name for aim in map(target, self.fix or ()) if re.search(r"\d", aim.index or "")}
        names = {name: self._formula(name).names for name in self._of_detection}
        of_detection, shapes, schedule = parameters.detection(layout, periods, names, timed & set(names))
        process = Detecting(schedule, self.detector, self.detection, shapes, bool(layout.covariates))
        density = parameters.density(layout, self._formula("density").names)
        size = (DerivedDensity if conditional else Density)(schedule)

        def each_animal(evidence: Evidence, rates: Rates) -> tuple[Array, Array]:
            chance = process.log_prob(evidence.counts, rates)
            each = chance.histories - jnp.log(jnp.asarray(chance.seen))[evidence.counts.terms.stratum]
            return each, chance.histories.sum() + size.log_prob(evidence, chance, rates)

        def clipped(sample: Sample) -> Sample:
            counts = np.asarray(sample.detections)
            return sample if self.detector == "count" else sample._replace(detections=np.minimum(counts, 1))

        every, totals = rows_of_results(layout)
        level = len(density.axes) == 1
        densities = every if conditional or not level else {} if "density" in (self.fix or ()) else totals
        table = schedule.ground.area.size * schedule.patterns[0].size * schedule.states
        return Family(
            parameters=[*[density] * (not conditional), *of_detection],
            process=process,
            size=size,
            derived=[
                Derived("density" if level else "mean_density", source="density", link="log", sums=densities),
                Derived("N", monitored=True, late=True, sums=every),
                *[Derived("expected_N", link="log", late=True, sums=every)] * (not conditional),
                Derived("effective_area", total=False, link="log", late=True),
            ],
            guess=process.guess,
            targets=_targets,
            units=Units("animal", each_animal, lambda evidence: evidence.counts.freq),
            screen=plane_support.screen,
            review=partial(plane_support.review, process),
            features=partial(of_detections, schedule),
            kept=clipped,
            repeats=False,
            rough=process.rough,
            at_once=1 if layout.covariates else max(1, _AT_ONCE // table),
        )

    def _bind(self, layout: Layout, settings: Settings) -> Bound:
        """Animals of different kinds always have densities of their own."""
        family, density = self._family(layout, settings), self._formula("density")
        named = {name.casefold() for name in density.names}
        apart = [quoted(name) for name in parameters.kinds_of_animals(layout) if name.casefold() not in named]
        text = density.crossed_with(apart) if apart else density.text
        text = re.sub(r"(?<![\w.`])(?<!factor\()(?<!numeric\()trend(?![\w.`])", "numeric(trend)", text)
        choices = replace(self._choices, formulas={**self._choices.formulas, "density": text})
        return Bound(family, layout, settings, choices)

    def _check(self, bound: Bound) -> None:
        made = survey_of(bound.layout)[0].made_with
        allowed = {"proximity": ("proximity", "count"), "count": ("proximity", "count")}
        if self.detector not in allowed.get(made.get("detector", ""), DETECTORS):
            raise InputError(
                f"The simulation has {made['detector']} detectors, and {self._name} would take them for "
                "traps that "
                f'hold animals. Give detector = "{made["detector"]}" under `fit` too.'
            )
        for name in ("buffer", "spacing") if made else ():
            if getattr(self, name) not in (None, made.get(name)):
                raise InputError(
                    f"A study fits on the mask that it simulates on, so give {name} under `simulate`."
                )

    def _of_sites(self, data: Captures | Counts) -> pd.DataFrame:
        survey = observing.detections_of(data, self._name).survey
        habitat = survey.habitat
        of_mask = (
            () if habitat is None else habitat.covariates if isinstance(habitat, Mask) else habitat.properties
        )
        built_in = (name for name in COORDINATES if name not in data.traits)
        return pd.DataFrame(columns=list(dict.fromkeys([*survey.traps.covariates, *of_mask, *built_in])))

    def _groups(self, data: Captures | Counts, by: Sequence[str]) -> list[str]:
        """Sessions come first. What is the same for a whole session is no covariate of animals."""
        found, known = (
            observing.detections_of(data, self._name),
            {*data.traits, *data.occasions, *self._of_sites(data)},
        )
        for name in (
            x for own in self._formulas for x in self._formula(own).names if x in _OF_SECR.keys() - known
        ):
            raise InputError(f"For what secr calls {name}, write {_OF_SECR[name]}.")
        if len(found.survey.sessions) == 1:
            return super()._groups(data, by)
        level = [x.name for _, _, x in self._traits(data) if x.groupby(found.session).nunique().max() == 1]
        return super()._groups(data, [SESSION, *level, *by])

    def _measured(self, data: Captures, by: Sequence[str]) -> dict[str, Any]:
        groups = self._groups(data, by)
        found = {name: (f, x) for f, name, x in self._traits(data) if is_quantity(name, x, f)}
        return {name: x for name, x in found.items() if x[1].name not in groups}

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        found = observing.detections_of(data, self._name)
        model = replace(self, **observing.usual_mask(found, self.buffer, self.spacing))
        assert isinstance(data, Captures)
        if self.detector in ("multi", "single"):
            observing.refuse_two_traps(data, found, self.detector)
        layout, sample = observing.in_the_plane(*model._observe(data, by), found, model.buffer, model.spacing)
        estimator = model._estimator(layout, settings)
        _check_work(estimator.bound, len(sample.freq))
        return self._possible(Problem(estimator, estimator.statistics(sample), sample))

    def _likelihood(self) -> Mapping[str, Any]:
        return {"detector": "multi" if self.detector == "single" else self.detector}


@dataclass(frozen=True, kw_only=True)
class SCR(PlaneModel):
    """The density of a closed population, from the detectors at which each animal is found.

    Args:
        density: The formula for animals per hectare, in `session`, `trend`, groups, `x`, `y`, `x2`, `y2` and
            the columns of the mask.
        g0: The formula for the chance of detection at an animal's activity centre. It may name `time`,
            `trend`, `behaviour`, `local_behaviour`, groups, and covariates of occasions, detectors or
            animals.
        lambda0: The same for the hazard there, which `hazard-halfnormal` has in place of g0.
        sigma: The same for the scale of movement, in metres.
        z: The same for the shape of `hazard-rate`.
        detector: `multi`, `single`, `proximity` or `count`.
        detection: `halfnormal`, `exponential`, `hazard-rate` or `hazard-halfnormal`.
        buffer: How far from the detectors an activity centre may be. The default suits the movements seen.
        spacing: Between the points of the mask.
        conditional: Use the likelihood of the animals seen, and derive density. A covariate of animals
            implies it.
        priors: Text or NumPyro distributions for `density` (lognormal(0, 5)), `g0` (uniform), `lambda0`
            (lognormal(-2, 2.5)), `sigma` (lognormal(4, 3)) and `z` (lognormal(1.5, 0.5)), and for
            standardised coefficients such as `density_effects` (normal(0, 1)).
        fix: Fixed values by the names of the results, such as {"sigma": 30}.
        link: Other links, such as {"g0": "cloglog"}.
    """

    conditional: bool = switch("use the likelihood of the animals seen, and derive density")

    _name: ClassVar[str] = "scr"
    _by_animal: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_switch("conditional", self.conditional)
        if self.conditional and (self.density != "~1" or any(x.startswith("density") for x in self.priors)):
            raise InputError(
                "The conditional likelihood, which a covariate of animals needs, derives density "
                "afterwards. So density can have no formula or prior. Leave those out, or cut the "
                "covariate into classes."
            )

    def _family(self, layout: Layout, settings: Settings) -> Family:
        family = self._plane(layout, [layout.occasions], self.conditional)
        if len(survey_of(layout)[0].sessions) > 1 or layout.sampled.sum() < 3:
            return family
        return replace(family, tests=partial(closure_tests, layout))

    def _likelihood(self) -> Mapping[str, Any]:
        return {**super()._likelihood(), "conditional": self.conditional}

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        measured = isinstance(data, Captures) and self._measured(data, by)
        return PlaneModel._prepare(replace(self, conditional=True) if measured else self, data, by, settings)

    def _candidates(
        self, data: Captures | Counts, by: Sequence[str], settings: Settings
    ) -> Mapping[str, Problem]:
        """The model, the other shapes of detection, and each kind of response to capture."""
        name = self._of_detection[0]
        models = {shape: self._with(shape) for shape in dict.fromkeys([self.detection, *FUNCTIONS[:3]])}
        if {*BEHAVIOUR, *LOCAL}.isdisjoint(self._formula(name).names) and data.occasions["sampled"].sum() > 1:
            for word in (BEHAVIOUR[0], LOCAL[0]):
                text = f"{getattr(self, name)[1:]}+{word}".removeprefix("1+")
                models[f"{self.detection} {name}({text})"] = self._with(self.detection, text)
        return {text: model._prepare(data, by, settings) for text, model in models.items()}


def metres(value: Any, name: str) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 < float(value) < 1e8:
        raise InputError(f"{name} must be a number of metres above 0, not {value!r}.")
    return float(value)


def rows_of_results(layout: Layout) -> tuple[dict[str | None, list[int]], dict[str | None, list[int]]]:
    """The groups that each row of a count adds up, and the same for the sessions' totals alone."""
    kinds, session = parameters.kinds_of_animals(layout), parameters.sessions_of(layout)
    names = [
        "/".join(map(label, row)) or None
        for row in layout.group_table.drop(columns=kinds).astype(object).values
    ]
    totals = {names[g]: np.flatnonzero(session == j).tolist() for g, j in enumerate(session) if kinds}
    return {group: [g] for g, group in enumerate(layout.groups)} | totals, totals


def _targets(bound: Bound, evidence: Evidence, attempt: Array) -> list[Target]:
    """Random effects make a funnel, which no Student-t is like."""
    plain = bound.target(evidence)
    return [plain if any(part.cells.random for part in bound.parts.values()) else stand_in(plain)]


def _check_work(bound: Bound, animals: int) -> None:
    process: Any = bound.family.process
    schedule = process.schedule
    traps, points = len(schedule.ground.traps), len(schedule.ground.area)
    sets = max(len(bound.parts[name].cells.sets) for name in process.shapes)
    classes = sets * schedule.states * schedule.times
    classes *= schedule.levels.shape[1] if process.detector == "proximity" else 1
    classes *= len(schedule.time) if process.fitted_as == "multi" and schedule.local else 1
    for sizes, limit in (
        ((animals, traps, classes, points), _MOST_WORK),
        ((animals, traps, classes), _MOST_TERMS),
    ):
        if math.prod(sizes) > limit:
            words = " × ".join(
                ("Animals", "detectors", "classes of detection", "points of the mask")[: len(sizes)]
            )
            raise InputError(
                f"{words} is {' × '.join(f'{x:,}' for x in sizes)}, past the limit of {limit:,}. Use a wider "
                "spacing, a narrower buffer, or a simpler formula for detection."
            )
