"""A closed population whose p has a Beta prior for each class of cells, so that all but N integrates out."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jcr.bound import Bound
from jcr.contract import Census, Evidence, Sweep, Values
from jcr.core.lazy import AnyArray, jax, jnp, variates
from jcr.core.priors import Prior
from jcr.core.tally import Tally
from jcr.errors import InputError
from jcr.likelihoods.closed_sum import SizePrior, Terms, exact_posterior
from jcr.parameters.cells import Cells
from jcr.processes.abundance import JEFFREYS, draw_unseen
from jcr.processes.trapping import classes_of, hits_and_trials

if TYPE_CHECKING:
    from jax import Array

USUAL_P = Prior("beta", (0.5, 0.5))
_CLASSES_AT_ONCE = 64  # arrays of this size stay in a CPU's cache


def beta_shapes(prior: Prior) -> tuple[float, ...]:
    """The a and b of the prior on p."""
    if prior.family == "uniform" and prior.args in ((), (0, 1)):
        return 1.0, 1.0
    if prior.family != "beta":
        raise InputError(f"The prior on p of a closed model must be beta(a, b), not {prior}.")
    return prior.args


def size_prior(prior: Prior) -> SizePrior:
    """The prior on N as scalar arrays."""
    size, slope = float(prior.family == "uniform"), 0.0
    if prior.family == "poisson":
        slope = math.log(prior.args[0])
    elif prior.family == "negbin":
        size, slope = prior.args[0], math.log1p(-prior.args[1])
    elif prior.family == "poisson-gamma":
        size, slope = prior.args[0], -math.log1p(prior.args[1])
    flags = prior.family == "poisson", prior.family == "poisson-gamma"
    return SizePrior(*(np.array(x) for x in (float(size), slope, *flags)))


def each_array(function: Callable[..., AnyArray], *trees: Any) -> Any:
    """Map over the arrays of nested named tuples, without importing JAX."""
    if not isinstance(trees[0], tuple):
        return function(*trees)
    parts = [each_array(function, *branches) for branches in zip(*trees, strict=True)]
    return type(trees[0])(*parts) if hasattr(trees[0], "_fields") else tuple(parts)


def joined(batches: Any) -> Any:
    """One batch of NumPy terms or results from several."""
    return each_array(lambda *parts: np.concatenate(parts), *batches)


def in_blocks(function: Callable[[Terms], Any], terms: Terms) -> Any:
    """Apply a function of a batch. NumPy takes it in blocks, which bounds its memory."""
    if terms.seen.__array_namespace__() is not np:
        return function(terms)
    size = max(1, _CLASSES_AT_ONCE // terms.alpha.shape[-1])
    with np.errstate(all="ignore"):  # a posterior that does not exist is masked afterwards
        starts = range(0, len(terms.seen), size)
        return joined([function(each_array(lambda x, at=slice(i, i + size): x[at], terms)) for i in starts])


def existing(terms: Terms, values: AnyArray) -> Any:
    """NaN along the first axis wherever there is no posterior."""
    exists = (terms.decay > 1) & (terms.seen > 0)
    return values.__array_namespace__().where(exists.reshape(-1, *[1] * (values.ndim - 1)), values, np.nan)


def guess_unseen(counts: Tally) -> Array:
    """A start for N - n, from Schnabel's estimate."""
    size = (counts.caught * counts.marked).sum(-1) / (counts.recaptured.sum(-1) + 1)
    return jnp.maximum(size - counts.seen, 1 + counts.seen / 10)


