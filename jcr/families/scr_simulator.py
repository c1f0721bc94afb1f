"""Simulated populations in the plane. The number of detectors is a shape, and where they stand is not."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import stats

from jcr._arrays import totals
from jcr.contract import Census, Herd, Rates
from jcr.core.layout import Layout, Sample
from jcr.core.options import whole_number
from jcr.core.simulator import Fieldwork, Scenario, planned_layout
from jcr.data import limits
from jcr.data.plane.masks import box_of, grid_over, make_mask
from jcr.data.plane.survey import Survey, Traps
from jcr.errors import InputError
from jcr.families.open_scr import OpenSCR, check_periods
from jcr.families.scr import SCR, metres
from jcr.inference import variates
from jcr.likelihoods.detection import hazard
from jcr.likelihoods.plane import Ground
from jcr.methods.simulation import Simulation, design_keys
from jcr.parameters.truth import TrueValues
from jcr.processes.plane.comings import alive
from jcr.processes.plane.density import expected_size
from jcr.processes.plane.detecting import Detecting
from jcr.processes.plane.parameters import survey_of
from jcr.processes.plane.schedule import ground_of

_FORMULAS = ("density", "g0", "lambda0", "sigma", "z")
_SHAPES = ("traps", "detector", "detection", "mask")
_DISTANCES = ("trap_spacing", "buffer", "spacing")
_IN_SIGMAS = {"exponential": (9, 1), "hazard-rate": (6, 1 / 2)}  # the default buffer and spacing
_HALF_NORMAL = (4, 2 / 3)
_MOST_CELLS = 50_000_000  # animals × occasions × detectors
_RARE = 1e-6  # the chance that a replicate has more animals than there is room for


class PlanePopulation(Simulation):
    """Animals at a `density` on a mask, which the models that are fitted to them use too.

    `traps` is a number of detectors in a near-square grid, or [columns, rows], each `trap_spacing` apart; or
    it lists their [x, y]. The mask reaches a `buffer` from them, or with `mask = "rectangle"` fills the box
    round that. The buffer and its `spacing` follow sigma unless they are given.
    """

    structure, parameters = design_keys(_FORMULAS, _SHAPES, _DISTANCES)
    handed_on = ("detector", "detection", "periods", "intervals")
    fieldwork = Fieldwork("g0", size="density")
    _model: ClassVar[type] = SCR

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        first = scenarios[0]
        model = self._model(**{name: first[name] for name in self.handed_on if name in first})
        for name in set(_FORMULAS) - {"density", *model._of_detection}:
            if any(key.partition("_")[0] == name for scenario in scenarios for key in scenario):
                raise InputError(
                    f"{model.detection} detection has no {name}. It has {', '.join(model._of_detection)}."
                )
        layout = planned_layout(first)
        self._surveys = [_survey(scenario, model.detection, layout) for scenario in scenarios]
        masks = [survey_of(replace(layout, survey=survey))[1] for survey in self._surveys]
        widest = int(np.argmax([len(mask.xy) for mask in masks]))
        self._grounds = [
            ground_of(x.traps, mask, len(masks[widest].xy))
            for x, mask in zip(self._surveys, masks, strict=True)
        ]
        same = {
            x: first[x] for x in _DISTANCES if x in first and all(y.get(x) == first[x] for y in scenarios)
        }
        made = {"detector": model.detector, "varies": len({x.fingerprint for x in self._surveys}) > 1, **same}
        super().__init__(
            model, replace(layout, survey=replace(self._surveys[widest], made_with=made)), scenarios
        )

    def layout_of(self, scenario: int) -> Layout:
        return replace(self.layout, survey=self._surveys[scenario])

    @cached_property
    def _most(self) -> dict[str, np.ndarray]:
        return {truth.parameter.name: truth.most() for truth in self.truths}

    def enlist(self, scenarios: Sequence[Scenario]) -> None:
        for name in ("density", "sigma"):
            if not (np.isfinite(self._most[name]) & (self._most[name] > 0)).all():
                raise InputError(
                    f"{name} must be above 0, and with {name}_formula, {name}_coef must list numbers."
                )
        if isinstance(density := self.truths[0], TrueValues):
            density.values.by_group |= (
                len(self.layout.groups) > 1
            )  # without a group, the name is their total's
        size = np.max(self._most["density"] * [ground.area.sum() for ground in self._grounds])
        cells = size * len(self.layout.groups) * self.layout.occasions * len(self._grounds[0].traps)
        if cells > _MOST_CELLS:
            raise InputError(
                f"Animals × occasions × detectors would be about {cells:,.0f}, past the limit of "
                f"{_MOST_CELLS:,}. Density is in animals per hectare, and distances are in metres."
            )
        self.room = _room(size)

    @cached_property
    def _rows(self) -> int:
        """Room for the animals seen, who are all that a fit need work on."""
        process, everyone, found = self._process, self.room * len(self.layout.groups), []
        for i, ground in enumerate(self._grounds):
            intercept, sigma, *z = (self._most[name][i] for name in process.shapes)
            if z or not np.isfinite(intercept):  # the hazard rate does not rise with z everywhere
                return everyone
            squares = ((np.asarray(ground.traps)[..., None] - np.asarray(ground.points)) ** 2).sum(axis=1)
            exposure = process.schedule.usage[0].sum(axis=0) @ hazard(
                process.function, squares, intercept, sigma
            )
            found.append(self._most["density"][i] * ground.area @ -np.expm1(-exposure))
        return min(everyone, _room(max(found) * len(self.layout.groups)))

    @property
    def _process(self) -> Detecting:
        assert isinstance(self.family.process, Detecting)
        return self.family.process

    def populate(
        self, key: Array, scenario: Array, drawn: Rates, loss: Array
    ) -> tuple[Sample, Census, Array]:
        keys, groups, rates = jax.random.split(key), len(self.layout.groups), self.rates(drawn)
        ground = Ground(*(jnp.asarray(np.stack(x))[scenario] for x in zip(*self._grounds, strict=True)))
        size, area = jnp.broadcast_to(expected_size(rates, ground.area), groups), ground.area.sum()
        count = variates.poisson(keys[0], size)
        place, group = jnp.divmod(jnp.arange(self.room * groups), groups)
        exists = place < count[group]
        lives = self._process.live(keys[1], rates, Herd(group, loss[group]), ground, exists)
        seen = lives.caught.any(axis=1)
        rows, real = jnp.flatnonzero(seen, size=self._rows), jnp.arange(self._rows) < seen.sum()
        sample = Sample(lives.caught, 1.0 * seen, lives.lost, group, detections=lives.detections).rows(rows)
        sample = sample._replace(histories=sample.histories & real[:, None], freq=1.0 * real, ground=ground)

        chance = self._process.log_prob(self._process.reduce(sample, groups), rates).seen
        census = {"N": totals(group, 1.0 * exists, groups), "expected_N": size, "density": size / area}
        census |= {
            "effective_area": area * jnp.asarray(chance),
            "density_t": size[:, None] / area * alive(rates),
        }
        if self.family.latent is not None:
            census |= self.family.latent.count(lives, exists, group, groups)
        return sample, census, (count <= self.room).all() & (seen.sum() <= self._rows)


class OpenPlanePopulation(PlanePopulation):
    """The same over `periods`, with `phi` and `entry`. `density` is that of the superpopulation."""

    structure, parameters = design_keys(
        (*_FORMULAS, "phi", "entry"), (*_SHAPES, "periods", "intervals"), _DISTANCES
    )
    fieldwork = Fieldwork("g0", "phi", size="density")
    _model: ClassVar[type] = OpenSCR

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        occasions = sum(check_periods(scenarios[0].get("periods")))
        super().__init__([{"occasions": occasions, **scenario} for scenario in scenarios])


def _room(mean: float) -> int:
    return max(2, int(stats.poisson.isf(_RARE, mean)))


def _positions(scenario: Scenario) -> np.ndarray:
    given, spacing = scenario.get("traps"), scenario.get("trap_spacing")
    if isinstance(given, list) and given and all(isinstance(x, list) for x in given):
        numbers = all(
            len(x) == 2 and all(isinstance(y, Real) and abs(float(y)) < 1e8 for y in x) for x in given
        )
        if (
            not numbers
            or not 2 <= len(np.unique(given, axis=0)) == len(given) <= limits.SITES
            or spacing is not None
        ):
            raise InputError(
                "A list of traps needs a different [x, y] in metres for each, and no trap_spacing."
            )
        return np.unique(np.array(given, float), axis=0)
    if isinstance(given, list) and len(given) == 2:
        columns, rows = (whole_number(x, "Each side of traps", 1, limits.SITES) for x in given)
        given = columns * rows
    else:
        rows = math.isqrt(whole_number(given, "traps, the number of detectors,", 2, limits.SITES))
    place = np.divmod(np.arange(whole_number(given, "The number of traps", 2, limits.SITES)), rows)
    return np.column_stack(place) * metres(spacing, "trap_spacing")


def _survey(scenario: Scenario, function: str, layout: Layout) -> Survey:
    xy, shape, given = _positions(scenario), scenario.get("mask", "buffer"), scenario.get("sigma")
    if shape not in ("buffer", "rectangle"):
        raise InputError(f"mask must be buffer or rectangle, not {shape!r}.")
    distances: dict[str, Any] = dict(scenario)
    if not {"buffer", "spacing"} <= distances.keys():
        sigmas: list[Any] = list(given.values()) if isinstance(given, Mapping) else [given]
        if not sigmas or not all(isinstance(x, Real) and 0 < float(x) < np.inf for x in sigmas):
            raise InputError(
                "The simulation needs a number above 0 for sigma. For a sigma that is drawn, give buffer "
                "and spacing too."
            )
        reach, step = _IN_SIGMAS.get(function, _HALF_NORMAL)
        distances = {"buffer": reach * max(sigmas), "spacing": step * min(sigmas)} | distances
    buffer, spacing = (metres(distances[name], name) for name in ("buffer", "spacing"))
    mask = grid_over(box_of(xy, None, buffer), spacing) if shape == "rectangle" else None
    mask = make_mask(xy, mask, None if mask else buffer, spacing)
    usage = np.broadcast_to(1.0 * layout.sampled[:, None], (1, layout.occasions, len(xy)))
    traps = Traps(tuple(str(k + 1) for k in range(len(xy))), xy)
    return Survey(traps, usage, habitat=replace(mask, simulated=True))
