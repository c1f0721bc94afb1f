"""New data like those in hand, from a fitted family: what predictive checks and the bootstrap are made of."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jcr.bound import Bound
from jcr.contract import Herd, Lives, Values
from jcr.core.layout import Sample
from jcr.inference import batches

_MOST_AT_ONCE = 20_000_000  # animals × occasions × replicates
_MOST_ROUNDS = 1000  # enough while one animal in 500 is seen


class Replicator:
    """Gives the animals new histories, given that each is seen. Groups and covariates stay as they are."""

    def __init__(self, bound: Bound, sample: Sample) -> None:
        self.bound, self.sample = bound, sample
        rows = np.repeat(np.arange(len(sample.freq)), sample.freq.astype(int))
        self.animals = animals = sample.rows(rows)._replace(freq=np.ones(len(rows)))
        # No model estimates losses, so they are the share of each catch that was not released.
        lost, at_risk = bound.family.losses(sample, len(bound.layout.groups))
        loss, first = lost / np.maximum(at_risk, 1), animals.histories.argmax(axis=1)
        site = None if animals.site is None else animals.site[np.arange(len(rows)), first]
        self._herd = Herd(
            rows if bound.by_animal else bound.stratum(animals), loss[animals.group], first, site
        )

    def replicate(self, key: Array, values: Values) -> tuple[Sample, Bool[Array, ""]]:
        """One new data set, and whether every animal got a history.

        An animal lives by the family's own process until it is seen. In each round the places of those that
        are done give further tries to the rest, so the rounds are about 1 / the chance of being seen.
        """
        bound, count = self.bound, len(self.animals.freq)
        rates, place = bound.rates(values, bound.animals(self.sample)), jnp.arange(count)

        def draw(number: Any, owner: Array) -> Lives:
            herd = jax.tree.map(lambda x: jnp.asarray(x)[owner], self._herd)
            return bound.family.process.draw(jax.random.fold_in(key, number), rates, herd)._replace(
                hidden=None
            )

        def another_round(state: tuple[Any, Lives]) -> tuple[Any, Lives]:
            number, lives = state
            waiting = ~lives.caught.any(axis=1)
            owner = jnp.flatnonzero(waiting, size=count)[place % waiting.sum()]
            tried = draw(number, owner)
            winner = jnp.full(count, count).at[owner].min(jnp.where(tried.caught.any(axis=1), place, count))
            return number + 1, jax.tree.map(
                lambda new, old: jnp.where(winner < count, new[winner].T, old.T).T, tried, lives
            )

        def unfinished(state: tuple[Any, Lives]) -> Array:
            return (state[0] < _MOST_ROUNDS) & ~state[1].caught.any(axis=1).all()

        nobody = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), jax.eval_shape(draw, 0, place))
        caught, lost, site, _, died, found = jax.lax.while_loop(unfinished, another_round, (0, nobody))[1]
        new = self.animals._replace(histories=caught, lost=lost, site=site, died=died, detections=found)
        return new, caught.any(axis=1).all()

    def each(self, function: Callable[[Sample, Array], Any], key: Array, values: Values) -> tuple[Any, Array]:
        """`function(sample, i)` of a new data set for each row of `values`, and which were complete."""

        def some(_: None, batch: tuple) -> tuple[Any, Array]:
            # One at a time, a data set that takes many rounds holds up no other.
            samples, complete = jax.lax.map(lambda x: self.replicate(*x), batch[:2])
            return jax.vmap(function)(samples, batch[2]), complete

        count = len(jax.tree.leaves(values)[0])
        inputs = jax.random.split(key, count), values, jnp.arange(count)
        cells = max(x.size for x in self.animals if x is not None)
        return batches.in_batches(some, None, inputs, max(1, _MOST_AT_ONCE // cells))
