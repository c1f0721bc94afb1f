"""New histories under a fitted closed model."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.groups import split
from jcr.likelihoods.closed import normal_nodes
from jcr.models.closed.closure import closure_table, spans
from jcr.models.layout import Array, observe
from jcr.models.population import visit
from jcr.models.quantities import Quantity
from jcr.models.replication import Replicator, choose, first_success


class ClosedReplicator(Replicator):
    """An animal that was seen is more likely a bold one, so its shift in logit is drawn given that."""

    def __init__(self, estimator: Any, data: Captures) -> None:
        self.structure = estimator.structure
        sample = observe(data, list(estimator.layout.group_table))[1]
        super().__init__(estimator.layout, sample, estimator.quantities)
        strata = estimator.strata.layout if estimator.strata else estimator.layout
        self.stratum = split(data, list(strata.group_table))[0]

    def tests(self) -> dict[str, pd.DataFrame]:
        groups = self.layout.groups
        return {"closure": closure_table(spans(self.sample, len(groups), self.layout.sampled), groups)}

    def _logits(self, draw: Array) -> Array:
        """(strata, occasions, 2), for a first capture and for a recapture."""
        structure = self.structure
        if structure.saturated:
            chances = jnp.clip(draw[self.positions(structure.shown[0])], 1e-12, 1 - 1e-12)
            coefficients = np.linalg.pinv(structure.shown_matrix) @ jax.scipy.special.logit(chances)
        else:
            coefficients = (
                np.linalg.inv(structure.design.to_user) @ draw[self.positions(structure.coefficients)]
            )
        return structure.matrix @ coefficients

    def _shifts(self, draw: Array) -> tuple[Array, Array]:
        """The shifts in logit that an animal may have, and their probabilities."""
        spreads = draw[self.positions([Quantity(name) for name in self.structure.spreads])]
        if len(spreads) == 1:
            nodes, log_weights = normal_nodes(int(self.layout.sampled.sum()))
            return spreads * nodes, np.exp(log_weights)
        gap, share = spreads if len(spreads) else (0.0, 0.5)
        return gap * (np.arange(2) - share), jnp.array([1 - share, share])

    def histories(self, key: Array, draw: Array) -> tuple[Array, Array]:
        keys, sampled = jax.random.split(key, 3), self.layout.sampled
        stratum = np.repeat(self.stratum, self.sample.freq.astype(int))
        logits, (shifts, weights) = self._logits(draw), self._shifts(draw)
        hazard = jnp.sum(jax.nn.softplus(logits[..., :1] + shifts) * sampled[:, None], axis=1)
        shift = jnp.asarray(shifts)[choose(keys[0], (weights * -jnp.expm1(-hazard))[stratum])]
        p, c = jnp.moveaxis(jax.nn.sigmoid(logits[stratum] + shift[:, None, None]), -1, 0) * sampled

        since = jnp.arange(len(sampled)) - first_success(keys[1], p)[:, None]
        return visit(keys[2], since >= 0, jnp.where(since == 0, 1, c), self.loss[self.animals.group])[:2]
