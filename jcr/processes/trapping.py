"""Captures in a closed population, whose animals may respond to capture and differ from each other.

An animal is caught with probability expit(logit(p[t]) + z), and with c[t] in place of p[t] once it is marked.
z has mean 0. It is Normal(0, p_sd²), or a share `p_share` of the animals stands `p_gap` above the rest.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jcr._arrays import totals
from jcr.contract import Chance, Herd, Lives, Process, Rates
from jcr.core.layout import Sample
from jcr.core.lazy import AnyArray, jax, jnp, variates
from jcr.core.links import LOGIT, SPREAD
from jcr.core.priors import Prior
from jcr.core.tally import Tally, before, namespace, tally
from jcr.errors import InputError
from jcr.likelihoods.closed import Parts, Patterns, alike, mixed, normal_nodes
from jcr.parameters.axes import EVERYONE, Axis, Parameter
from jcr.parameters.cells import Cells

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

BEHAVIOUR = ("behaviour", "behavior")
MARKED = Axis(
    "status",
    pd.DataFrame(dict.fromkeys(BEHAVIOUR, pd.Categorical.from_codes([0, 1], ["new", "marked"]))),
    [(), ()],
    BEHAVIOUR,
    names=("p", "c"),
)
SPREADS = {
    None: (),
    "logit-normal": (Parameter("p_sd", (EVERYONE,), SPREAD, 0.7, Prior("halfnormal", (1,))),),
    "mixture": (
        Parameter("p_gap", (EVERYONE,), SPREAD, 1.5, Prior("halfnormal", (2.5,))),
        Parameter("p_share", (EVERYONE,), prior=Prior("beta", (2, 2))),
    ),
}
SPREAD_NAMES = tuple(parameter.name for spreads in SPREADS.values() for parameter in spreads)


def check_heterogeneity(kind: Any) -> None:
    if not isinstance(kind, str | None) or kind not in SPREADS:
        raise InputError(f"heterogeneity must be logit-normal or mixture, not {kind!r}.")


def starts(heterogeneity: str | None, guess: Rates) -> list[Rates]:
    """A mixture's likelihood has several peaks: start from half the animals bold, from few, and from most."""
    others: list[Any] = [
        {"p_gap": 2.0, "p_share": share} for share in (0.12, 0.82) if heterogeneity == "mixture"
    ]
    return [guess, *(guess | other for other in others)]


def hits_and_trials(counts: Tally, sampled: np.ndarray) -> tuple[AnyArray, AnyArray]:
    """(..., occasions, 2): the captures and the chances of the animals seen, unmarked and marked."""
    xp = counts.caught.__array_namespace__()
    new = counts.caught - counts.recaptured
    trials = xp.stack([counts.seen[..., None] - before(new), counts.marked], -1)
    return xp.stack([new, counts.recaptured], -1), trials * sampled[..., None]


def pattern_of(sample: Sample, behaviour: bool) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Each row's first capture, last occasion at risk and times caught. Only behaviour needs the first."""
    xp, caught = namespace(sample), sample.histories
    last = caught.shape[1] - 1 - xp.argmax(caught[:, ::-1], axis=1) * sample.lost
    return xp.argmax(caught, axis=1) * behaviour, last, caught.sum(1)


def patterns(sample: Sample, strata: int, behaviour: bool) -> Patterns:
    """Pool histories by stratum and pattern.

    Traced data need fixed shapes, so they get every pattern without a loss, and animals lost before the
    last occasion are left out: the family's status reports that.
    """
    occasions, (first, last, times) = sample.histories.shape[1], pattern_of(sample, behaviour)
    if namespace(sample) is np:
        rows, index = np.unique(np.stack([sample.group, first, last, times]), axis=1, return_inverse=True)
        return Patterns(*rows, np.bincount(index.ravel(), sample.freq))  # type: ignore[call-arg]
    shape = (strata, occasions if behaviour else 1, occasions + 1)
    cell = (sample.group * shape[1] + first) * shape[2] + times
    count = totals(cell, sample.freq * (last == occasions - 1), int(np.prod(shape)))
    stratum, first, times = np.indices(shape).reshape(3, -1)
    keep = (times > 0) & (first + times <= occasions)
    return Patterns(stratum[keep], first[keep], np.full(keep.sum(), occasions - 1), times[keep], count[keep])


def as_logits(p: Array) -> Array:
    """Finite even at 0 and 1, which fixed values and occasions not sampled have."""
    return LOGIT.linear(jnp.clip(p, 1e-18, 1 - jnp.finfo(p.dtype).epsneg))


def shifts(rates: Rates, occasions: int) -> tuple[Array, Array] | None:
    """The values that z may have, and their log probabilities."""
    if "p_sd" in rates:
        nodes, log_weights = normal_nodes(occasions)
        return rates["p_sd"] * nodes, jnp.asarray(log_weights)
    if "p_gap" not in rates:
        return None
    share = jnp.clip(rates["p_share"], 1e-13, 1 - jnp.finfo(float).eps)
    return rates["p_gap"] * (np.arange(2) - share), jnp.log(jnp.concatenate([1 - share, share]))


