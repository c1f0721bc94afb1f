"""The process: each animal has an activity centre, and is detected the less the further it is from there."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jcr.contract import Chance, Evidence, Herd, Lives, Rates
from jcr.core.layout import Sample
from jcr.likelihoods.detection import intercept_of, log_shape
from jcr.likelihoods.open_population import count_log
from jcr.likelihoods.plane import Block, Detection, Ground, Setting, log_sum, over_mask
from jcr.processes.plane import statistics
from jcr.processes.plane.encounters import encounter
from jcr.processes.plane.schedule import Schedule
from jcr.processes.plane.statistics import Trapped

_SIGMA_PER_SPREAD = {"exponential": 0.6, "hazard-rate": 1.2}
_USUAL_Z = 5.0
_GOLDEN = (5**0.5 - 1) / 2
_ROUGH, _FEWEST_POINTS = 1 / 6, 100  # the share of the mask in a rough likelihood


@dataclass(frozen=True, eq=False)
class Detecting:
    """`shapes` has the lengths of each parameter's axes of state and time."""

    schedule: Schedule
    detector: str
    function: str
    shapes: Mapping[str, tuple[int, int]]
    individual: bool = False  # each animal is a stratum

    @property
    def fitted_as(self) -> str:
        """No likelihood is known for traps that fill."""
        return "multi" if self.detector == "single" else self.detector

    def reduce(self, sample: Sample, strata: int) -> Trapped:
        return statistics.reduce(self.schedule, self.fitted_as, sample, strata, self.individual)

    def detection(self, rates: Rates) -> Detection:
        """A parameter is 0 on an occasion that nobody is at risk in, where a scale of 1 keeps all finite."""
        intercept, *scales = (rates[x].reshape(len(rates[x]), *shape, -1) for x, shape in self.shapes.items())
        return Detection(intercept, *(jnp.where(x > 0, x, 1) for x in scales))

    def over_mask(self, use: Callable[[Block, Array], Any], counts: Trapped, rates: Rates) -> Any:
        levels = self.schedule.levels if self.detector == "proximity" else np.ones((1, 1, 1))
        setting = Setting(self.fitted_as, self.function, self.schedule.patterns, levels)
        demography = (rates["phi"], rates["entry"]) if "phi" in rates else None
        ground, density = counts.ground, density_of(rates)
        if counts.some is not None:
            ground = ground._replace(points=ground.points[:, counts.some], area=ground.area[counts.some])
            density = density[:, counts.some] if density.shape[1] > 1 else density
        how = self.detection(rates), density, demography, self.individual
        return over_mask(use, setting, ground, counts.terms, counts.effort, *how)

    def rough(self, evidence: Evidence) -> Evidence:
        """The same data on part of the mask. Steps of the golden ratio keep that from being stripes."""
        count = len(evidence.counts.ground.area)
        some = np.flatnonzero(np.arange(count) * _GOLDEN % 1 < max(_ROUGH, _FEWEST_POINTS / count))
        return evidence._replace(counts=evidence.counts._replace(some=some))

    def log_prob(self, counts: Trapped, rates: Rates) -> Chance:
        """Of each row, for an animal whose centre is somewhere on the mask."""
        parts, seen = self.over_mask(
            lambda x, _: (log_sum(x.joint), (x.share * x.seen).sum(axis=1)), counts, rates
        )
        each = log_sum(parts.T) + counts.constant
        if counts.terms.ends is not None:
            begun, ended = (jnp.cumsum(x, axis=1) > 0 for x in (counts.caught, counts.caught[:, ::-1]))
            phi = Herd(counts.terms.stratum, each).of(rates["phi"])
            each += count_log(begun[:, :-1] & ended[:, -2::-1], phi)
        return Chance(counts.freq * each, seen.sum(axis=0))

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        return self.live(key, rates, herd, self.schedule.ground)

    def live(
        self, key: Array, rates: Rates, herd: Herd, ground: Ground, exists: Array | None = None
    ) -> Lives:
        """Told which animals exist, single-catch traps fill. Otherwise they act as they are fitted."""
        kind = self.fitted_as if exists is None else self.detector
        how = self.detection(rates), density_of(rates), rates.get("phi"), rates.get("entry")
        return encounter(key, self.schedule, kind, self.function, ground, herd, *how, exists)

    def guess(self, evidence: Evidence) -> list[Rates]:
        """sigma from the spread of each animal's detections, and then the rest from how often it was seen."""
        counts: Trapped = evidence.counts
        (detections, _, squares), ground = counts.spread, counts.ground
        animals, repeats = jnp.maximum(counts.freq.sum(), 1), detections.sum() - counts.freq.sum()
        sigma = jnp.sqrt((squares.sum() + ground.spacing**2 / 2) / (2 * repeats + 2))
        sigma *= 1.05 * _SIGMA_PER_SPREAD.get(self.function, 1)

        # One animal's hazard on an average occasion of an average period, at an intercept of 1.
        stride, worked = max(1, len(ground.area) // 2000), self.schedule.usage.sum(axis=2) > 0
        points, area = ground.points[:, ::stride], ground.area[::stride] * stride
        apart = ((ground.traps[..., None] - points) ** 2).sum(axis=1)
        near = jnp.exp(log_shape(self.function, apart, sigma, _USUAL_Z))
        unit = (self.schedule.usage[worked].mean(axis=0)[:, None] * near).sum(axis=0)
        occasions = worked.sum() / len(worked) / self.schedule.periods
        wanted = (detections.sum() + 1) / jnp.maximum(counts.caught.sum(), 1)

        def nearer(_: Any, state: tuple[Array, Array]) -> tuple[Array, Array]:
            each = state[0] * unit
            reached = area @ -jnp.expm1(-occasions * each)
            found = occasions * area @ (-jnp.expm1(-each) if self.fitted_as == "multi" else each) / reached
            return jnp.clip(state[0] * (wanted - 1) / jnp.maximum(found - 1, 1e-4), 1e-6, 2), reached

        hazard, reached = jax.lax.fori_loop(0, 4, nearer, (0.1 + 0 * sigma, 0 * sigma))
        name = intercept_of(self.function)
        seen = animals / len(counts.seen)
        rough = {name: hazard if name == "lambda0" else jnp.minimum(-jnp.expm1(-hazard), 0.7), "sigma": sigma}
        return [rough | {"z": jnp.asarray(_USUAL_Z), "density": seen / reached}]


def density_of(rates: Rates) -> Array:
    """(strata or 1, points or 1). The conditional likelihood has it level."""
    density = rates.get("density", jnp.ones(1))
    return density.reshape(len(density), -1)
