"""Whole fits. Every data set here has one layout, so they share one compiled program."""

import warnings
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jcr
from jcr.data.arrays import from_arrays
from jcr.data.sites import Sites

# Listed out of order, and not from 0: along the line they are a, b, c.
SITES = Sites(tuple("cab"), np.ones((3, 4), bool), np.array([150.0, 100, 130]), np.array([190.0, 130, 150]))
EDGES, PLACE = np.array([100.0, 130, 150, 190]), np.array([2, 0, 1])
INTERVALS, SEXES, DRAWS = [1, 2, 0.5], ("f", "m"), 250
MODEL = jcr.Movement(phi="~1", sigma="~sex", intervals=INTERVALS, centres=[105, 150])


def fitted(histories, site, sex, **columns):
    data = from_arrays(histories, site=site, sites=SITES, traits={"sex": sex}, **columns)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jcr.ResultWarning)
        return jcr.fit(MODEL, data, seed=1, draws=DRAWS)


@pytest.fixture(scope="module")
def animals():
    rng = np.random.default_rng(0)
    caught = rng.random((60, 4)) < 0.35
    caught = caught[caught.any(axis=1)]
    centre, sex = rng.uniform(100, 160, (len(caught), 1)), rng.integers(0, 2, len(caught))
    place = np.searchsorted(EDGES[1:-1], centre + rng.normal(0, 10, caught.shape) * (1 + sex[:, None]))
    return caught, place, sex, rng.integers(1, 4, len(caught)), rng.random(len(caught)) < 0.15


@pytest.fixture(scope="module")
def fit(animals):
    caught, place, sex, freq, lost = animals
    return fitted(caught, np.argsort(PLACE)[place], np.array(SEXES)[sex], freq=freq, lost=lost)


def draws(fit, name, *indices, group=None):
    labels = [f"{name}[{index}]" for index in indices] or [name]
    return np.stack([np.ravel(fit.draws(label, group)) for label in labels], axis=1)


def present_and_probability(fit, history, lost):
    """By draw, from every entry and exit: the chance of being present at each occasion, and the history's."""
    p, phi, entry = draws(fit, "p"), draws(fit, "phi") ** INTERVALS, draws(fit, "entry", 1, 2, 3, 4)
    seen, present, total = np.flatnonzero(history), 0, 0
    for first, last in combinations_with_replacement(range(4), 2):
        there = (np.arange(4) >= first) & (np.arange(4) <= last)
        if there[seen].all() and not (lost and last > seen[-1]):
            leaving = 1 if lost or last == 3 else 1 - phi[:, last]
            chance = entry[:, first] * phi[:, first:last].prod(axis=1) * leaving
            chance = chance * np.where(history, p, 1 - p)[:, there].prod(axis=1)
            present, total = present + chance[:, None] * there, total + chance
    return present / total[:, None], total


@pytest.fixture(scope="module")
def by_hand(fit, animals):
    """For each draw: the expected animals by sex, stretch and occasion, and each row's log likelihood."""
    centres = np.arange(100.25, 190, 0.5)
    density = (draws(fit, "centre_share", *"abc") / np.diff(EDGES))[
        :, np.searchsorted(EDGES, centres) - 1
    ] / 2
    expected, log_likelihood = np.zeros((4 * DRAWS, 2, 3, 4)), []
    unseen_present, never = present_and_probability(fit, np.zeros(4, bool), False)
    for g, sex in enumerate(SEXES):
        k = np.diff(special.ndtr((EDGES - centres[:, None]) / draws(fit, "sigma", group=sex)[..., None]))
        k /= k.sum(axis=-1, keepdims=True)
        caught, place, _, freq, lost = (x[animals[2] == g] for x in animals)
        unseen = draws(fit, "N", group=sex) - freq.sum()
        expected[:, g] = np.einsum("ds,dsr,dt->drt", density, k, unseen * unseen_present)
        for history, where, count, gone in zip(caught, place, freq, lost, strict=True):
            present, when = present_and_probability(fit, history, gone)
            joint = density * k[:, :, where[history]].prod(axis=-1)
            elsewhere = np.einsum("ds,dsr,dt->drt", joint / joint.sum(axis=1, keepdims=True), k, present)
            expected[:, g] += count * np.where(history, np.eye(3)[where].T, elsewhere)
            log_likelihood += [np.log(when * joint.sum(axis=1) / (1 - never))] * count
    return expected, np.array(log_likelihood), 1 - never


