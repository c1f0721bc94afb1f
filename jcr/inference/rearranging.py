"""JAX's primitives that only move entries about, in NumPy, for arrays of any objects."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _broadcast(x: np.ndarray, *, shape: tuple, broadcast_dimensions: tuple, **_: Any) -> np.ndarray:
    lengths = dict(zip(broadcast_dimensions, x.shape, strict=True))
    return np.broadcast_to(x.reshape([lengths.get(axis, 1) for axis in range(len(shape))]), shape)


def _slice(x: np.ndarray, *, start_indices: tuple, limit_indices: tuple, strides: tuple | None) -> np.ndarray:
    index: tuple = (*map(slice, start_indices, limit_indices, strides or [1] * x.ndim), ...)
    return x[index]


def _pad(x: np.ndarray, filling: np.ndarray, *, padding_config: tuple) -> np.ndarray:
    for axis, (before, after, between) in enumerate(padding_config):
        length = x.shape[axis]
        size = before + length + (length - 1) * between + after
        source, remainder = np.divmod(np.arange(size) - before, between + 1)
        source[(remainder > 0) | (source < 0) | (source >= length)] = length
        spare = np.broadcast_to(filling, (*x.shape[:axis], 1, *x.shape[axis + 1 :]))
        x = np.concatenate([x, spare], axis).take(source, axis)
    return x


REARRANGE: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda *parts, dimension: np.concatenate(parts, dimension),
    "copy": lambda x: x,
    "pad": _pad,
    "reshape": lambda x, new_sizes, dimensions, **_: x.transpose(dimensions or range(x.ndim)).reshape(
        new_sizes
    ),
    "rev": lambda x, dimensions: np.flip(x, dimensions),
    "slice": _slice,
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "squeeze": lambda x, dimensions: x.squeeze(dimensions),
    "stack": lambda *parts, axis: np.stack(parts, axis),
    "stop_gradient": lambda x: x,
    "transpose": lambda x, permutation: x.transpose(permutation),
    "unstack": lambda x, axis: [part.squeeze(axis) for part in np.split(x, x.shape[axis], axis)],
}