def log_captures(
    logits: Array, counts: Tally, pooled: Patterns | None, sampled: Any, classes: np.ndarray, z: Any
) -> Parts:
    """The likelihood's parts, from (strata, occasions, 2) logits."""
    hits, trials = hits_and_trials(counts, sampled)
    if z is None or pooled is None:
        return alike(logits, hits, trials, sampled)
    return mixed(logits, hits, pooled, classes, *z)


def trap(
    key: Array, p: Float[Array, "animal *period occasion"], c: Array, rates: Rates, herd: Herd
) -> Bool[Array, "animal *period occasion"]:
    """Simulate closed periods along the last axis. Each has its own z, and starts with nobody marked."""
    keys, shape = jax.random.split(key, 3), (*p.shape[:-1], 1)

    def of(name: str) -> Array:
        return herd.of(rates[name]).reshape(-1, *[1] * (p.ndim - 1))

    z: Any = of("p_sd") * variates.normal(keys[0], shape) if "p_sd" in rates else 0
    if "p_gap" in rates:
        z += of("p_gap") * ((variates.uniform(keys[1], shape) < of("p_share")) - of("p_share"))
    response = of("behaviour") if "behaviour" in rates else 0
    p, c = (
        x if isinstance(y, int) else LOGIT.value(LOGIT.linear(x) + y) for x, y in ((p, z), (c, z + response))
    )
    u = variates.uniform(keys[2], p.shape)
    marked = jnp.arange(p.shape[-1]) > jnp.argmax(u < p, axis=-1, keepdims=True)
    return jnp.where(marked, u < c, u < p) & (u < p).any(axis=-1, keepdims=True)


def until_lost(key: Array, caught: Array, loss: Array) -> tuple[Array, Array, Array]:
    """End histories at a loss on capture. Returns the captures, who was lost, and on which occasion."""
    killed = caught & (variates.uniform(key, caught.shape) < loss)
    lost, when = killed.any(axis=1), jnp.argmax(killed, axis=1)
    return caught & (~lost[:, None] | (jnp.arange(caught.shape[1]) <= when[:, None])), lost, when


def possible(sampled: np.ndarray) -> np.ndarray:
    """(..., occasions, 2): when an animal can be caught for the first time, and again."""
    return np.stack([sampled, sampled & (sampled.cumsum(-1) > 1)], -1)


def classes_of(p: Cells, sampled: np.ndarray) -> np.ndarray:
    """(occasions, 2, classes): 1 where a cell is in a class. In a stratum, a class has one p."""
    keys = [p.parameter.along(a, p.classes_on(a))[0] for a in range(1, len(p.axes))]
    fixed = np.nan_to_num(p.fixed, nan=-1).reshape(len(p.fixed), -1)
    keys.append(np.unique(fixed, axis=1, return_inverse=True)[1].reshape(p.fixed.shape[1:]))
    live = possible(sampled)
    rows = np.stack([np.broadcast_to(key.reshape(len(key), -1), live.shape)[live] for key in keys], axis=1)
    index = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    classes = np.zeros((*live.shape, index.max() + 1))
    classes[(*np.nonzero(live), index)] = 1
    return classes


class Catches(NamedTuple):
    """Counts for each stratum, and what only histories can add."""

    counts: Tally
    patterns: Patterns | None = None  # for heterogeneity

    @property
    def seen(self) -> AnyArray:
        return self.counts.seen


@dataclass(frozen=True, eq=False)
class Trapping:
    """One closed period."""

    sampled: np.ndarray
    classes: np.ndarray
    behaviour: bool
    heterogeneous: bool

    def reduce(self, sample: Sample, strata: int) -> Catches:
        return Catches(
            tally(sample, strata), patterns(sample, strata, self.behaviour) if self.heterogeneous else None
        )

    def log_prob(self, counts: Catches, rates: Rates) -> Chance:
        logits = jnp.stack([as_logits(rates["p"]), as_logits(rates.get("c", rates["p"]))], -1)
        z = shifts(rates, int(self.sampled.sum()))
        return Chance(*map(jnp.asarray, log_captures(logits, *counts, self.sampled, self.classes, z)))

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        keys = jax.random.split(key)
        caught = trap(keys[0], herd.of(rates["p"]), herd.of(rates.get("c", rates["p"])), rates, herd)
        return Lives(*until_lost(keys[1], caught, herd.loss)[:2])


@dataclass(frozen=True, eq=False)
class Removing:
    """A closed period in which nobody is released. A pass of effort e is e tries at p."""

    process: Process
    effort: np.ndarray | None

    def _scaled(self, rates: Rates) -> Rates:
        return rates if self.effort is None else {"p": 1 - (1 - rates["p"]) ** self.effort}

    def reduce(self, sample: Sample, strata: int) -> Catches:
        first = sample.histories & (sample.histories.cumsum(axis=1) == 1)
        return self.process.reduce(sample._replace(histories=first, lost=sample.lost | True), strata)

    def log_prob(self, counts: Catches, rates: Rates) -> Chance:
        return self.process.log_prob(counts, self._scaled(rates))

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        return self.process.draw(key, self._scaled(rates), herd._replace(loss=jnp.ones(())))
