"""NumPyro's HMC kernel, run so that every member of a batch does the same, bounded work.

NUTS under `vmap` makes the whole batch wait for its deepest tree. With the posterior scaled to be near a
standard normal, a few leapfrog steps give a nearly independent draw. The step size is jittered, so that
no chain sticks where it is too long. What still mixes badly is refitted with a later `attempt`.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jcr.inference import laplace, variates
from jcr.inference.matrices import root_and_inverse, times

_WARM_UP = (20, 60, 40)  # draws in each window; the middle one refines the covariance
_LONGEST_PATH = 2.4  # in posterior standard deviations: much further, and a path turns back


class _Chains(NamedTuple):
    z: Array  # (chains, dim)
    potential: Array
    gradient: Array
    excess: Array  # of the exact log density over its stand-in


def leapfrog_steps(dim: int) -> int:
    """The steps in a first attempt's path. The stable step size falls like dim^(-1/4)."""
    return math.ceil(3 * dim**0.25)


@jax.custom_jvp
def _kinetic(covariance: Array, momentum: Array) -> Array:
    return jnp.sum(momentum * times(momentum, covariance)) / 2


@_kinetic.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """The covariance is symmetric, and constant along a path, so one product gives the velocity."""
    covariance, momentum = primals
    velocity = times(momentum, covariance)
    return jnp.sum(momentum * velocity) / 2, jnp.sum(tangents[1] * velocity)


def sample(
    log_density: Callable[[Array], Array],
    start: Array,
    key: Array,
    chains: int,
    draws: int,
    attempt: Any = 0,
    steps: Any = None,
    correction: Callable[[Array], Array] | None = None,
) -> Array:
    """Draw (chains, draws, dim) values of a flat, unconstrained vector whose scale is about 1 or less.

    `start` is a rough guess at the mode. Each further `attempt` takes shorter steps, twice as many of
    them, and twice as many transitions for each draw. `steps` suits the path to a harder posterior.

    With `correction`, the target is `log_density + correction`, but only the first is differentiated.
    The second is evaluated once at the end of each path, which it accepts or rejects (Liu 2001, 9.4.3).
    """
    # Imported here, because a fit whose trace is cached never gets this far.
    from numpyro.infer.hmc import hmc
    from numpyro.infer.hmc_util import dual_averaging
    from numpyro.infer.util import ParamInfo

    dim = start.size
    effort = 2 ** jnp.asarray(attempt, jnp.int32)
    steps = (leapfrog_steps(dim) if steps is None else steps) * effort
    target = 1 - 0.1 / effort
    start_key, noise_key, kernel_key = jax.random.split(key, 3)

    def potential(z: Array) -> Array:
        return -log_density(z)

    mode, covariance = laplace.approximate(potential, start, effort)
    # An infinite potential makes the first finite proposal accepted, and saves compiling a gradient.
    unknown = ParamInfo(mode, jnp.asarray(jnp.inf, mode.dtype), jnp.zeros_like(mode))
    initialise, kernel = hmc(potential, kinetic_fn=_kinetic, algo="HMC")
    template = initialise(
        unknown,
        0,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        num_steps=steps,
        trajectory_length=None,
        rng_key=kernel_key,
    )
    begin_tuning, tune = dual_averaging()

    def transition(chain: _Chains, key: Array, momentum: Array, size: Array, covariance: Array) -> tuple:
        scaled = template.adapt_state._replace(step_size=size, inverse_mass_matrix=covariance)
        state = template._replace(
            z=chain.z,
            potential_energy=chain.potential,
            z_grad=chain.gradient,
            r=momentum,
            adapt_state=scaled,
            rng_key=key,
        )
        state = kernel(state)
        return (
            _Chains(state.z, state.potential_energy, state.z_grad, chain.excess),
            state.accept_prob,
            state.rng_key,
        )

    def window(carry: tuple, plan: tuple) -> tuple:
        chain, keys, clock, covariance, log_size, kept = carry
        length, tuning, rescaling = plan
        _, to_momentum = root_and_inverse(covariance)
        longest = jnp.log(_LONGEST_PATH * effort**0.5 / steps)

        def iterate(i: Array, state: tuple) -> tuple:
            chain, keys, tuner, log_size, kept = state
            noise = variates.uniform(noise_key, (chains, dim + 2), clock + i)
            momentum = times(variates.normal_quantile(noise[:, 2:]), to_momentum)
            size = jnp.exp(log_size) * (0.6 + 0.8 * noise[:, 0])
            moved, accepted, keys = jax.vmap(transition, (0, 0, 0, 0, None))(
                chain, keys, momentum, size, covariance
            )
            if correction is not None:
                moved = moved._replace(excess=jax.vmap(correction)(moved.z))
                keep = jnp.log(noise[:, 1]) < moved.excess - chain.excess
                moved = jax.tree.map(lambda new, old: jnp.where(keep, new.T, old.T).T, moved, chain)
            chain = moved
            tuner = tune(target - jnp.mean(accepted), tuner)
            log_size = jnp.where(tuning, jnp.minimum(tuner[0], longest), log_size)
            return chain, keys, tuner, log_size, kept.at[i // effort].set(chain.z)

        state = (chain, keys, begin_tuning(log_size), log_size, kept)
        chain, keys, tuner, _, kept = lax.fori_loop(0, length * effort, iterate, state)
        covariance = jnp.where(rescaling, _refine(covariance, kept[: _WARM_UP[1]], effort), covariance)
        return (chain, keys, clock + length * effort, covariance, jnp.minimum(tuner[1], longest), kept), None

    # The chains start apart, so that R-hat can tell if they fail to meet.
    z = mode + 1.2 * variates.normal(start_key, (chains, dim)) @ root_and_inverse(covariance)[0].T
    chain = _Chains(
        z, jnp.full(chains, jnp.inf, z.dtype), jnp.zeros_like(z), jnp.full(chains, -jnp.inf, z.dtype)
    )
    kept = jnp.zeros((max(draws, *_WARM_UP), chains, dim), z.dtype)
    carry = (
        chain,
        jax.random.split(kernel_key, chains),
        0 * effort,
        covariance,
        jnp.log(1.2 / steps).astype(z.dtype),
        kept,
    )
    # One loop serves every window, so that the kernel is compiled once.
    plan = (
        jnp.array([*_WARM_UP, draws], jnp.int32),
        jnp.array([True, True, True, False]),
        jnp.arange(4) == 1,
    )
    return lax.scan(window, carry, plan)[0][-1][:draws].swapaxes(0, 1)


def _refine(covariance: Array, draws: Array, effort: Array) -> Array:
    """Move the curvature's covariance towards that of the draws, as far as their number justifies."""
    flat = draws.reshape(-1, draws.shape[-1])
    centred = flat - flat.mean(axis=0)
    weight = len(flat) / (len(flat) + 10 * flat.shape[1] / effort)
    refined = weight * centred.T @ centred / len(flat) + (1 - weight) * covariance
    return jnp.where(jnp.all(jnp.isfinite(refined)), refined, covariance)
