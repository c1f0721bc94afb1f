"""Posterior draws of a closed model: Gibbs for saturated formulas, and HMC with N summed out for all."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcr.inference import gibbs, hmc, transforms, variates
from jcr.likelihoods.closed import alike
from jcr.likelihoods.closed_sum import truncation
from jcr.models import abundance
from jcr.models.base import Estimate
from jcr.models.closed import linear
from jcr.models.closed.estimator import ClosedEstimator
from jcr.models.closed.exact import information_criterion, prior_remarks
from jcr.models.closed.priors import beta_shapes
from jcr.models.closed.statistics import Statistics, hits_and_trials
from jcr.models.layout import Array
from jcr.models.priors import Prior
from jcr.models.sampled import SampledEstimator

_MOST_TRIES = 40


def _draw_rate(key: Array, shape: Array, rate: Array) -> Array:
    """Draw from Gamma(shape > 1, rate) / (1 - e^-λ), by rejection from Gamma(shape, rate) (1 + 1/λ).

    That bound is a mixture of two Gammas, and at least 3 proposals in 4 are accepted.
    """

    def propose(state: tuple) -> tuple:
        tries, value, done = state
        gamma_key, uniform_key = jax.random.split(jax.random.fold_in(key, tries))
        u, v = variates.uniform(uniform_key, (2, *shape.shape))
        lower = u * (shape - 1 + rate) < rate
        new = jnp.maximum(variates.gamma(gamma_key, shape - lower) / rate, 1e-30)
        return tries + 1, jnp.where(done, value, new), done | (v * (1 + new) * -jnp.expm1(-new) <= new)

    start = (0, jnp.zeros_like(rate), jnp.zeros(rate.shape, bool))
    return lax.while_loop(lambda state: (state[0] < _MOST_TRIES) & ~state[2].all(), propose, start)[1]


def _draw_unseen(key: Array, prior: Prior, n: Array, seen: Array) -> tuple[Array, Array]:
    """N - n given the chance of being seen, and the Poisson rates if the prior has them."""
    n = jnp.broadcast_to(jnp.maximum(n, 1), seen.shape)  # a group with no captures is masked afterwards
    if prior.family != "poisson-gamma":
        return abundance.draw_unseen(key, prior, n, seen), seen[..., :0]
    rate_key, count_key = jax.random.split(key)
    rate = _draw_rate(rate_key, n + prior.args[0], seen + prior.args[1])
    return variates.poisson(count_key, rate * jnp.maximum(1 - seen, 0)), rate


def _log_summed_out(prior: Prior, n: Array, seen: Array) -> Array:
    if prior.family != "poisson-gamma":
        return abundance.log_summed_out(prior, n, seen)
    shape, rate = jnp.maximum(n, 1) + prior.args[0], seen + prior.args[1]
    return jnp.log(truncation(shape, rate)) - shape * jnp.log(rate)


class _Sampler(ClosedEstimator, SampledEstimator):
    def assemble(self, statistics: Statistics, unseen: Array, *others: Array) -> Array:
        """Put (chains, draws, ...) arrays in the order of `quantities`."""
        sizes = (unseen + statistics.counts.seen) @ self.structure.members.T
        if self.layout.groups != (None,):
            sizes = jnp.concatenate([sizes, sizes.sum(-1, keepdims=True)], axis=-1)
        return jnp.concatenate([self.with_density(sizes), *others], axis=-1)

    def estimate(self, key: Array, statistics: Statistics, attempt: Array) -> Estimate:
        """Draws always have a mean, so drop the moments that the posterior lacks."""
        found = super().estimate(key, statistics, attempt)
        counts = self.by_group(statistics.counts)
        decay = jnp.where(counts.seen > 0, self.decay(counts), 0)
        decay = jnp.append(decay, decay.min())
        groups = self.layout.groups
        decay = decay[np.array([groups.index(q.group) if q.group in groups else -1 for q in self.quantities])]
        unbounded = np.array([quantity.name in ("N", "density") for quantity in self.quantities])
        summary = jax.tree.map(lambda x: jnp.where(decay > 1, x, jnp.nan), found.summary)
        summary = summary._replace(
            estimate=jnp.where(unbounded & (decay <= 2), jnp.nan, summary.estimate),
            sd=jnp.where(unbounded & (decay <= 3), jnp.nan, summary.sd),
        )
        return found._replace(summary=summary)

    def assess(self, statistics: Statistics, estimate: Estimate) -> tuple[list[list[str]], dict[str, Any]]:
        groups, structure = len(self.layout.groups), self.structure
        summable = not structure.spreads and not structure.obstacle("exact")
        found = prior_remarks(self, statistics.counts) if summable else [[] for _ in range(groups)]
        sizes = np.sort(estimate.draws[..., :groups].reshape(-1, groups), axis=0)
        swayed = sizes[-(len(sizes) // 100 + 1) :].sum(0) > 0.1 * sizes.sum(0)
        for g in np.flatnonzero(swayed & np.isfinite(estimate.summary.estimate[:groups])):
            found[g].append("A few very large draws decide the mean and the sd of N. Use the median.")
        exists = np.isfinite(estimate.summary.median[:groups]).all()
        return found, information_criterion(*estimate.extra) if exists else {}


class GibbsSampler(_Sampler):
    """Alternates p given N with N given p."""

    def draw(self, key: Array, statistics: Statistics, attempt: Array) -> tuple[Array, Any]:
        structure, counts, settings = self.structure, statistics.counts, self.settings
        terms, sampled = self.terms(counts), self.layout.sampled
        hits, trials = hits_and_trials(counts, sampled)
        cell_class = structure.classes.argmax(-1)

        def cells(logits: Array) -> Array:
            return logits[..., structure.sharing[:, None, None], cell_class]

        def sweep(key: Array, state: tuple) -> tuple:
            p_key, size_key = jax.random.split(key)
            unseen = jnp.zeros_like(terms.seen).at[structure.sharing].add(state[0])
            logs = variates.log_gamma(
                p_key, jnp.stack([terms.alpha, terms.beta + terms.chances * unseen[:, None]])
            )
            logits = logs[0] - logs[1]
            seen = alike(cells(logits), hits, trials, sampled).seen
            return (*_draw_unseen(size_key, self.prior("N"), counts.seen, seen), logits)

        def start(key: Array) -> tuple:
            unseen = linear.guess_unseen(counts) * jnp.exp(variates.normal(key, counts.seen.shape) / 2)
            return unseen, unseen[: len(unseen) * self.hierarchical], jnp.zeros_like(terms.alpha)

        # N and p hold each other in place for about n / recaptures sweeps.
        slowness = jnp.max(
            terms.seen / (1 + jnp.maximum((terms.alpha * (terms.chances > 0)).sum(-1) - terms.seen, 0))
        )
        thin: Any = jnp.clip(2 * slowness, 2, 64).astype(jnp.int32)
        unseen, rate, logits = gibbs.sample(
            sweep, start, lambda state: state, key, settings.chains, settings.draws, attempt, thin
        )
        group, *cell = structure.shown[1]
        p = jax.nn.sigmoid(logits[..., structure.sharing[group], cell_class[tuple(cell)]])

        def deviance(logits: Array) -> Array:
            return -2 * linear.conditional(statistics, alike(cells(logits), hits, trials, sampled))

        flat = logits.reshape(-1, *logits.shape[2:])
        extra = None if settings.study else (jax.vmap(deviance)(flat).mean(), deviance(flat.mean(0)))
        return self.assemble(statistics, unseen, p, rate), extra


class MarginalSampler(_Sampler):
    """HMC on the continuous parameters, and then a draw of N for each.

    With covariates of animals, each stratum has the Jeffreys prior. That gives the conditional
    likelihood, and an N whose mean given the parameters is the Horvitz-Thompson estimate.
    """

    @property
    def chances(self) -> int:
        """How many coefficients, from the first, are logits with the Beta prior."""
        structure = self.structure
        return structure.matrix.shape[-1] if structure.saturated else int(structure.design.has_intercept)

    def constrain(self, z: Array) -> tuple[linear.Parameters, Array]:
        """The parameters, and their log prior density in the coordinates `z`."""
        free = linear.split(self.structure, z)
        coefficients, chances = free.coefficients, self.chances
        a, b = beta_shapes(self.prior("p"))
        p, log_density = transforms.probability(coefficients[:chances])
        log_p, log_q = jnp.log(p), jnp.log(transforms.probability(-coefficients[:chances])[0])
        effects, log_prior = _within(self.prior("p_effects"), coefficients[chances:])
        coefficients = jnp.concatenate([log_p - log_q, effects])
        log_density += log_prior + jnp.sum((a - 1) * log_p + (b - 1) * log_q)
        spreads = free.spreads
        for i, name in enumerate(self.structure.spreads):
            value, log_prior = _within(self.prior(name), free.spreads[i])
            spreads, log_density = spreads.at[i].set(value), log_density + log_prior
        return linear.Parameters(coefficients, spreads), log_density

    def draw(self, key: Array, statistics: Statistics, attempt: Array) -> tuple[Array, Any]:
        structure, counts, settings = self.structure, statistics.counts, self.settings

        def log_density(z: Array) -> Array:
            parameters, log_prior = self.constrain(z)
            parts = linear.likelihood(structure, statistics, parameters)
            return (
                log_prior + parts.histories + _log_summed_out(self.prior("N"), counts.seen, parts.seen).sum()
            )

        start = linear.guess_coefficients(structure, counts, linear.guess_unseen(self.by_group(counts)))
        chances = transforms.from_probability(jax.nn.sigmoid(start[: self.chances].clip(-15, 5)))
        start = jnp.concatenate([chances, start[self.chances :], jnp.zeros(len(structure.spreads))])
        # Heterogeneity and behaviour bend the posterior, which asks for shorter steps.
        steps = hmc.leapfrog_steps(start.size) * (2 if structure.spreads or structure.behaviour else 1)
        chain_key, size_key = jax.random.split(key)
        z = hmc.sample(log_density, start, chain_key, settings.chains, settings.draws, attempt, steps)

        def follow(parameters: linear.Parameters) -> tuple:
            parts = linear.likelihood(structure, statistics, parameters)
            return (
                parts.seen,
                linear.reported(structure, parameters),
                -2 * linear.conditional(statistics, parts),
            )

        parameters = jax.vmap(self.constrain)(z.reshape(-1, start.size))[0]
        both = jax.tree.map(lambda x: jnp.concatenate([x, x.mean(0, keepdims=True)]), parameters)
        followed = lax.map(follow, both) if self.strata else jax.vmap(follow)(both)  # strata take memory
        seen, reported = (x[:-1].reshape(*z.shape[:2], -1) for x in followed[:2])
        unseen, rate = _draw_unseen(size_key, self.prior("N"), counts.seen, seen)
        extra = None if settings.study else (followed[2][:-1].mean(), followed[2][-1])
        return self.assemble(statistics, unseen, reported, rate), extra


def _within(prior: Prior, z: Array) -> tuple[Array, Array]:
    """Map into a prior's support. Above a lower bound, softplus keeps the upper tail as gentle as it was."""
    lower, upper = prior.support()
    if np.isfinite(lower) and np.isinf(upper):
        value, log_jacobian = lower + jax.nn.softplus(z), jax.nn.log_sigmoid(z).sum()
    else:
        value, log_jacobian = transforms.interval(z, lower, upper)
    return value, log_jacobian + prior.distribution().log_prob(value).sum()
