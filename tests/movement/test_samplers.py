"""Both samplers of sigma and centre_share against the posterior on a grid, with three stretches."""

from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro.diagnostics import effective_sample_size
from scipy.special import gammainc, softmax

import jcr
from jcr.core.layout import Layout, Sample
from jcr.core.model import Settings
from jcr.data.sites import Sites
from jcr.inference import gibbs, hmc
from jcr.likelihoods.movement import log_visits_probability
from jcr.processes.line import augmented, marginal
from jcr.processes.line.space import Space
from jcr.processes.line.visits import Integrals, Visits

pytestmark = pytest.mark.usefixtures("x64")

EDGES = np.array([0.0, 20, 50, 60])
CONCENTRATION = np.array([1, 2, 1])
PATTERNS = np.array(
    [[1, 0, 0], [0, 1, 0], [0, 0, 1], [2, 0, 0], [0, 3, 0], [1, 1, 0], [0, 2, 1], [1, 0, 1]], float
)
ROAMING = [9, 14, 3, 5, 3, 6, 3, 1]
SETTLED = [20, 4, 6, 12, 5, 4, 1, 0]
STILL = [7, 9, 2, 6, 4, 0, 0, 0]
ONCE = [10, 12, 5, 0, 0, 0, 0, 0]


@pytest.fixture(scope="module")
def space():
    occasions = pd.DataFrame({"label": list("123"), "sampled": True})
    sites = Sites(tuple("abc"), np.ones((3, 3), bool), EDGES[:-1], EDGES[1:])
    layout = Layout(occasions, ("f", "m"), pd.DataFrame({"sex": ["f", "m"]}), sites)
    model = jcr.Movement(sigma="~sex", centre_share="~sex", priors={"centre_share": "dirichlet(1, 2, 1)"})
    bound = model._bind(layout, Settings("hmc"))
    return Space(bound.family.process.habitat, bound)


@pytest.fixture(scope="module")
def grid():
    """Cells in log sigma with their prior masses, the first reaching down to 0, and points of the simplex."""
    cuts = np.exp(np.concatenate([np.arange(-12, 0, 0.2), np.arange(0, 10, 0.04)]))
    sigma = np.sqrt(cuts * np.append(cuts[0], cuts[:-1]))
    log_prior = np.log(np.diff(gammainc(0.01, 0.001 * cuts), prepend=0))
    a, b = (x.ravel() for x in np.meshgrid(*[(np.arange(50) + 0.5) / 50] * 2))
    share = np.stack([a, (1 - a) * b, (1 - a) * (1 - b)], axis=1)
    log_prior = log_prior[:, None] + np.log(1 - a) + np.log(share) @ (CONCENTRATION - 1)

    def by_stretch(sigma):
        return jax.vmap(lambda home: log_visits_probability(PATTERNS, EDGES, sigma, home))(np.eye(3))

    with jax.enable_x64(True):
        probability = share @ np.exp(jax.jit(jax.vmap(by_stretch))(sigma))
    return SimpleNamespace(cuts=cuts, share=share, log_prior=log_prior, log_p=np.log(probability + 1e-300))


def by_group(values):
    return values["sigma"], values["centre_share"].reshape(4, -1, 2, 3)


def check(grid, freq, sigma, share):
    """sigma's distribution function at several points, and the mean of each share."""
    mass = softmax(grid.log_prior + grid.log_p @ np.array(freq))
    below = np.cumsum(mass.sum(axis=1))
    cells = np.unique(np.searchsorted(below, [0.1, 0.5, 0.9, 0.97]))
    found = np.concatenate([np.asarray(sigma)[..., None] < grid.cuts[cells], share], axis=-1)
    expected = np.concatenate([below[cells], mass.sum(axis=0) @ grid.share])
    ess = effective_sample_size(found)
    assert ess.min() > 200
    error = found.std(axis=(0, 1)) / np.sqrt(np.minimum(ess, found[..., 0].size))
    np.testing.assert_array_less(np.abs(found.mean(axis=(0, 1)) - expected), 4 * error)


@pytest.fixture(scope="module")
def default(space):
    @jax.jit
    def run(freq, shared, attempt):
        integrals = Integrals(Visits(np.stack([PATTERNS] * 2), freq), EDGES, padded=False)
        levels = space.levels({"sigma": shared, "centre_share": shared})
        target = marginal.target(space, integrals, levels, 6 + 2 * attempt)
        steps = target.steps(hmc.leapfrog_steps(target.start.size))
        how = 4, 1000, attempt, steps, target.correction, target.fallback
        z = hmc.sample(target.log_density, target.start, jax.random.key(0), *how)
        return by_group(jax.vmap(jax.vmap(target.values))(z))

    return lambda freq, shared=False, attempt=0: run(np.array(freq, float), np.array(shared), attempt)


@pytest.mark.parametrize(("freq", "attempt"), [((ROAMING, SETTLED), 0), ((STILL, ONCE), 2)])
def test_the_default_sampler_is_exact(grid, default, freq, attempt):
    """With no movement seen, log sigma keeps its prior's sd of 100, and it takes a refit to cover that."""
    sigma, share = default(freq, attempt=attempt)
    for group in range(2):
        check(grid, freq[group], sigma[:, :, group], share[:, :, group])


def test_shared_parameters_have_the_posterior_of_the_pooled_groups(grid, default):
    sigma, share = default((ROAMING, SETTLED), shared=True)
    np.testing.assert_array_equal(sigma[..., 0], sigma[..., 1])
    check(grid, np.add(ROAMING, SETTLED), sigma[:, :, 1], share[:, :, 1])


def test_a_million_animals_mix_as_well_as_a_few(default):
    sigma, share = default((np.multiply(ROAMING, 25_000), np.multiply(SETTLED, 20_000)))
    assert effective_sample_size(np.asarray(sigma)).min() > 1000
    assert effective_sample_size(np.asarray(share)).min() > 1000


def test_the_augmented_sampler_is_exact(grid, space):
    places = [np.repeat(np.arange(3), row.astype(int)) for row in PATTERNS] * 2
    caught = np.array([np.arange(3) < len(row) for row in places])
    site = np.array([np.resize(row, 3) for row in places])
    sample = Sample(caught, np.array(ROAMING + SETTLED, float), None, np.repeat([0, 1], len(PATTERNS)), site)
    seen = augmented.sightings(sample, np.arange(3))

    @jax.jit
    def run(seen):
        start, step, record, thin = augmented.sweep(space, seen)
        return by_group(gibbs.sample(step, start, record, jax.random.key(0), 4, 400, 0, thin)[0])

    sigma, share = run(seen)
    for group, freq in enumerate((ROAMING, SETTLED)):
        check(grid, freq, sigma[:, :, group], share[:, :, group])
