"""The simulator against the likelihood, with which it shares no formula."""

import jax
import numpy as np
import pytest
from scipy import stats

import jcr
from jcr.errors import InputError
from jcr.likelihoods.movement import log_visits_probability

BASE = {"occasions": 2, "N": 10, "p": 1, "phi": 1, "entry": [1, 0], "sigma": 25}


@pytest.mark.usefixtures("x64")
def test_pairs_of_captures_fall_as_the_likelihood_says():
    edges, animals = np.array([100, 110, 150, 160, 200]), 50_000
    clusters = [[3, 120, 20], [1, 190, 10]]
    data = jcr.simulate("movement", **BASE | {"N": animals}, edges=edges.tolist(), clusters=clusters)
    share = sum(weight * np.diff(stats.norm.cdf(edges, mean, sd)) for weight, mean, sd in clusters)
    share /= share.sum()
    truth = data.truth.set_index("quantity")["value"]
    np.testing.assert_allclose(truth[[f"centre_share[{r}]" for r in range(1, 5)]], share)
    assert truth["density"] == truth["density_t[2]"] == pytest.approx(animals / 100)

    found = np.bincount(data.site.reshape(-1, 2) @ [4, 1], data.freq, 16)
    expected = np.exp(
        jax.jit(log_visits_probability)(np.eye(4) + np.eye(4)[:, None], 1.0 * edges, 25.0, share)
    )
    assert stats.chisquare(found, animals * expected.ravel()).pvalue > 0.001


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "stretches must be a whole number"),
        ({"stretches": 3}, "length, that of the whole line"),
        ({"edges": [0, 2, 1]}, "rising numbers"),
        ({"edges": [0, 1, 2], "length": 2}, "not both"),
        ({"edges": [0, 1, 2], "centre_share": [0.2, 0.3, 0.5]}, "2 sites need 2"),
        ({"edges": [0, 1, 2], "clusters": [[1, 5]]}, r"\[weight, mean, sd\]"),
        ({"edges": [0, 1, 2], "clusters": [[1, 500, 1]]}, "outside the line"),
        ({"edges": [0, 1, 2], "sigma": -1}, "sigma must be"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        jcr.simulate("movement", **BASE | values)
