"""Hamiltonian Monte Carlo on the continuous parameters, with every count summed out."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jcr.contract import Census, Evidence, Values
from jcr.inference import batches, hmc
from jcr.methods.sampling import Sampler


class Hamiltonian(Sampler):
    def posterior(self, key: Array, evidence: Evidence, attempt: Array) -> tuple[Values, Census]:
        bound, chains, draws = self.bound, self.settings.chains, self.settings.draws
        own = bound.family.targets
        # A random effect and its sd bend the posterior, which asks for shorter steps.
        bent = 1 + any(part.cells.random for part in bound.parts.values())
        values: Values = {}
        for i, target in enumerate(
            [bound.target(evidence)] if own is None else own(bound, evidence, attempt)
        ):
            z = jnp.zeros((chains, draws, 0))
            if target.start.size:
                steps = bent * target.steps(hmc.leapfrog_steps(target.start.size))
                how = chains, draws, attempt, steps, target.correction, target.fallback
                z = hmc.sample(target.log_density, target.start, jax.random.fold_in(key, i), *how)
            values |= batches.each(target.values, batches.join(z), self.at_once(evidence))
        return jax.vmap(partial(bound.family.relabel, bound))(values), {}