class Sums:
    """The terms of the sum over N for each set of groups that share p, and what follows from them."""

    def __init__(self, p: Cells, sampled: np.ndarray, prior_on_size: Prior, prior_on_p: Prior) -> None:
        self.p, self.sampled, self.priors = p, sampled, {"N": prior_on_size, "p": prior_on_p}
        self.classes, self.sharing = classes_of(p, sampled), p.classes_on(0)
        self.behaviour = len(p.axes) > 2
        self.even = True  # no effort scales p
        by_cell = np.broadcast_to(p.fixed.reshape(*p.fixed.shape[:2], -1), (len(p.fixed), len(sampled), 2))
        one_of_each = self.classes.reshape(-1, self.classes.shape[-1]).argmax(0)
        self.fixed = by_cell.reshape(len(by_cell), -1)[:, one_of_each]  # (groups, classes)
        self.chances = self.classes[:, 0].sum(0)  # of an animal never seen, by class
        # (groups,) the log chance that such an animal escapes the captures whose p is fixed
        self.escapes = np.log1p(-np.nan_to_num(self.fixed).clip(max=1 - 1e-16)) @ self.chances

    def obstacle(self, method: str) -> str | None:
        """Why a method cannot fit this model."""
        if method in ("exact", "gibbs") and not self.p.saturated:
            return f"{self.p.formula.text} is linear on the logit scale, so p has no Beta posterior"
        if method in ("exact", "gibbs") and not self.even:
            return "with unequal effort, p has no Beta posterior"
        if method == "exact" and self.sharing.max() + 1 < len(self.sharing):
            return "groups that share p have no sum of their own. Name them in the formula to part them"
        if method == "exact" and self.escapes.any() and self.priors["N"].family == "poisson-gamma":
            return "a fixed p has no sum under a poisson-gamma prior on N"
        return None

    def terms(self, counts: Tally, **priors: Prior) -> Terms:
        """From (groups, occasions) counts, under this model's priors on `N` and `p` or others."""
        xp, priors = counts.caught.__array_namespace__(), self.priors | priors
        (a, b), groups = beta_shapes(priors["p"]), np.bincount(self.sharing)
        pooled = (self.sharing == np.arange(len(groups))[:, None]).astype(float)
        hits, trials = (
            pooled @ part.reshape(len(part), -1) @ self.classes.reshape(-1, self.classes.shape[-1])
            for part in hits_and_trials(counts, self.sampled)
        )
        prior, first = (
            SizePrior(*(xp.full(len(groups), x) for x in size_prior(priors["N"]))),
            pooled.argmax(1),
        )
        # Each group's N grows as a shared p falls, so their priors' powers add up in the tail.
        prior = prior._replace(size=prior.size * groups, slope=prior.slope + self.escapes[first])
        free = np.isnan(self.fixed[first])
        alpha, beta = (xp.where(free, x, 1) for x in (hits + a, trials - hits + b))
        return Terms(pooled @ counts.seen, alpha, beta, xp.asarray(self.chances * free), prior)

    def decay(self, bound: Bound, counts: Tally) -> Any:
        """(groups,) the power of N at which its posterior falls."""
        xp, groups, size = counts.caught.__array_namespace__(), len(self.sharing), self.priors["N"]
        if self.p.saturated and bound.settings.method != "ml":
            return self.terms(counts).decay[self.sharing]
        if bound.settings.method == "ml" or size.args or "p" not in bound.priors():
            return xp.full(groups, np.inf)
        # Effects have normal tails, so only the average p can make N large, as in M0.
        power = beta_shapes(self.priors["p"])[0] + 1 - groups * (size.family == "uniform")
        return xp.where(self.escapes < 0, np.inf, counts.recaptured.sum() + power)

    def prior_remarks(self, counts: Tally) -> list[list[str]]:
        """For each group, whether its priors move N by much, by summing again under others."""
        a, b = beta_shapes(self.priors["p"])
        nudged, usual = Prior("beta", (a + 0.5, b + 0.5)), {"N": JEFFREYS, "p": USUAL_P}
        choices = [{}, {"p": nudged}, *({name: prior} for name, prior in usual.items())]

        def quantiles(terms: Terms) -> np.ndarray:
            probabilities = np.tile([0.025, 0.16, 0.5, 0.84, 0.975], (len(terms.seen), 1))
            unseen = exact_posterior(terms, bool(terms.prior.hierarchical.any())).quantile(probabilities)[0]
            return existing(terms, np.where(unseen < 1e15, unseen, np.inf) + terms.seen[:, None])

        found: list[list[str]] = []
        each = in_blocks(quantiles, joined([self.terms(counts, **choice) for choice in choices]))
        for own, other, *vague in each.reshape(4, -1, 5).swapaxes(0, 1):
            found.append([])
            if abs(other[2] - own[2]) > max(1, (own[3] - own[1]) / 4):
                found[-1].append(
                    f"The prior on p moves N a lot: its median is {own[2]:,.0f}, and {other[2]:,.0f} under "
                    f"{nudged}. Each p's prior counts as extra data. See `jcr sensitivity`."
                )
            for name, (lower, _, median, _, upper) in zip(usual, vague, strict=True):
                if own[2] < lower or own[2] > upper:
                    found[-1].append(
                        f"The prior on {name}, {self.priors[name]}, overrules the data: the median of N is "
                        f"{own[2]:,.0f}, and under {usual[name]} it would be {median:,.0f} ({lower:,.0f} to "
                        f"{upper:,.0f})."
                    )
        return found

    def sweeps(self, bound: Bound, evidence: Evidence) -> list[Sweep]:
        """The Gibbs sampler that alternates p given N with N given p."""
        counts, part = evidence.counts.counts, bound.parts["p"]
        hits, trials = hits_and_trials(counts, self.sampled)

        def step(key: Array, state: tuple[Values, Census]) -> tuple[Values, Census]:
            keys, misses = (
                jax.random.split(key),
                trials - hits + state[1]["unseen"][:, None, None] * np.array([1, 0]),
            )
            values = {
                "p": part.gibbs(
                    keys[0], *(jnp.asarray(x if self.behaviour else x.sum(-1)) for x in (hits, misses))
                )
            }
            seen = bound.family.process.log_prob(evidence.counts, bound.rates(values)).ever
            return values, draw_unseen(keys[1], self.priors["N"], counts.seen, seen)

        def start(key: Array) -> tuple[Values, Census]:
            unseen = guess_unseen(counts) * jnp.exp(variates.normal(key, counts.seen.shape) / 2)
            names = ["unseen", *["rate"] * (self.priors["N"].family == "poisson-gamma")]
            return {"p": jnp.zeros(part.size)}, dict.fromkeys(names, unseen)

        # N and p hold each other in place for about n / recaptures sweeps.
        seen, alpha, _, chances, _ = self.terms(counts)
        slowness = jnp.max(seen / (1 + jnp.maximum((alpha * (chances > 0)).sum(-1) - seen, 0)))
        return [Sweep(start, step, lambda state: state, jnp.clip(2 * slowness, 2, 64).astype(jnp.int32))]
