"""What a fit in the plane says of each place and each animal: the tables behind its maps."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jcr.bound import Bound
from jcr.contract import Evidence, Findings, Values
from jcr.core.layout import Sample
from jcr.core.points import critical
from jcr.data.plane.coordinates import as_columns
from jcr.inference import compiling
from jcr.likelihoods.detection import hazard
from jcr.likelihoods.plane import Block, log_sum
from jcr.processes.plane.density import expected_size
from jcr.processes.plane.detecting import Detecting, density_of
from jcr.processes.plane.parameters import survey_of
from jcr.processes.plane.schedule import middle_of

_FOR_CENTRES = 40  # draws, each of which costs two likelihoods
_FOR_LIMITS = 400
_DISTANCES = 61


class Fitted(NamedTuple):
    """The last two are for each draw, or for points spread about a maximum as its errors are."""

    moments: Any  # (animals, 2, 2): the means of x and y, and of their squares
    centres: Any  # (groups, points): the animals expected to live in each cell, given the data
    seen: Any  # (groups, points): the chance of being detected, from there
    density: Any  # (draws, groups or 1, points or 1)
    detection: Any  # (parameters, draws, groups): for an average animal that is not yet marked


def fitted(process: Detecting, bound: Bound, findings: Findings) -> Fitted:
    """One compiled program for all that the tables and the warnings need."""

    def program(evidence: Evidence, central: Any, cloud: Any) -> Fitted:
        if findings.maximum is not None:
            central, cloud = jax.vmap(bound.from_links)(central), jax.vmap(bound.from_links)(cloud)
        places = jax.lax.map(lambda x: _places(process, bound, evidence, x), central)
        density, detection = jax.vmap(lambda x: _typical(process, bound, evidence, x))(cloud)
        return Fitted._make([*(x.mean(axis=0) for x in places), density, detection.swapaxes(0, 1)])

    if findings.maximum is None:
        how: list[Any] = [_some(findings.values or {}, most) for most in (_FOR_CENTRES, _FOR_LIMITS)]
    else:
        point, root = findings.maximum
        how = [point[None], point + np.sqrt(len(point)) * np.vstack([0 * point, root.T, -root.T])]
    return jax.tree.map(np.asarray, compiling.jit(program)(findings.evidence, *how))


def _some(values: Values, most: int) -> Values:
    return {name: x[:: max(1, len(x) // most)] for name, x in values.items()}


def _places(
    process: Detecting, bound: Bound, evidence: Evidence, values: Values
) -> tuple[Array, Array, Array]:
    counts, rates, groups = evidence.counts, bound.rates(values, evidence.animals), len(bound.layout.groups)
    parts, seen = process.over_mask(
        lambda x, _: (log_sum(x.joint), (x.share * x.seen).sum(axis=1)), counts, rates
    )
    size = expected_size(rates, counts.ground.area) if "density" in rates else counts.seen / seen.sum(axis=0)
    weight = jnp.ones(groups) if evidence.animals is None else counts.seen
    group = counts.terms.stratum if evidence.animals is None else evidence.animals.group

    def use(block: Block, _: Array) -> tuple[Array, Array, Array]:
        where = jnp.exp(block.joint - log_sum(parts.T)[:, None])
        unseen = evidence.by_group(size[:, None] * block.share * (1 - block.seen), groups)
        chance = (
            evidence.by_group(block.seen, groups) / jnp.maximum(evidence.by_group(weight, groups), 1)[:, None]
        )
        moments = jnp.einsum("nm,pam->npa", where, jnp.stack([block.points, block.points**2]))
        return moments, unseen + (jnp.arange(groups)[:, None] == group) @ where, chance

    moments, *maps = process.over_mask(use, counts, rates)
    centres, chance = (x.swapaxes(0, 1).reshape(groups, -1)[:, : len(counts.ground.area)] for x in maps)
    return moments.sum(axis=0), centres, chance


def _typical(process: Detecting, bound: Bound, evidence: Evidence, values: Values) -> tuple[Array, Array]:
    rates, groups = bound.rates(values, evidence.animals), len(bound.layout.groups)
    used, weight = process.schedule.patterns.any(axis=0), jnp.ones(len(evidence.counts.seen))

    def average(x: Array) -> Array:
        by_stratum = weight * (x[:, 0] * used).sum(axis=(1, 2)) / used.sum()
        return evidence.by_group(by_stratum, groups) / evidence.by_group(weight, groups)

    return density_of(rates), jnp.stack([average(x) for x in process.detection(rates) if x is not None])


def _limits(cloud: np.ndarray, findings: Findings, level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The estimate of something positive, and Wald's limits for its log or the draws' equal tails."""
    if findings.maximum is None:
        lower, upper = np.quantile(cloud, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return cloud.mean(axis=0), lower, upper
    factor = np.exp(critical(level) * np.log(np.maximum(cloud[1:], 1e-300)).std(axis=0))
    return cloud[0], cloud[0] / factor, cloud[0] * factor


def observed(bound: Bound, sample: Sample) -> dict[str, pd.DataFrame]:
    """The detectors, and every detection. `animal` is a row of the data, which a fit turns into its id."""
    traps, y = survey_of(bound.layout)[0].traps, np.asarray(sample.detections)
    row, occasion, trap = (np.repeat(x, y[y > 0]) for x in np.nonzero(y))
    names = np.array(traps.names, object)
    places = pd.DataFrame({"trap": names, **as_columns(traps.xy, traps.projection)})
    when = bound.layout.occasion_table["label"].to_numpy()[occasion]
    who = pd.DataFrame({"animal": row, "group": _labels(bound, sample.group[row]), "occasion": when})
    return {
        "traps": places.assign(detections=y.sum(axis=(0, 1))),
        "detections": who.join(places.iloc[trap].reset_index(drop=True)),
    }


def _labels(bound: Bound, group: Any) -> pd.Series:
    return pd.Series(np.array(bound.layout.groups, object)[group], dtype=object)


def estimated(process: Detecting, bound: Bound, findings: Findings, found: Fitted) -> dict[str, pd.DataFrame]:
    """Each animal's activity centre, the surface of density, and the curve of detection."""
    (survey, mask), groups, level = survey_of(bound.layout), len(bound.layout.groups), bound.settings.level
    mean, squares = found.moments.swapaxes(0, 1)
    sd, projection = np.sqrt(np.maximum(squares - mean**2, 0)), survey.traps.projection
    assert findings.sample is not None
    centres = {"animal": np.arange(len(mean)), "group": _labels(bound, findings.sample.group)}
    centres |= as_columns(mean + middle_of(survey.traps), projection) | {"sd_x": sd[:, 0], "sd_y": sd[:, 1]}

    density = _limits(found.density, findings, level)
    if "density" not in bound.parts:
        summary, rows = findings.summary, findings.rows("density")[:groups, None]
        density = summary.estimate[rows], summary.lower[rows], summary.upper[rows]
    group, point = np.indices(found.seen.shape).reshape(2, -1)
    area = process.schedule.ground.area
    surface: dict[str, Any] = {name: x[point] for name, x in as_columns(mask.xy, projection).items()}
    surface |= {"group": _labels(bound, group), "area": area[point]}
    for name, x in zip(("density", "lower", "upper"), density, strict=True):
        surface[name] = np.broadcast_to(x, found.seen.shape).ravel()
    surface |= {"centres": (found.centres / area).ravel(), "seen": found.seen.ravel()}
    tables = {"centres": pd.DataFrame(centres), "surface": pd.DataFrame(surface)}
    return tables | {"detection": _curves(process, bound, findings, found)}


def _curves(process: Detecting, bound: Bound, findings: Findings, found: Fitted) -> pd.DataFrame:
    """The chance of detection at one detector on one occasion, for each set of groups that differs in it."""
    first = np.sort(np.unique(found.detection.mean(axis=1).T, axis=0, return_index=True)[1])
    reach = {"exponential": 6, "hazard-rate": 5}.get(process.function, 4) * np.nanmax(
        np.median(found.detection[1], 0)
    )
    distance = np.linspace(0, reach, _DISTANCES)
    hazards = hazard(process.function, distance**2, *found.detection[..., first, None])
    estimate, lower, upper = (-np.expm1(-x).ravel() for x in _limits(hazards, findings, bound.settings.level))
    cells = [bound.parts[name].cells for name in process.shapes]
    names = [
        "/".join(dict.fromkeys(filter(None, (x.sets[x.level[g]] for x in cells)))) or None for g in first
    ]
    if len(set(names)) < len(names):  # the groups differ only through their animals' covariates
        names = [bound.layout.groups[g] for g in first]
    group = pd.Series(np.repeat(np.array(names, object), len(distance)), dtype=object)
    columns = {
        "distance": np.tile(distance, len(first)),
        "estimate": estimate,
        "lower": lower,
        "upper": upper,
    }
    return pd.DataFrame({"group": group, **columns})