def by_stretch(fit, group):
    return draws(fit, "N_site_t", *(f"{r},{t}" for r in "abc" for t in range(1, 5)), group=group).reshape(
        -1, 3, 4
    )


def test_abundance_by_stretch_matches_enumeration(fit, by_hand):
    assert fit.status == "ok"
    # Given the parameters and N, the draws are independent.
    errors = np.stack([by_stretch(fit, sex) for sex in SEXES], axis=1) - by_hand[0]
    np.testing.assert_array_less(np.abs(errors.mean(axis=0)), 4 * stats.sem(errors, axis=0))


@pytest.mark.parametrize("group", [*SEXES, None])
def test_counts_agree_in_every_draw(fit, group):
    present = draws(fit, "N_t", 1, 2, 3, 4, group=group)
    np.testing.assert_array_equal(by_stretch(fit, group).sum(axis=1), present)
    np.testing.assert_allclose(draws(fit, "density_t", 1, 2, 3, 4, group=group), present / 90)
    np.testing.assert_allclose(draws(fit, "density", group=group), draws(fit, "N", group=group) / 90)


def test_criteria_match_enumeration(fit, by_hand):
    _, each, seen = by_hand
    waic = -2 * np.sum(special.logsumexp(each, axis=1) - np.log(each.shape[1]) - each.var(axis=1, ddof=1))
    assert fit.criteria["waic"] == pytest.approx(waic, abs=0.05)
    # Summing out each sex's N leaves stop^-(n+1).
    whole = (
        each.sum(axis=0) + len(each) * np.log(seen) - (len(each) + 2) * np.log(1 - (1 - seen) * (1 - 1e-6))
    )
    assert fit.criteria["dic"] - fit.criteria["p_dic"] == pytest.approx(-2 * whole.mean(), abs=0.05)


def test_the_range_holds_its_share_of_predicted_positions(fit):
    table = fit.tables["range"]
    assert table[["group", "centre"]].values.tolist() == [["f", 105], ["f", 150], ["m", 105], ["m", 150]]
    for row in table.itertuples():
        sigma = draws(fit, "sigma", group=row.group)
        law = stats.truncnorm((100 - row.centre) / sigma, (190 - row.centre) / sigma, row.centre, sigma)
        np.testing.assert_allclose(law.cdf([row.lower, row.upper]).mean(axis=0), [0.025, 0.975], atol=1e-5)
    expected = pd.DataFrame({"site": list("abc"), "start": EDGES[:-1], "end": EDGES[1:]})
    pd.testing.assert_frame_equal(fit.tables["stretches"], expected)


def test_data_that_cannot_fix_sigma_say_why():
    """The females never change stretch, and no male is caught twice."""
    histories = [[1, 1, 0, 0], [0, 1, 1, 1], [1, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0], [0, 0, 1, 0]]
    site = np.repeat([[0], [1], [2], [1], [2], [0]], 4, axis=1)
    fit = fitted(histories, site, list("ffffmm"), freq=[8] * 6)
    said = " ".join(fit.warnings)
    assert "No animal in group f was caught in two different stretches" in said
    assert "No animal in group m was caught twice" in said
    assert np.quantile(fit.draws("sigma", "f"), 0.95) < 1
    assert np.isfinite(fit.summary()[["estimate", "lower", "upper"]]).all(axis=None)
