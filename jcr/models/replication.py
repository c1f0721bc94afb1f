"""New data like those in hand, from a fitted model: what predictive checks and the bootstrap are made of."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jcr.inference import batches, variates
from jcr.likelihoods.open_population import present_unmarked, statistics
from jcr.models.goodness import goodness_of_fit
from jcr.models.layout import Array, Layout, Sample
from jcr.models.population import live
from jcr.models.quantities import Quantity

_MOST_AT_ONCE = 20_000_000  # animals × occasions × replicates


class Replicator(ABC):
    """Gives the animals seen new histories, given that each is seen. Groups and covariates stay as they are.

    A model that can be checked returns one from `_replicator(estimator, data)`.
    """

    def __init__(self, layout: Layout, sample: Sample, quantities: Sequence[Quantity]) -> None:
        self.layout, self.sample = layout, sample
        self._where = {quantity[:3]: i for i, quantity in enumerate(quantities)}

    @cached_property
    def animals(self) -> Sample:
        """The data with a row for each animal."""
        rows = np.repeat(np.arange(len(self.sample.freq)), self.sample.freq.astype(int))
        return Sample(*(x if x is None else x[rows] for x in self.sample))._replace(freq=np.ones(len(rows)))

    @cached_property
    def loss(self) -> np.ndarray:
        """(groups, T): the share of each catch that was not released. No model estimates it."""
        counts = statistics(*self.sample[:4], len(self.layout.groups))
        return counts.lost / np.maximum(counts.caught, 1)

    def positions(self, quantities: Sequence[Quantity]) -> np.ndarray:
        """Where some of the fit's quantities are in a draw."""
        return np.array([self._where[quantity[:3]] for quantity in quantities], int)

    @abstractmethod
    def tests(self) -> dict[str, pd.DataFrame]:
        """The classical tests that suit the model, which need no fit."""

    @abstractmethod
    def histories(self, key: Array, draw: Array) -> tuple[Array, Array]:
        """New histories and losses for `animals`, from one value of each of the fit's quantities."""

    def each(self, function: Any, key: Array, draws: Array) -> Any:
        """`function(sample, i)` of one new data set for each row of `draws`, in batches that bound memory."""

        def one(inputs: tuple) -> Any:
            histories, lost = self.histories(*inputs[:2])
            return function(self.animals._replace(histories=histories, lost=lost), inputs[2])

        inputs = jax.random.split(key, len(draws)), jnp.asarray(draws), jnp.arange(len(draws))
        return batches.each(one, inputs, max(1, _MOST_AT_ONCE // self.animals.histories.size))


def first_success(key: Array, p: Array) -> Array:
    """For each row of chances, the first that comes off, given that one does."""
    return choose(key, p * jnp.cumprod(jnp.column_stack([jnp.ones(len(p)), 1 - p[:, :-1]]), axis=1))


def choose(key: Array, weights: Array) -> Array:
    """An index for each row, in proportion to its weights."""
    so_far = jnp.cumsum(weights, axis=1)
    return jnp.sum(variates.uniform(key, (len(weights), 1)) * so_far[:, -1:] > so_far[:, :-1], axis=1)


class OpenReplicator(Replicator):
    """Any model with a `Demography` that all of a group's animals share."""

    def __init__(
        self, layout: Layout, sample: Sample, quantities: Sequence[Quantity], demography: Any
    ) -> None:
        super().__init__(layout, sample, quantities)
        self.demography = demography

    def tests(self) -> dict[str, pd.DataFrame]:
        return goodness_of_fit(self.layout, self.sample)

    def values(self, draw: Array) -> Any:
        return self.demography.from_report(draw[self.positions(self.demography.quantities)])

    def rates(self, values: Any) -> Any:
        """The likelihood's arguments, with a row for each animal."""
        return jax.tree.map(self.by_animal, self.demography.expand(values))

    def by_animal(self, rows: Array) -> Array:
        """From a row for each group, or one for all."""
        return jnp.asarray(rows)[self.animals.group if len(rows) > 1 else 0 * self.animals.group]

    def first_capture(self, key: Array, rates: Any) -> Array:
        return choose(key, present_unmarked(*rates) * rates.p)

    def cohorts(self, sample: Sample) -> Array:
        """Numbers the sets of animals, at most groups × T, whose sizes the likelihood takes as given."""
        return sample.group

    def histories(self, key: Array, draw: Array) -> tuple[Array, Array]:
        first_key, later_key = jax.random.split(key)
        rates = self.rates(self.values(draw))
        marked = self.first_capture(first_key, rates)[:, None] == jnp.arange(self.layout.occasions)
        lives = live(
            later_key, jnp.where(marked, 1, rates.p), rates.phi, 1.0 * marked, self.by_animal(self.loss)
        )
        return lives.caught, lives.lost
