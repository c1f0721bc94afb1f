"""The density of centres from covariates of the stretches."""

import numpy as np
import pandas as pd
import pytest

import jcr
from jcr.families.options import make_settings

SITES = pd.DataFrame({"site": list("CAB"), "start": [30, 0, 10], "end": [70, 10, 30], "depth": [4, 1, 2.5]})
RECORDS = pd.DataFrame({"id": [1, 1, 2, 2], "occasion": [1, 2, 1, 2], "site": list("ABCC")})


def prepared(method="ml", **options):
    model = jcr.Movement(centre_share="~depth", **options)
    return model._prepare(jcr.read(RECORDS, sites=SITES), [], make_settings(model, method))


def test_shares_are_lengths_times_a_log_linear_density(x64):
    part = prepared().estimator.bound.parts["centre_share"]
    *shares, slope = np.asarray(part.report(part.from_links(np.array([0.7]))))
    weights = np.array([10, 20, 40]) * np.exp(slope * np.array([1, 2.5, 4]))
    assert [quantity.label for quantity in part.quantities[:3]] == [f"centre_share[{x}]" for x in "ABC"]
    assert shares == pytest.approx(weights / weights.sum())
    assert slope == pytest.approx(0.7 / np.std([1, 2.5, 4]))


@pytest.mark.parametrize(
    "options",
    [{"method": "gibbs"}, {"fix": {"centre_share[A]": 0.2}}, {"priors": {"centre_share": "dirichlet(2)"}}],
)
def test_what_suits_only_free_shares_is_refused(options):
    with pytest.raises(jcr.InputError, match="With covariates of stretches"):
        prepared(**options)
