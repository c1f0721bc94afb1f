"""HMC in which every member of a batch does the same, bounded work.

NUTS under `vmap` makes the whole batch wait for its deepest tree. With the posterior scaled to be near a
standard normal, a few leapfrog steps give a nearly independent draw. The step size is jittered, so that
no chain sticks where it is too long. What still mixes badly is refitted with a later `attempt`.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jcr._arrays import series_log
from jcr.inference import dynamics, laplace, variates
from jcr.inference.dynamics import Chains, Noise, Target
from jcr.inference.lockstep import Traced
from jcr.inference.matrices import Stack, added_up, root_and_inverse

_WARM_UP = (20, 60, 40)  # draws in each window; the middle one refines the covariance
_ROUND = 20  # transitions whose noise is drawn together, and that a GPU runs without the host
_LONGEST_PATH = 2.4  # in posterior standard deviations: much further, and a path turns back


def leapfrog_steps(dim: int) -> int:
    """The steps in a first attempt's path. The stable step size falls like dim^(-1/4)."""
    return math.ceil(3 * dim**0.25)


def sample(
    log_density: Callable[[Float[Array, " dim"]], Array],
    start: Float[Array, " dim"],
    key: Array,
    chains: int,
    draws: int,
    attempt: Any = 0,
    steps: int | None = None,
    correction: Callable[[Float[Array, " dim"]], Array] | None = None,
) -> Float[Array, "chain draw dim"]:
    """Draw values of a flat, unconstrained vector whose scale is about 1 or less.

    `start` is a rough guess at the mode. Each further `attempt` takes shorter steps, twice as many of
    them, and twice as many transitions for each draw. `steps` suits the path to a harder posterior.

    With `correction`, the target is `log_density + correction`, but only the first is differentiated.
    The second is evaluated once at the end of each path, which it accepts or rejects.

    Under `vmap`, which must share one `attempt`, the data sets run in lockstep on the last axis.
    """
    log_density = jax.jit(log_density)  # so that it is traced once
    functions = [Traced(f, start) for f in (jax.grad(log_density), log_density, correction) if f is not None]
    steps = leapfrog_steps(start.size) if steps is None else steps

    @jax.custom_batching.custom_vmap
    def run(effort: Array, members: tuple) -> Array:
        start, key, data = members
        bound = (jax.jit(f.bind(x, len(start))) for f, x in zip(functions, data, strict=True))
        return _Sampler(Target(*bound), chains, steps, effort).run(start.T, key, draws)

    @run.def_vmap
    def _(size: int, batched: list, effort: Array, members: tuple) -> tuple[Array, bool]:
        if batched[0]:
            raise ValueError("The members of a batch must share their attempt.")

        def merge(x: Array, has_axis: bool) -> Array:
            x = x if has_axis else jnp.broadcast_to(x, (size, *x.shape))
            return x.reshape(size * x.shape[1], *x.shape[2:])

        z = run(effort, jax.tree.map(merge, members, batched[1]))
        return z.reshape(size, -1, *z.shape[1:]), True

    members = jax.tree.map(lambda x: x[None], (start, key, [f.data for f in functions]))
    return run(2 ** jnp.asarray(attempt, jnp.int32), members)[0]


class _State(NamedTuple):
    chains: Chains
    tuner: tuple
    log_size: Float[Array, " replicate"]
    kept: Float[Array, "draw dim chain replicate"]


