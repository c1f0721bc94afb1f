"""The recursions and the latent counts against a sum over every entry and exit time."""

from collections import Counter, defaultdict
from itertools import combinations_with_replacement, product
from math import lgamma, log, prod

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jcr
from jcr.core.priors import parse_prior
from jcr.likelihoods import open_population as js
from jcr.processes import abundance
from jcr.processes.turnover import draw_turnover

pytestmark = pytest.mark.usefixtures("x64")


def stays(history, p, phi, entry, lost=False):
    """The joint probability of the history and each (first, last) occasion present."""
    last_capture, found = max((t for t, x in enumerate(history) if x), default=None), {}
    for first, last in combinations_with_replacement(range(len(history)), 2):
        if any(history[:first]) or any(history[last + 1 :]) or (lost and last != last_capture):
            continue
        leaves = 1 if lost or last == len(history) - 1 else 1 - phi[last]
        captures = prod(p[t] if history[t] else 1 - p[t] for t in range(first, last + 1))
        found[first, last] = entry[first] * prod(phi[first:last]) * leaves * captures
    return found


def chance(*arguments, **options):
    return sum(stays(*arguments, **options).values())


probabilities = st.one_of(st.sampled_from([0.0, 1.0]), st.floats(0.01, 0.99))
each_history = jax.jit(jax.vmap(js.history_probability, (0, None, None, None, 0)))


@settings(max_examples=40)
@given(
    *(
        st.lists(x, min_size=n, max_size=n)
        for x, n in [(probabilities, 4), (probabilities, 3), (st.integers(0, 9), 4)]
    )
)
def test_every_history_has_its_enumerated_probability(p, phi, weights):
    entry = np.array(weights) / sum(weights) if any(weights) else np.full(4, 0.25)
    cases = [(h, lost) for h in product((0, 1), repeat=4) for lost in (False, True) if any(h) or not lost]
    histories, lost = map(np.array, zip(*cases, strict=True))
    with jax.enable_x64(True):
        found = np.asarray(each_history(histories, np.array(p), np.array(phi), entry, lost))
    np.testing.assert_allclose(found, [chance(h, p, phi, entry, lost=x) for h, x in cases], atol=1e-14)
    assert found[~lost].sum() == pytest.approx(1)


@pytest.mark.parametrize("occasions", [2, 14])  # written out, and through scan
def test_likelihood_of_strata_is_the_sum_over_their_animals(occasions):
    rng = np.random.default_rng(occasions)
    p, phi, entry = (
        rng.uniform(0.2, 0.8, (2, occasions)),
        rng.uniform(0.5, 1, occasions - 1),
        rng.dirichlet(np.ones(occasions)),
    )
    histories, freq = rng.random((30, occasions)) < 0.4, rng.integers(0, 4, 30)
    lost, stratum, sizes = rng.random(30) < 0.2, rng.integers(0, 2, 30), np.array([70, 90])
    counts = js.statistics(histories, freq, lost, stratum, 2)
    found = jax.jit(js.jolly_seber)(counts, sizes, p, phi, entry)
    for g, size in enumerate(sizes):
        rows = np.flatnonzero((stratum == g) & histories.any(axis=1))
        unseen = size - freq[rows].sum()
        expected = (
            lgamma(size + 1) - lgamma(unseen + 1) + unseen * log(chance([0] * occasions, p[g], phi, entry))
        )
        expected += sum(freq[i] * log(chance(histories[i], p[g], phi, entry, lost=lost[i])) for i in rows)
        assert found[g] == pytest.approx(expected, rel=1e-11)


def test_known_probabilities_given_release():
    found = [
        jax.jit(lambda h: js.history_probability(h, p=0.5, phi=0.8))(np.array(h))
        for h in ([1, 1, 1], [1, 1, 0], [1, 0, 1], [1, 0, 0])
    ]
    np.testing.assert_allclose(found, [0.16, 0.24, 0.16, 0.44])
    assert jcr.likelihoods.open_population.history_probability("101", p=0.5, phi=0.8) == pytest.approx(0.16)


