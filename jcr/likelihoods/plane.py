"""The likelihood of spatial capture-recapture (Borchers and Efford 2008), as matrix products over a mask.

An animal whose activity centre is at x meets detector k at the hazard h_k(x), times the usage u. With e = u h
and H = Σ_k e_k, and ψ(t) = log((exp(t) - 1) / t), the log probability of one occasion is

    count       -H + Σ_k y_k log e_k - log y_k!
    proximity   -H + Σ_k y_k (log e_k + ψ(e_k))
    multi       -H + Σ_k y_k (log e_k + ψ(H))

Each term is a count that belongs to the animal, times a table that belongs to the mask. The tables have a
row for each class that detection tells apart: stratum, state of response, time and detector. Occasions that
have the same class of time and the same usage share a "pattern".

In an open population an animal keeps its centre, and enters and survives as in `open_population`, with
p = 1 - exp(-Σ H) for a period. A closed population is an open one with one period.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jcr._arrays import series_log1p
from jcr.likelihoods.detection import log_shape
from jcr.likelihoods.logarithm import log
from jcr.likelihoods.open_population import never_seen_again, present_unmarked

_FAINT = -30.0  # a log hazard. Below it only the log is followed, so that no derivative overflows
_NOTHING = -1e30  # the log weight of padding
_WHOLE = 4_000_000  # numbers in a table. A larger one is made a block of the mask at a time
_BLOCK = 1_000_000

_product = partial(jnp.matmul, precision="highest")  # a GPU would otherwise keep ten bits


class Ground(NamedTuple):
    """Positions, in metres from the middle of the detectors, which keeps float32 accurate."""

    traps: Float[Array, "trap 2"]
    points: Float[Array, "2 point"]
    area: Float[Array, " point"]  # in hectares, and 0 for padding
    spacing: Float[Array, ""]  # between detectors


class Setting(NamedTuple):
    """What shapes the likelihood, apart from the data."""

    detector: str
    function: str
    patterns: Float[np.ndarray, "pattern time trap"]  # usage
    levels: Float[np.ndarray, "time level trap"]  # the usages that a proximity detector has


class Detection(NamedTuple):
    """Arrays that broadcast to (stratum, state, time, trap). The last state is any local response."""

    intercept: Array
    sigma: Array
    z: Array | None = None


class Terms(NamedTuple):
    """Each animal's counts. What the model has no use for is None."""

    stratum: Int[Array, " row"]
    hits: Float[Array, "row state time level trap"]
    risk: Float[Array, "row marked pattern"]  # the occasions on which it was known to be present
    caught: Float[Array, "row *occasion marked pattern"] | None  # in a multi-catch trap
    known: Float[Array, "row time trap"] | None  # the usage of detectors that had already caught it
    known_then: Float[Array, "row occasion time trap"] | None  # the same, on each occasion
    ends: Float[Array, "row 2 period"] | None  # marks its first period, and its last if it was released


class Block(NamedTuple):
    """What is known of some points of the mask."""

    joint: Float[Array, "row point"]  # log Pr(centre, history), less terms that are the same at every point
    share: Float[Array, "#stratum point"]  # Pr(centre)
    seen: Float[Array, "stratum point"]  # Pr(ever detected | centre)
    exposure: Float[Array, "stratum period point"]  # the total hazard to an unmarked animal
    points: Float[Array, "2 point"]


@jax.custom_jvp
def _hazard_of(chance: Array) -> Array:
    return -series_log1p(-chance)


_hazard_of.defjvps(lambda tangent, _, chance: tangent / (1 - chance))


def _psi(t: Array) -> Array:
    """log((exp(t) - 1) / t)."""
    small, square = t < 0.1, t * t
    large = jnp.where(small, 1, t)
    series = t / 2 + square * (1 / 24 - square * (1 / 2880 - square / 181440))
    return jnp.where(small, series, large + log((1 - jnp.exp(-large)) / large))


def _hazards(setting: Setting, traps: Array, points: Array, detection: Detection) -> tuple[Array, Array]:
    """(stratum, state, time, trap, point) hazards, and with a further axis of levels, the term of a hit."""
    squares = (traps[:, :1] - points[0]) ** 2 + (traps[:, 1:] - points[1]) ** 2
    intercept, sigma, z = (x if x is None else x[..., None] for x in detection)
    of_chance = setting.function != "hazard-halfnormal"
    intercept = jnp.clip(intercept, 1e-15, 1 - 1e-7 if of_chance else None)
    linear = jnp.log(intercept) + log_shape(setting.function, squares, sigma, z)
    floored = jnp.where(linear > _FAINT, linear, _FAINT)
    value = jnp.exp(floored)
    hazard = _hazard_of(value) if of_chance else value
    if setting.detector == "proximity" and of_chance and (setting.levels == 1).all():
        return hazard, (linear + hazard)[..., None, :, :]  # the log odds
    hit = (log(hazard) + (linear - floored) if of_chance else linear)[..., None, :, :]
    if setting.detector == "proximity":
        hit = hit + _psi(setting.levels[..., None] * hazard[..., None, :, :])
    return hazard, hit


