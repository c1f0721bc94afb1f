"""Live recaptures of animals that were marked and released."""

import jax.numpy as jnp
from jax import Array

from jcr.contract import Chance, Herd, Lives, Rates
from jcr.core.layout import Sample
from jcr.likelihoods import open_population
from jcr.likelihoods.open_population import Statistics
from jcr.processes.lives import live


class Recaptures:
    """After its first capture an animal survives each interval with `phi`, and is caught with `p`."""

    def reduce(self, sample: Sample, strata: int) -> Statistics:
        return open_population.statistics(sample.histories, sample.freq, sample.lost, sample.group, strata)

    def log_prob(self, counts: Statistics, rates: Rates) -> Chance:
        return Chance(open_population.cormack_jolly_seber(counts, rates["p"], rates["phi"]))

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        assert herd.first is not None
        marked = herd.first[:, None] == jnp.arange(rates["p"].shape[1])
        return live(
            key, jnp.where(marked, 1, herd.of(rates["p"])), herd.of(rates["phi"]), 1.0 * marked, herd.loss
        )


def marking_cohort(sample: Sample) -> Array:
    """Numbers the animals of one group that were marked together."""
    return sample.group * sample.histories.shape[1] + sample.histories.argmax(axis=1)
