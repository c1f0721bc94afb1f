"""The Gibbs samplers that a family declares."""

import jax
from jax import Array

from jcr.contract import Census, Evidence, Values
from jcr.inference import batches, gibbs
from jcr.methods.sampling import Sampler


class Gibbs(Sampler):
    def posterior(self, key: Array, evidence: Evidence, attempt: Array) -> tuple[Values, Census]:
        sweeps, how = self.bound.family.sweeps, (self.settings.chains, self.settings.draws, attempt)
        assert sweeps is not None
        values: Values = {}
        census: Census = {}
        for i, (start, step, record, thin) in enumerate(sweeps(self.bound, evidence)):
            drawn = gibbs.sample(step, start, record, jax.random.fold_in(key, i), *how, thin)
            more_values, more_counts = jax.tree.map(batches.join, drawn)
            values, census = values | more_values, census | more_counts
        return values, census