def _weighted(stratum: Array, pairs: Sequence[tuple[Array, Array]], lead: int = 1) -> Array:
    """For all the pairs in one product: Σ counts × the animal's stratum of a (stratum, ..., point) table."""
    left = []
    for counts, table in pairs:
        flat = counts.reshape(*counts.shape[:lead], 1, -1)
        own = jnp.expand_dims(stratum[:, None] == jnp.arange(len(table)), [*range(1, lead), -1])
        left.append((flat * own if len(table) > 1 else flat).reshape(*counts.shape[:lead], -1))
    right = [table.reshape(-1, table.shape[-1]) for _, table in pairs]
    return _product(jnp.concatenate(left, axis=-1), jnp.concatenate(right))


def _block(
    setting: Setting,
    traps: Array,
    terms: Terms,
    effort: Array,
    detection: Detection,
    demography: tuple[Array, Array] | None,
    points: Array,
    log_share: Array,
) -> Block:
    hazard, hit = _hazards(setting, traps, points, detection)
    marked, patterns = terms.risk.shape[1], setting.patterns.reshape(len(setting.patterns), -1)
    total = _product(patterns, hazard[:, :marked].reshape(len(hazard), marked, -1, hazard.shape[-1]))
    exposure, response = _product(effort, total[:, 0]), hazard[:, -1] - hazard[:, marked - 1]
    chance = -jnp.expm1(-exposure)

    pairs = [(terms.hits, hit), (-terms.risk, total), (jnp.ones(len(terms.hits)), log_share)]
    if terms.known is not None:
        pairs.append((-terms.known, response))
    if terms.caught is not None and terms.known_then is None:
        pairs.append((terms.caught, _psi(total)))
    seen = chance[:, 0]
    if demography is not None and terms.ends is not None:
        p, (phi, entry) = chance.mT, (x[:, None] for x in demography)
        before, after = present_unmarked(p, phi, entry).mT, never_seen_again(p, phi).mT
        pairs.append((terms.ends, log(jnp.maximum(jnp.stack([before, after], axis=1), 1e-15))))
        seen = jnp.sum(before * chance, axis=1)
    joint = _weighted(terms.stratum, pairs)
    if terms.caught is not None and terms.known_then is not None:  # each capture has an H of its own
        own = _weighted(terms.stratum, [(terms.caught, total), (terms.known_then, response)], lead=2)
        joint += _psi(own).sum(axis=1)
    return Block(joint, jnp.exp(log_share), seen, exposure, points)


def _block_by_animal(
    setting: Setting, traps: Array, terms: Terms, effort: Array, detection: Detection, *rest: Any
) -> Block:
    """Each row is a stratum, with tables of its own."""
    detection = jax.tree.map(lambda x: jnp.broadcast_to(x, (len(effort), *x.shape[1:])), detection)
    alone = jax.tree.map(lambda x: x[:, None], (terms, effort, detection))
    each = jax.vmap(lambda own: _block(setting, traps, *own, *rest))(alone)
    return Block(each.joint[:, 0], each.share[0], each.seen[:, 0], each.exposure[:, 0], each.points[0])


def over_mask(
    use: Callable[[Block, Array], Any],
    setting: Setting,
    ground: Ground,
    terms: Terms,
    effort: Float[Array, "stratum period pattern"],
    detection: Detection,
    density: Float[Array, "#stratum #point"],
    demography: tuple[Array, Array] | None = None,
    individual: bool = False,
) -> Any:
    """Stack `use(block, its number)` over blocks of the mask, which bound the memory, derivatives included.

    `demography` is phi and entry. With `individual`, each row is a stratum of its own.
    """
    weight = density * ground.area
    share = weight / weight.sum(axis=1, keepdims=True)
    log_share = jnp.where(share > 0, log(jnp.where(share > 0, share, 1)), _NOTHING)
    given = setting, ground.traps, terms, effort, detection, demography
    block = partial(_block_by_animal if individual else _block, *given)
    count, strata = len(ground.area), max(len(x) for x in detection if x is not None)
    rows = terms.hits.shape[0] * (1 if terms.known_then is None else terms.known_then.shape[1])
    size = count * max(rows, (len(effort) if individual else strata) * int(np.prod(terms.hits.shape[1:])))
    if size <= _WHOLE:
        return jax.tree.map(lambda x: x[None], use(block(ground.points, log_share), jnp.zeros((), int)))
    length = max(1, count * _BLOCK // size)
    blocks = -(-count // length)

    def cut(x: Array, filler: float) -> Array:
        padded = jnp.pad(x, ((0, 0), (0, blocks * length - count)), constant_values=filler)
        return padded.reshape(len(x), blocks, length).swapaxes(0, 1)

    one = jax.checkpoint(lambda x: use(block(*x[:2]), x[2]), prevent_cse=False)
    return jax.lax.map(one, (cut(ground.points, 0), cut(log_share, _NOTHING), jnp.arange(blocks)))


def log_sum(x: Array) -> Array:
    """log Σ exp along the last axis, for finite numbers."""
    top = jax.lax.stop_gradient(x.max(axis=-1))
    return top + jnp.log(jnp.exp(x - top[..., None]).sum(axis=-1))