def test_certain_capture_has_a_finite_likelihood_and_gradient():
    counts = js.statistics(np.ones((5, 3)))
    value, slope = jax.jit(
        jax.value_and_grad(lambda p: js.jolly_seber(counts, 5, p, 1.0, np.array([1.0, 0, 0])))
    )(1.0)
    assert (value, slope) == pytest.approx((log(120), 15))


def test_likelihood_and_simulator_refuse_a_wrong_length_alike():
    with pytest.raises(jcr.InputError, match="2 intervals, which need 2") as likelihood:
        js.history_probability("101", p=0.5, phi=[0.8, 0.8, 0.8])
    with pytest.raises(jcr.InputError) as simulator:
        jcr.simulate("jolly-seber", N=10, occasions=3, p=0.5, phi=[0.8, 0.8, 0.8])
    assert str(likelihood.value) == str(simulator.value)


@pytest.mark.parametrize(
    ("spec", "log_prior"),
    [
        ("jeffreys", lambda n: -np.log(n)),
        ("uniform", lambda n: 0 * n),
        ("poisson(30)", stats.poisson(30).logpmf),
        ("negbin(2.5, 0.1)", stats.nbinom(2.5, 0.1).logpmf),
    ],
)
def test_summing_out_n_equals_the_sum(spec, log_prior):
    sizes, seen = np.arange(12, 2000), np.array([0.2, 0.5, 0.9])
    terms = np.exp(log_prior(sizes) + [lgamma(x + 1) - lgamma(x - 11) for x in sizes]) * (
        1 - seen[:, None]
    ) ** (sizes - 12)
    found = np.asarray(abundance.log_summed_out(parse_prior(spec, "N"), 12, seen))
    np.testing.assert_allclose(np.diff(found), np.diff(np.log(terms.sum(axis=1))))

    weights = terms[1] / terms[1].sum()
    drawn = abundance.draw_unseen(jax.random.key(0), parse_prior(spec, "N"), 12, np.full(20_000, 0.5))
    mean, draws = weights @ sizes, 12 + np.asarray(drawn["unseen"])
    assert abs(draws.mean() - mean) < 4 * np.sqrt(weights @ (sizes - mean) ** 2 / len(draws))


def test_joint_distribution_of_latent_counts_equals_enumeration():
    p, phi, entry = np.array([0.3, 0, 0.5, 0.4]), np.array([0.7, 0.5, 0.8]), np.array([0.4, 0.3, 0.1, 0.2])
    animals = [
        ((0, 0, 1, 0), False),
        ((1, 0, 0, 0), False),
        ((0, 0, 1, 0), True),
        ((0, 0, 0, 1), False),
        ((0,) * 4, False),
        ((0,) * 4, False),
    ]
    exact = {(0,) * 8: 1.0}
    for history, lost in animals:
        options, grown = stays(history, p, phi, entry, lost), defaultdict(float)
        for (counts, weight), ((first, last), x) in product(exact.items(), options.items()):
            grown[tuple(n + (i == first) + (i == 4 + last) for i, n in enumerate(counts))] += (
                weight * x / sum(options.values())
            )
        exact = grown

    histories, lost = map(np.array, zip(*animals, strict=True))
    size = 200_000
    drawn = jax.jit(draw_turnover)(
        jax.random.key(0), js.statistics(histories, lost=lost), np.full(size, 2.0), p, phi, entry
    )
    seen = Counter(map(tuple, np.concatenate(drawn, axis=-1).astype(int).tolist()))
    assert set(seen) <= set(exact)
    common = [counts for counts in exact if exact[counts] * size > 10]
    observed, expected = np.array([seen[x] for x in common]), size * np.array([exact[x] for x in common])
    assert len(common) > 300
    assert (
        stats.chisquare([*observed, size - observed.sum()], [*expected, size - expected.sum()]).pvalue > 0.001
    )
