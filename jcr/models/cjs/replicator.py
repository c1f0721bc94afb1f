"""New recaptures of the animals that were marked."""

from typing import Any

import jax
import jax.numpy as jnp

from jcr.models.layout import Array, Sample
from jcr.models.replication import OpenReplicator


class CohortReplicator(OpenReplicator):
    """First captures stay as they were, since the model is conditional on them."""

    def rates(self, values: Any) -> Any:
        rates, animals = self.demography.expand(values, self.animals), len(self.animals.freq)
        return jax.tree.map(lambda x: jnp.broadcast_to(x, (animals, x.shape[1])), rates)

    def first_capture(self, key: Array, rates: Any) -> Array:
        return self.animals.histories.argmax(axis=1)

    def cohorts(self, sample: Sample) -> Array:
        return sample.group * self.layout.occasions + sample.histories.argmax(axis=1)
