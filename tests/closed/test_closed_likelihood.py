"""The likelihood against a product over each animal's occasions."""

from itertools import product

import jax
import numpy as np
import pytest
from scipy import integrate, special, stats

import jcr
from jcr.core.layout import Sample
from jcr.core.tally import tally
from jcr.likelihoods.closed import alike, closed_log_likelihood, mixed, normal_nodes
from jcr.processes.trapping import hits_and_trials, patterns
from jcr.reviews.closure import spans

SAMPLED = np.array([True, True, False, True, True])
RANDOM = np.random.default_rng(0)
LOGITS = RANDOM.normal(-0.5, 1, (2, 5, 2))
HISTORIES = np.array([h for h in product([0, 1], repeat=5) if any(h) and not h[2]] * 4, bool)
SAMPLE = Sample(HISTORIES, RANDOM.integers(0, 5, 60) * 1.0, np.arange(60) % 30 < 15, np.arange(60) // 30)


def chance(history, lost, logits):
    value, marked = 1.0, 0
    for t in np.flatnonzero(SAMPLED):
        p = special.expit(logits[t, marked])
        value, marked = value * (p if history[t] else 1 - p), max(marked, int(history[t]))
        if lost and history[t] and not history[t + 1 :].any():
            break
    return value


def check(parts, average):
    each = [
        average(lambda z, h=h, x=x, g=g: chance(h, x, LOGITS[g] + z))
        for h, _, x, g in zip(*SAMPLE[:4], strict=True)
    ]
    never = [average(lambda z, g=g: chance(np.zeros(5), False, LOGITS[g] + z)) for g in (0, 1)]
    assert parts.histories == pytest.approx(SAMPLE.freq @ np.log(each), rel=1e-8)
    np.testing.assert_allclose([1 - parts.seen, np.exp(parts.missed)], [never, never], rtol=1e-7)


def test_animals_alike_with_behaviour_losses_and_a_gap():
    check(alike(LOGITS, *hits_and_trials(tally(SAMPLE, 2), SAMPLED), SAMPLED), lambda f: f(0))


def heterogeneous(shifts, log_weights):
    hits = hits_and_trials(tally(SAMPLE, 2), SAMPLED)[0]
    classes = np.eye(10).reshape(5, 2, 10)[..., np.repeat(SAMPLED, 2)]
    return mixed(LOGITS, hits, patterns(SAMPLE, 2, True), classes, shifts, log_weights)


def test_a_mixture():
    check(heterogeneous(np.array([-1, 2]), np.log([0.7, 0.3])), lambda f: 0.7 * f(-1) + 0.3 * f(2))


@pytest.mark.parametrize("sd", [0.3, 2])
def test_logit_normal_quadrature(sd):
    nodes, log_weights = normal_nodes(4)
    check(
        heterogeneous(sd * nodes, log_weights),
        lambda f: integrate.quad(lambda z: f(sd * z) * np.exp(-z * z / 2), -9, 9)[0] / np.sqrt(2 * np.pi),
    )


@pytest.mark.parametrize("behaviour", [False, True])
def test_traced_patterns_are_those_of_real_data(behaviour):
    sample = SAMPLE._replace(lost=np.zeros(60, bool))
    real, traced = patterns(sample, 2, behaviour), jax.jit(lambda s: patterns(s, 2, behaviour))(sample)
    real, traced = ({tuple(row) for row in np.transpose(x) if row[-1]} for x in (real, traced))
    assert real == traced


def test_the_public_likelihood_adds_up_to_one_over_every_outcome(x64):
    size, p = 4, np.array([0.3, 0.6])
    counts = np.array([c for c in product(range(size + 1), repeat=3) if sum(c) <= size])  # of 10, 01 and 11
    caught = counts[:, :2] + counts[:, 2:]
    found = jax.jit(jax.vmap(closed_log_likelihood, (None, None, 0, 0)))(size, p, caught, counts.sum(1))
    assert np.exp(found - special.gammaln(counts + 1).sum(1)).sum() == pytest.approx(1, abs=1e-8)
    with pytest.raises(jcr.InputError, match="p has 2 values, but 3 occasions need 3"):
        closed_log_likelihood(size, p, [1, 2, 3], 3)


def test_the_closure_test_has_the_moments_of_every_subset_of_occasions():
    histories = np.array([h for h in product([0, 1], repeat=7) if sum(h) == 3], bool)
    sample = Sample(histories, np.ones(35), np.zeros(35, bool), np.zeros(35, int))
    ((animals, excess, variance),) = spans(sample, 1, np.ones(7, bool))
    lengths = [np.ptp(np.flatnonzero(h)) for h in histories]
    assert [animals, excess, variance] == pytest.approx([35, 0, 35 * stats.tvar(lengths, ddof=0)], abs=1e-9)
