"""Array operations that NumPy and JAX lack, or spell differently."""

from typing import Any

import numpy as np

# Written-out steps run several times faster than `scan`, but compile time grows with their number.
_MOST_UNROLLED = 8


def linear_recurrence(factor: Any, term: Any, reverse: bool = False) -> Any:
    """Solve x[t] = term[t] + factor[t-1] x[t-1] along the last axis, from x[0] = term[0].

    `factor` is one shorter than `term`. In reverse, x[t] = term[t] + factor[t] x[t+1].
    """
    import jax
    import jax.numpy as jnp

    steps = term.shape[-1] - 1
    batch = jnp.broadcast_shapes(factor.shape[:-1], term.shape[:-1])
    first = jnp.broadcast_to(term[..., -1 if reverse else 0], batch).astype(jnp.result_type(factor, term))
    rest = term[..., :-1] if reverse else term[..., 1:]
    if steps <= _MOST_UNROLLED:
        x = [first]
        for t in reversed(range(steps)) if reverse else range(steps):
            x.append(rest[..., t] + factor[..., t] * x[-1])
        return jnp.stack(x[::-1] if reverse else x, axis=-1)

    def step(x: Any, inputs: Any) -> Any:
        x = inputs[1] + inputs[0] * x
        return x, x

    _, later = jax.lax.scan(
        step, first, (jnp.moveaxis(factor, -1, 0), jnp.moveaxis(rest, -1, 0)), reverse=reverse
    )
    parts = [first[..., None], jnp.moveaxis(later, 0, -1)]
    return jnp.concatenate(parts[::-1] if reverse else parts, axis=-1)


def totals(index: Any, values: Any, size: int) -> Any:
    """Add up the rows of `values` that share an index, giving `size` rows, in NumPy or JAX."""
    shape = (size, *values.shape[1:])
    if isinstance(values, np.ndarray) and isinstance(index, np.ndarray):
        result = np.zeros(shape, values.dtype)
        np.add.at(result, index, values)
        return result
    import jax.numpy as jnp

    return jnp.zeros(shape, values.dtype).at[index].add(values)
