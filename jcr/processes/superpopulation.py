"""N animals that enter, survive and are caught, each independently of the rest."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jcr.bound import Bound
from jcr.contract import Census, Chance, Evidence, Herd, Lives, Rates, Sweep, Values
from jcr.core.layout import Layout, Sample
from jcr.core.links import SHARES
from jcr.errors import InputError
from jcr.inference import variates
from jcr.likelihoods import open_population
from jcr.likelihoods.open_population import Statistics
from jcr.parameters import axes
from jcr.parameters.axes import Axis, Parameter
from jcr.processes.abundance import draw_unseen
from jcr.processes.lives import live
from jcr.processes.turnover import Turnover, draw_turnover

DEMOGRAPHY = ("p", "phi", "entry")
GIBBS_THINNING = 20


def demography(
    layout: Layout, gaps: np.ndarray | None, times: Axis, strata: Mapping[str, Axis] | None = None
) -> list[Parameter]:
    """p, phi and entry. `strata` has each one's first axis, where those may be finer than the groups."""
    strata = strata or dict.fromkeys(DEMOGRAPHY, axes.groups(layout))
    return [
        Parameter("p", (strata["p"], times.only(layout.sampled)), guess=0.3),
        Parameter("phi", (strata["phi"], axes.intervals(times)), guess=0.7, per_time=gaps),
        Parameter("entry", (strata["entry"], times), SHARES),
    ]


def arguments(rates: Rates) -> list[Array]:
    return [rates[name] for name in DEMOGRAPHY]


class Superpopulation:
    """Each animal enters at t with `entry[t]`, survives with `phi`, and is caught while present with `p`."""

    def reduce(self, sample: Sample, strata: int) -> Statistics:
        return open_population.statistics(sample.histories, sample.freq, sample.lost, sample.group, strata)

    def log_prob(self, counts: Statistics, rates: Rates) -> Chance:
        return Chance(*open_population.histories_and_seen(counts, *arguments(rates)))

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        p, phi, entry = map(herd.of, arguments(rates))
        return live(key, p, phi, entry, herd.loss)


def require_conjugate(bound: Bound, names: Sequence[str] = DEMOGRAPHY) -> None:
    """Refuse what the Gibbs steps cannot draw."""
    gaps = bound.parts["phi"].cells.parameter.per_time
    if gaps is not None and (gaps != 1).any():
        raise InputError("The gibbs method needs every interval to be 1. Use hmc with unequal intervals.")
    for name in names:
        bound.parts[name].require_conjugate()


def draw_demography(
    key: Array, bound: Bound, counts: Statistics, turnover: Turnover, exposed: Array
) -> Values:
    """The conjugate draw of p, phi and entry, given (groups, T) counts. `exposed` could have been caught."""
    keys, parts = jax.random.split(key, 3), bound.parts
    survivors, deaths = turnover.present - turnover.departures, turnover.departures - counts.lost
    return {
        "p": parts["p"].gibbs(keys[0], counts.caught, exposed - counts.caught),
        "phi": parts["phi"].gibbs(keys[1], survivors[:, :-1], deaths[:, :-1]),
        "entry": parts["entry"].gibbs(keys[2], turnover.recruits),
    }


def scattered_start(
    key: Array, bound: Bound, evidence: Evidence, names: Sequence[str] | None = None
) -> Values:
    """Values near the guess, which differ from chain to chain."""
    z = bound.start(bound.family.guess(evidence)[0], names=names)
    return bound.constrain(bound.pieces(z + 0.3 * variates.normal(key, z.shape), names))[0]


def sweep(bound: Bound, evidence: Evidence, counts: Statistics) -> Sweep:
    """The published sampler (Pezzott 2019): counts given rates, then conjugate rates given counts."""
    prior = bound.priors()["N"]

    def step(key: Array, state: tuple[Values, Any]) -> tuple[Values, Census]:
        keys, rates = jax.random.split(key, 3), arguments(bound.rates(state[0]))
        census = draw_unseen(keys[0], prior, counts.seen, open_population.seen_probability(*rates))
        turnover = draw_turnover(keys[1], counts, census["unseen"], *rates)
        return draw_demography(keys[2], bound, counts, turnover, turnover.present), census | turnover.census()

    def start(key: Array) -> tuple[Values, Census]:
        values = scattered_start(key, bound, evidence, DEMOGRAPHY)
        nobody = jnp.zeros_like(counts.caught)
        sizes = dict.fromkeys(["unseen", *["rate"] * (prior.family == "poisson-gamma")], nobody[:, 0])
        return values, sizes | Turnover(nobody, nobody).census()

    return Sweep(start, step, lambda state: state, GIBBS_THINNING)
