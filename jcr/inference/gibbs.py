"""The loop of a Gibbs sampler, over vectorised chains."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax


def sample(
    sweep: Callable[[Array, Any], Any],
    start: Any,
    record: Callable[[Any], Any],
    key: Array,
    chains: int,
    draws: int,
    attempt: Any = 0,
    thin: int = 1,
) -> Any:
    """Run `sweep(key, state)` from one `start`, and stack `record(state)` as (chains, draws, ...).

    `start` may instead be a function of a key, which starts the chains apart. A draw is kept every
    `thin` sweeps, and four times as rarely with each further `attempt`. Burn-in is a quarter as long again.
    """
    thin = thin * 4**attempt
    burn_in = -(-draws // 4)

    def chain(key: Array) -> Any:
        start_key, key = jax.random.split(key)
        state = start(start_key) if callable(start) else start
        kept = jax.tree.map(lambda x: jnp.zeros((draws, *x.shape), x.dtype), jax.eval_shape(record, state))

        def advance(i: Array, carry: tuple) -> tuple:
            state = lax.fori_loop(
                i * thin, (i + 1) * thin, lambda j, state: sweep(jax.random.fold_in(key, j), state), carry[0]
            )
            slot = jnp.maximum(i - burn_in, 0)
            return state, jax.tree.map(lambda kept, x: kept.at[slot].set(x), carry[1], record(state))

        return lax.fori_loop(0, burn_in + draws, advance, (state, kept))[1]

    return jax.vmap(chain)(jax.random.split(key, chains))
