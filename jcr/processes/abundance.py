"""A population of unknown size N in each stratum.

Given the chance `seen` that an animal is ever caught, N enters every likelihood here only through
N!/(N-n)! (1-seen)^(N-n). Each prior on N sums out of that in closed form. The uniform and Jeffreys priors are
limits of the negative binomial, and the Poisson-Gamma prior is truncated at zero.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from jcr.contract import Census, Chance, Evidence, Expected, Rates
from jcr.core.derived import Derived
from jcr.core.lazy import jax, jnp, variates
from jcr.core.priors import Prior
from jcr.errors import InputError
from jcr.likelihoods.closed_sum import log_rising, truncation

if TYPE_CHECKING:
    from jax import Array

VAGUE = Prior("negbin", (1, 1e-6))
JEFFREYS = Prior("jeffreys")
_LIMITS = {"jeffreys": (0.0, 0.0), "uniform": (1.0, 0.0)}
_MOST_TRIES = 40


def check_prior(prior: Prior) -> Prior:
    """Refuse a prior on N that does not sum out."""
    if prior.family in ("negbin", "poisson", "poisson-gamma") or (prior.family in _LIMITS and not prior.args):
        return prior
    raise InputError(
        f"The prior on N cannot be {prior}. Use jeffreys, uniform, negbin(size, prob), poisson(rate) or "
        "poisson-gamma(shape, rate)."
    )


def _negative_binomial(prior: Prior, n: Array, seen: Array) -> tuple[Array, Array]:
    size, prob = _LIMITS.get(prior.family, prior.args)
    return n + size, jnp.minimum(seen + prob - seen * prob, 1)


def log_summed_out(prior: Prior, n: Array, seen: Array) -> Array:
    """log of the sum over N of prior(N) N!/(N-n)! (1-seen)^(N-n), less terms in n alone."""
    if prior.family == "poisson":
        return -prior.args[0] * seen
    if prior.family == "poisson-gamma":
        shape, rate = jnp.maximum(n, 1) + prior.args[0], seen + prior.args[1]
        return jnp.log(truncation(shape, rate)) - shape * jnp.log(rate)
    size, prob = _negative_binomial(prior, n, seen)
    return -size * jnp.log(prob)


def draw_rate(key: Array, shape: Array, rate: Array) -> Array:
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
    return jax.lax.while_loop(lambda state: (state[0] < _MOST_TRIES) & ~state[2].all(), propose, start)[1]


def draw_unseen(key: Array, prior: Prior, n: Any, seen: Array) -> Census:
    """Draw N - n given the chance of being seen, and the Poisson rate if the prior has one."""
    n, seen = jnp.broadcast_arrays(n, seen)
    if prior.family == "poisson":
        return {"unseen": variates.poisson(key, prior.args[0] * jnp.maximum(1 - seen, 0))}
    if prior.family != "poisson-gamma":
        return {"unseen": variates.negative_binomial(key, *_negative_binomial(prior, n, seen))}
    rate_key, count_key = jax.random.split(key)
    rate = draw_rate(rate_key, jnp.maximum(n, 1) + prior.args[0], seen + prior.args[1])
    return {"unseen": variates.poisson(count_key, rate * jnp.maximum(1 - seen, 0)), "rate": rate}


def _log_missed(chance: Chance) -> Array:
    return jnp.log(jnp.maximum(1 - chance.ever, 1e-30)) if chance.missed is None else chance.missed


@dataclass(frozen=True)
class Abundance:
    """The full likelihood. Maximum likelihood takes N as a real number, with the coordinate log(N - n)."""

    prior: Prior
    groups: int
    profiled: bool = False

    def __post_init__(self) -> None:
        check_prior(self.prior)

    @property
    def priors(self) -> Mapping[str, Prior]:
        return {"N": self.prior}

    @property
    def derived(self) -> list[Derived]:
        """What the prior adds to the results."""
        return [Derived("rate", total=False, link="log", late=True)] * (self.prior.family == "poisson-gamma")

    def log_prob(self, evidence: Evidence, chance: Chance, rates: Rates) -> Array:
        return log_summed_out(self.prior, evidence.counts.seen, chance.ever + 0 * evidence.counts.seen)

    def draw(self, key: Array, evidence: Evidence, seen: Array, rates: Rates, census: Census) -> Census:
        n = evidence.counts.seen
        found = census if "unseen" in census else draw_unseen(key, self.prior, n, seen)
        return found | {"N": evidence.by_group((n + found["unseen"]).T, self.groups).T}

    def start(self, evidence: Evidence, guess: Rates) -> Array:
        return jnp.log(guess.get("unseen", 1 + evidence.counts.seen / 2))

    def log_likelihood(self, evidence: Evidence, chance: Chance, rates: Rates, x: Array) -> Array:
        return jnp.exp(x) * _log_missed(chance) + log_rising(jnp.exp(x) + 1, evidence.counts.seen)

    def expected(self, evidence: Evidence, chance: Chance, rates: Rates, x: Array) -> dict[str, Expected]:
        n = jnp.asarray(evidence.counts.seen)
        return {"N": Expected(n + jnp.exp(x), n, n)}


class Conditional(Abundance):
    """The likelihood given that each animal was seen (Huggins 1989), with Horvitz and Thompson's N.

    The Jeffreys prior on each stratum's N gives the same likelihood, and an N with that mean.
    """

    def start(self, evidence: Evidence, guess: Rates) -> Array:
        return jnp.zeros(0)

    def log_likelihood(self, evidence: Evidence, chance: Chance, rates: Rates, x: Array) -> Array:
        return self.log_prob(evidence, chance, rates)

    def expected(self, evidence: Evidence, chance: Chance, rates: Rates, x: Array) -> dict[str, Expected]:
        n, odds = evidence.counts.seen, jnp.exp(_log_missed(chance)) / chance.ever
        seen, unseen, variance = (
            evidence.by_group(jnp.asarray(n * x), self.groups) for x in (1, odds, odds * (1 + odds))
        )
        return {"N": Expected(seen + unseen, seen, seen, variance)}