class _Sampler:
    """Warm-up and sampling, for arrays whose last axis is replicates."""

    def __init__(self, target: Target, chains: int, steps: int, effort: Array) -> None:
        from numpyro.infer.hmc_util import dual_averaging

        self.target, self.chains, self.steps, self.effort = target, chains, steps, effort
        self.begin_tuning, self.tune = dual_averaging()
        self.leapfrog, self.accept = dynamics.leapfrog(target), jax.jit(partial(dynamics.accept, target))
        self.longest = jnp.log(_LONGEST_PATH * jnp.sqrt(effort.astype(float)) / steps)

    def run(self, start: Array, key: Array, draws: int) -> Float[Array, "replicate chain draw dim"]:
        dim, replicates = start.shape
        mode, spread = laplace.approximate(self.target.gradient, start, self.effort)
        covariance = spread.mT @ spread
        # The chains start apart, so that R-hat can tell if they fail to meet.
        apart = jax.vmap(lambda key: variates.normal(key, (self.chains, dim)))(key) @ spread
        z = mode[:, None] + 1.2 * apart.T
        # A density of zero makes the first finite proposal accepted, and saves compiling a gradient.
        unknown = jnp.full(z.shape[1:], -jnp.inf, z.dtype)
        rounds = np.array([-(-length // _ROUND) for length in (*_WARM_UP, draws)], np.int32)
        kept = jnp.zeros((rounds.max() * _ROUND, *z.shape), z.dtype)
        log_size = jnp.full(replicates, math.log(1.2 / self.steps), z.dtype)
        carry = (Chains(z, jnp.zeros_like(z), unknown, unknown), covariance, log_size, kept)
        # One loop serves every window, so that the transition is compiled once.
        plan = (np.arange(len(rounds), dtype=np.int32), np.cumsum(rounds, dtype=np.int32) - rounds, rounds)
        kept = lax.scan(partial(self._window, key), carry, plan)[0][-1]
        return kept[:draws].transpose(3, 2, 0, 1)

    def _window(self, key: Array, carry: tuple, plan: tuple) -> tuple:
        (chains, covariance, log_size, kept), (window, earlier, rounds) = carry, plan
        to_momentum = Stack.of(jax.vmap(root_and_inverse)(covariance)[1])
        metric, effort = Stack.of(covariance), self.effort

        def one_round(i: Array, state: _State) -> _State:
            clock = earlier * effort + i
            noise = self._noise(key, clock + 1, to_momentum, len(chains.z))
            # The stand-in alone can tune a first attempt, until the last round of its warm-up.
            exact = (effort > 1) | (clock >= sum(_WARM_UP) // _ROUND - 1)
            turn = partial(self._transition, metric, window < len(_WARM_UP), exact)
            slots = (i * _ROUND + jnp.arange(_ROUND, dtype=i.dtype)) // effort

            def loop(foreseen: bool, state: _State) -> _State:
                return lax.scan(lambda *x: (turn(foreseen, *x), None), state, (slots, noise))[0]

            # A GPU asks the host about every turn of a loop whose length it was not compiled with.
            general = jax.jit(partial(loop, False))
            return lax.platform_dependent(
                state, cpu=general, default=partial(lax.cond, effort == 1, partial(loop, True), general)
            )

        tuner = tuple(
            jnp.broadcast_to(x, log_size.shape) if i < 3 else x
            for i, x in enumerate(self.begin_tuning(log_size))
        )
        chains, tuner, _, kept = lax.fori_loop(
            0, rounds * effort, one_round, _State(chains, tuner, log_size, kept)
        )
        refined = jax.vmap(_refine, (0, 3, None))(covariance, kept[: _WARM_UP[1]], effort)
        covariance = jnp.where(window == 1, refined, covariance)
        return (chains, covariance, jnp.minimum(tuner[1], self.longest), kept), None

    def _noise(self, key: Array, block: Array, to_momentum: Stack, dim: int) -> Noise:
        """For each transition of a round."""
        u = variates.uniform(key, (2, _ROUND // 2, dim + 3, self.chains), block)
        normal = jnp.concatenate(variates.normal_pair(u[0, :, :dim], u[1, :, :dim]))
        rest = u[:, :, dim:].reshape(_ROUND, 3, *u.shape[3:])
        momentum, kinetic = jax.vmap(lambda x: (to_momentum.times(x), added_up(x * x) / 2))(normal)
        return Noise(momentum, kinetic, 0.6 + 0.8 * rest[:, 0], series_log(rest[:, 1:]))

    def _transition(
        self, metric: Stack, tuning: Array, exact: Array, foreseen: bool, state: _State, inputs: tuple
    ) -> _State:
        """With `foreseen`, this is a first attempt, and every loop has a known length."""
        (chains, tuner, log_size, kept), (slot, noise) = state, inputs
        size = jnp.exp(log_size) * noise.jitter
        with jax.named_scope("first_path" if foreseen else "any_path"):
            end = lax.fori_loop(
                0,
                self.steps if foreseen else self.steps * self.effort,
                lambda _, point: self.leapfrog(size, metric, point),
                (chains.z, noise.momentum, chains.force),
            )
        moved, chance = self.accept(chains, end, metric, noise)
        if self.target.correction is not None:
            correct = partial(dynamics.correct, self.target.correction, chains, moved, noise)
            if foreseen:
                moved = jax.tree.map(partial(jnp.where, exact), correct(), moved)
            else:
                moved = lax.cond(exact, correct, lambda: moved)
        tuner = self.tune(1 - 0.1 / self.effort - added_up(chance) / self.chains, tuner)
        log_size = jnp.where(tuning, jnp.minimum(tuner[0], self.longest), log_size)
        return _State(moved, tuner, log_size, lax.dynamic_update_index_in_dim(kept, moved.z, slot, 0))


def _refine(covariance: Array, draws: Float[Array, "draw dim chain"], effort: Array) -> Array:
    """Move the curvature's covariance towards that of the draws, as far as their number justifies."""
    flat = draws.mT.reshape(-1, len(covariance))
    centred = flat - flat.mean(axis=0)
    weight = len(flat) / (len(flat) + 10 * flat.shape[1] / effort)
    refined = weight * centred.T @ centred / len(flat) + (1 - weight) * covariance
    return jnp.where(jnp.all(jnp.isfinite(refined)), refined, covariance)
