"""DIC and WAIC for any family: what the compiled program prepares, and what is made of it afterwards."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import logsumexp

from jcr.bound import Bound
from jcr.contract import Evidence, Rates, Units, Values
from jcr.core.layout import Sample, distinct
from jcr.inference import batches, criteria

_MOST_NUMBERS = 5_000_000  # held at once


def _units(bound: Bound) -> Units | None:
    """Animals with covariates are each a stratum already."""

    def log_prob(evidence: Evidence, rates: Rates) -> tuple[Array, Array]:
        histories, seen, _ = bound.family.process.log_prob(evidence.counts, rates)
        each = histories / evidence.counts.seen - (0 if seen is None else jnp.log(seen))
        return each, bound.log_likelihood(evidence, rates)

    by_animal = bound.by_animal and not bound.family.given_seen
    return bound.family.units or (Units("animal", log_prob, lambda x: x.counts.seen) if by_animal else None)


def _centre(bound: Bound, values: Values) -> Values:
    """Where DIC takes its second deviance."""
    if not bound.family.given_seen:
        return {name: x.mean(axis=0) for name, x in values.items()}
    return {name: bound.parts[name].mean_on_link(x) for name, x in values.items()}


def prepare(bound: Bound, evidence: Evidence, values: Values) -> tuple[Array, Array, Any]:
    """From values with one leading axis: the mean log likelihood, that at the mean, and what WAIC needs."""
    units, family = _units(bound), bound.family
    if units is not None:

        def each_and_all(x: Values) -> Array:
            return jnp.append(*units.log_prob(evidence, bound.rates(x, evidence.animals)))

        found = criteria.pointwise(each_and_all, values)
        return found.mean[-1], each_and_all(_centre(bound, values))[-1], found._make(x[:-1] for x in found)

    size = sum(np.size(x) for x in jax.tree.leaves(evidence.counts))
    measure = bound.log_given_seen if family.given_seen else bound.log_likelihood
    both = jax.tree.map(lambda x, y: jnp.concatenate([x, y[None]]), values, _centre(bound, values))
    most = max(1, _MOST_NUMBERS // size)
    whole = batches.each(lambda x: measure(evidence, bound.rates(x, evidence.animals)), both, most)
    if family.given_seen:
        return whole[:-1].mean(), whole[-1], None
    # The log likelihood is linear in the statistics, so its slopes give that of any one animal. The
    # program then needs no histories, and serves every data set with this layout.
    stride = -(-(len(whole) - 1) // max(most, 200))
    slopes = jax.grad(lambda counts, x: bound.log_given_seen(Evidence(counts), bound.rates(x)))
    some = jax.tree.map(lambda x: x[::stride], values)
    return whole[:-1].mean(), whole[-1], jax.vmap(slopes, (None, 0))(evidence.counts, some)


def finish(
    bound: Bound, evidence: Evidence, prepared: tuple, sample: Sample | None
) -> tuple[dict[str, float], list[str]]:
    """The criteria, and a warning if WAIC is unreliable."""
    (mean, at_mean, for_waic), units = prepared, _units(bound)
    dic = criteria.dic(-2 * mean, -2 * at_mean)
    if for_waic is None or sample is None:
        return dic, []
    if units is None:
        sample = distinct(sample)
        sample = sample.rows(np.argsort(bound.stratum(sample), kind="stable"))
        waic, doubts = criteria.waic(_by_history(bound, for_waic, sample), sample.freq)
    else:
        waic, doubts = criteria.waic(for_waic, units.freq(evidence), units.name)
    return dic | waic, doubts


def _by_history(bound: Bound, slopes: Any, sample: Sample) -> criteria.Pointwise:
    slopes, parts = np.concatenate([x.reshape(*x.shape[:2], -1) for x in jax.tree.leaves(slopes)], axis=2), []
    step = max(1, _MOST_NUMBERS // max(slopes.shape[::2]))
    stratum = bound.stratum(sample)
    for group in np.unique(stratum):
        own = np.flatnonzero(stratum == group)
        for rows in np.array_split(own, -(-len(own) // step)):
            each = sample.rows(rows)._replace(freq=np.ones(len(rows)), group=rows - rows[0])
            counts = jax.tree.leaves(bound.family.process.reduce(each, len(rows)))
            x = slopes[:, group] @ np.concatenate([x.reshape(len(rows), -1) for x in counts], axis=1).T
            parts.append([logsumexp(x, axis=0) - np.log(len(x)), x.mean(axis=0), x.var(axis=0, ddof=1)])
    return criteria.Pointwise(*np.concatenate(parts, axis=1))
