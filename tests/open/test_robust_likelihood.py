"""The robust design's likelihood and latent counts against a sum over every path of an animal's states."""

from collections import defaultdict
from itertools import product
from math import lgamma, log, prod

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jcr
from jcr.likelihoods import robust_design as rd
from jcr.processes.emigration import RobustRates, available_uncaught, draw_presence

pytestmark = pytest.mark.usefixtures("x64")

PERIODS = (2, 1, 1, 2)
PERIOD = [0, 0, 1, 2, 3, 3]
HISTORIES = list(product((0, 1), repeat=6))
CASES = [(history, lost) for history in HISTORIES[1:] for lost in (False, True)]
RATES = tuple(
    map(
        np.array,
        (
            [0.3, 0.4, 0.5, 0.2, 0.25, 0.6],
            [0.8, 0.6, 0.9],
            [0.4, 0.3, 0.1, 0.2],
            [0.3, 0.2, 0.4],
            [0.5, 0.7, 0.6],
        ),
    )
)


def paths(history, lost, p, phi, entry, leave, stay_away):
    """The chance of the history and each path of states: . not yet in, A available, O away, x gone."""
    last = max((t for t, x in enumerate(history) if x), default=None)
    found = {}
    for first in range(4):
        for end in range(first, 4):
            if lost and end != PERIOD[last]:
                continue
            for later in product("AO", repeat=end - first):
                path = "." * first + "A" + "".join(later) + "x" * (3 - end)
                chance = entry[first] * prod(phi[first:end]) * (1 if lost or end == 3 else 1 - phi[end])
                for k in range(first, end):
                    away = leave[k] if path[k] == "A" else stay_away[k]
                    chance *= away if path[k + 1] == "O" else 1 - away
                for t in range(last + 1 if lost else 6):
                    caught = p[t] * (path[PERIOD[t]] == "A")
                    chance *= caught if history[t] else 1 - caught
                found[path] = chance
    return found


@jax.jit
def each_history(*rates):
    histories, lost = (np.array(x) for x in zip(*CASES, strict=True))
    counts = rd.robust_statistics(histories, PERIODS, None, lost, np.arange(len(lost)), len(lost))
    return rd.histories_and_seen(counts, PERIODS, *rates)


def chances(size):
    return st.lists(
        st.one_of(st.sampled_from([0.0, 1.0]), st.floats(0.05, 0.95)), min_size=size, max_size=size
    )


@pytest.mark.parametrize("emigration", ["none", "random", "markov"])
@settings(max_examples=15)
@given(chances(6), chances(3), chances(4).filter(any), chances(3), chances(3))
def test_every_history_matches_enumeration(emigration, p, phi, entry, leave, stay_away):
    entry = np.array(entry) / sum(entry)
    moves = {"none": [], "random": [leave], "markov": [leave, stay_away]}[emigration]
    log_histories, seen = each_history(*map(np.array, (p, phi, entry, *moves)))
    rates = p, phi, entry, *{"none": [[0] * 3] * 2, "random": [leave] * 2, "markov": moves}[emigration]
    expected = [sum(paths(*case, *rates).values()) for case in CASES]
    # A capture where p is 0 has no probability, whether the logarithms make that -inf or NaN.
    np.testing.assert_allclose(np.nan_to_num(np.exp(log_histories)), expected, atol=1e-12)
    assert seen == pytest.approx(1 - sum(paths(HISTORIES[0], False, *rates).values()), abs=1e-12)


ROWS = [(1, 1, 0, 0, 1, 0), (0, 0, 1, 0, 0, 0), (0, 0, 0, 0, 0, 1), (0, 1, 0, 1, 0, 0), (1, 0, 0, 0, 0, 0)]
FREQ, LOST, UNSEEN = np.array([3, 4, 2, 2, 5]), np.array([False, False, False, True, False]), 6
ANIMALS = [*zip(ROWS, LOST, FREQ, strict=True), (HISTORIES[0], False, UNSEEN)]


def test_the_full_likelihood():
    counts, n = rd.robust_statistics(np.array(ROWS), PERIODS, FREQ, LOST), FREQ.sum()
    histories = sum(freq * log(sum(paths(row, lost, *RATES).values())) for row, lost, freq in ANIMALS)
    full = jax.jit(lambda size: rd.robust_design(counts, PERIODS, size, *RATES))
    assert full(n + UNSEEN) == pytest.approx(histories + lgamma(n + UNSEEN + 1) - lgamma(UNSEEN + 1))
    assert full(n - 1) == -np.inf
    with pytest.raises(jcr.InputError, match="add up to 5 occasions, and there are 6"):
        rd.robust_statistics(np.array(ROWS), (2, 3))


def moments(count):
    """The exact mean and variance, given the data, of a count of animals by period."""
    total = defaultdict(float)
    for row, lost, freq in ANIMALS:
        joint = paths(row, lost, *RATES)
        share = np.array([[count(path, k) for k in range(4)] for path in joint]).T @ list(joint.values())
        share /= sum(joint.values())
        total["mean"] += freq * share
        total["variance"] += freq * share * (1 - share)
    return total["mean"], np.maximum(total["variance"], 0)


def test_latent_counts_have_the_exact_moments():
    draws, counts = 20_000, rd.robust_statistics(np.array(ROWS), PERIODS, FREQ, LOST, np.zeros(5, int))
    p, *others = (x[None] for x in RATES)

    @jax.jit
    def run(key):
        rates = RobustRates(rd.caught_in_period(p, PERIODS), *others)
        turnover, away = draw_presence(key, counts, np.full((draws, 1), 1.0 * UNSEEN), rates)
        exact = available_uncaught(counts, np.array([1.0 * UNSEEN]), rates)
        return (turnover.present - away, away, *turnover), exact

    drawn, (mean, variance) = run(jax.random.key(0))
    rules = (
        lambda path, k: path[k] == "A",
        lambda path, k: path[k] == "O",
        lambda path, k: path.index("A") == k,
        lambda path, k: len(path.rstrip("x")) == k + 1,
    )
    for x, rule in zip(map(np.asarray, drawn), rules, strict=True):
        expected, spread = moments(rule)
        assert np.all(np.abs(x[:, 0].mean(0) - expected) <= 4 * np.sqrt(spread / draws) + 1e-9)
        np.testing.assert_allclose(x[:, 0].var(0), spread, rtol=4 * np.sqrt(3 / draws), atol=1e-9)
    np.testing.assert_allclose([(mean + counts.by_period.caught)[0], variance[0]], moments(rules[0]))
