"""Fixed-shape room for the captures of a random number of animals."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jcr.contract import Lives
from jcr.core.layout import Layout, Sample

_SMALL_TABLE = 20_000  # rows
_MOST_CELLS = 20_000_000


class Register:
    """Collects animals block by block into a `Sample`.

    A short study tallies them in a table of every site, group and history, which no population can
    overflow. A long one has too many histories, and lists each animal seen in one of `most_animals()` rows.
    """

    def __init__(self, layout: Layout, losses: bool, most_animals: Callable[[], float]) -> None:
        assert layout.sites is not None
        self.occasions = layout.occasions
        self.shape = (len(layout.sites.names), len(layout.groups), 1 + losses, 2**layout.occasions)
        table = self.shape[0] * self.shape[1] * self.shape[2] * self.shape[3]
        listed = np.inf if table <= _SMALL_TABLE else min(most_animals(), _MOST_CELLS // layout.occasions)
        self.tallies, self.rows = table <= listed, int(min(table, listed))

    def empty(self) -> Any:
        """The records before any animal is added."""
        if self.tallies:
            return jnp.zeros(self.rows)
        index = jnp.zeros(self.rows, jnp.int32)
        rows = jnp.zeros((self.rows, self.occasions), bool), jnp.zeros(self.rows, bool), index, index
        return jnp.zeros((), jnp.int32), rows

    def add(self, records: Any, lives: Lives, exists: Array, group: Array, site: Array) -> Any:
        """Record those of a block of animals that were seen."""
        seen = exists & lives.caught.any(axis=1)
        if self.tallies:
            history = jnp.sum(lives.caught * 2 ** jnp.arange(self.occasions), axis=1)
            row = jnp.ravel_multi_index((site, group, 1 * lives.lost, history), self.shape, mode="clip")
            return records.at[row].add(1.0 * seen)
        used, rows = records
        row = jnp.where(seen, used + jnp.cumsum(seen) - 1, self.rows)
        new = (lives.caught, lives.lost, group, site)
        rows = tuple(x.at[row].set(y.astype(x.dtype), mode="drop") for x, y in zip(rows, new, strict=True))
        return used + jnp.sum(seen, dtype=used.dtype), rows

    def sample(self, records: Any) -> tuple[Sample, Array]:
        """The captures, and whether all of them found room."""
        if self.tallies:
            site, group, lost, history = jnp.unravel_index(jnp.arange(self.rows, dtype=jnp.int32), self.shape)
            caught, lost = (history[:, None] >> jnp.arange(self.occasions)) % 2 == 1, lost == 1
            freq, complete = records, jnp.array(True)
        else:
            used, (caught, lost, group, site) = records
            freq, complete = 1.0 * (jnp.arange(self.rows) < used), used <= self.rows
        return Sample(caught, freq, lost, group, jnp.broadcast_to(site[:, None], caught.shape)), complete
