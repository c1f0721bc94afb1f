"""New histories for the animals seen in each site."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcr.data.captures import Captures
from jcr.models.layout import Sample, observe
from jcr.models.replication import OpenReplicator


def _home(sample: Sample) -> np.ndarray:
    return np.max(sample.site * sample.histories, axis=1)


class SiteReplicator(OpenReplicator):
    """Each animal stays in its site, and meets that site's p. Those that moved were not fitted."""

    def __init__(self, estimator: Any, data: Captures) -> None:
        self.habitat = estimator.habitat
        layout, sample = observe(data, list(estimator.layout.group_table))
        stayed = ~np.any(sample.histories & (sample.site != _home(sample)[:, None]), axis=1)
        sample = Sample(*(x if x is None else x[stayed] for x in sample))
        super().__init__(layout, sample, estimator.quantities, self.habitat.demography)

    def rates(self, values: Any) -> Any:
        habitat = self.habitat
        kind = habitat.kind[np.searchsorted(habitat.searched, _home(self.animals))]
        shape = len(self.layout.groups), len(habitat.example)
        return jax.tree.map(
            lambda x: jnp.broadcast_to(x, (*shape, x.shape[-1]))[self.animals.group, kind],
            habitat.expand(values),
        )
