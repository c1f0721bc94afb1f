"""New histories under a fitted robust design, and its classical tests."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jcr.likelihoods.robust_design import caught_in_period, futures
from jcr.models.closed.closure import closure_table, spans
from jcr.models.goodness import goodness_of_fit
from jcr.models.layout import Array
from jcr.models.population import live, visit
from jcr.models.replication import OpenReplicator, choose, first_success
from jcr.models.robust.simulator import availability


class RobustReplicator(OpenReplicator):
    """The tests of an open population are between periods, and the test of closure within them."""

    def tests(self) -> dict[str, pd.DataFrame]:
        sample, layout, period = self.sample, self.layout, self.demography.period
        inside = [layout.sampled & (period == k) for k in range(period[-1] + 1)]
        pooled = np.column_stack([sample.histories[:, mask].any(axis=1) for mask in inside])
        within = sum(spans(sample, len(layout.groups), mask) for mask in inside if mask.any())
        return {
            **goodness_of_fit(self.demography.layout, sample._replace(histories=pooled)),
            "closure": closure_table(np.asarray(within), layout.groups),
        }

    def histories(self, key: Array, draw: Array) -> tuple[Array, Array]:
        keys, period = jax.random.split(key, 5), self.demography.period
        rates = self.demography.expand(self.values(draw))
        if rates.leave is None:
            rates = rates._replace(leave=0 * rates.phi, stay_away=0 * rates.phi)
        p_star = caught_in_period(rates.p, np.bincount(period).tolist())
        ahead = futures(p_star, rates.phi, rates.leave, rates.stay_away)
        first = choose(keys[0], self.by_animal(ahead.first(rates.entry)[:, :-1]))
        p, phi, _, leave, stay_away = map(self.by_animal, rates)

        here = jnp.where(period == first[:, None], p, 0)
        since = jnp.arange(len(period)) - first_success(keys[1], here)[:, None]
        entry = 1.0 * (first[:, None] == jnp.arange(period[-1] + 1))
        alive = live(keys[2], 0 * entry, phi, entry, 0.0).present
        exposed = (alive & availability(keys[3], first, leave, stay_away))[:, period] & (since >= 0)
        return visit(keys[4], exposed, jnp.where(since == 0, 1, p), self.by_animal(self.loss))[:2]
