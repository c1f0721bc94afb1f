"""LOO against its exact value, and the limits of counts under c-hat."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from results.made_up import make_fit
from scipy import stats

import jcr
from jcr.core.pointwise import PointwiseLikelihood
from jcr.results.overdispersion import overdispersed
from jcr.results.posterior import import_arviz
from jcr.results.ranking import rank

Z = stats.norm.ppf(0.975)


def with_terms(*columns, freq):
    values = np.stack(columns, axis=-1).astype(np.float32)
    pointwise = PointwiseLikelihood(values, np.arange(len(freq)), np.array(freq), "animal", 1)
    return make_fit(draws=values.shape[1], criteria={"dic": 1.0, "waic": 1.0}, _pointwise=pointwise)


def test_loo_is_that_of_leaving_each_animal_out(tmp_path, monkeypatch):
    """Of 20 animals 6 survive, and 5 more were marked too late to say. Under a flat prior LOO is exact."""
    phi = stats.beta(7, 15).ppf((np.arange(4000) + 0.5) / 4000).reshape(2, -1)  # with no Monte Carlo error
    fit = with_terms(np.log(phi), np.log(1 - phi), 0 * phi, freq=[6, 14, 5])
    monkeypatch.setattr("jcr.results.report.blocks._svg", lambda *_: b"")
    fit.save(tmp_path)
    ranking = rank({"one": jcr.load(tmp_path)})
    exact = -2 * (6 * np.log(6 / 21) + 14 * np.log(14 / 21))
    assert ranking.summary()["loo"][0] == pytest.approx(exact, abs=0.05)
    assert not ranking.warnings

    informative = with_terms(np.log(phi), np.log(1 - phi), freq=[6, 14])
    theirs = import_arviz().loo(informative.to_arviz(), pointwise=True)
    row = rank({"one": informative}).summary().iloc[0]
    assert theirs.pareto_k.shape == (20,)
    terms = -2 * np.log(np.repeat([6 / 21, 14 / 21], [6, 14]))
    assert row["loo_se"] == pytest.approx(np.sqrt(20) * terms.std(ddof=1), rel=0.01)


def test_loo_warns_of_animals_that_sway_the_fit():
    random = np.random.default_rng(0)
    fit = with_terms(-random.exponential(2, (2, 500)), random.normal(-1, 0.1, (2, 500)), freq=[3, 40])
    assert "Pareto k of 3 of 43 animals" in rank({"one": fit}).warnings[0]
    assert "There is no LOO" in rank({"one": replace(fit, _pointwise=None)}).warnings[0]


def counts(estimate, sd, lower, upper):
    table = pd.DataFrame({"quantity": ["N"], "group": None, "estimate": estimate, "sd": sd})
    return make_fit(
        draws=2,
        _table=table.assign(lower=float(lower), upper=float(upper)),
        _names=[("N", ())],
        _links=["count"],
        _floors=np.array([60.0]),
        criteria={},
    )


def test_the_limits_of_a_count_are_marks_with_the_inflated_variance():
    def limits(variance):
        factor = np.exp(Z * np.sqrt(np.log(1 + variance / 40**2)))
        return 60 + 40 / factor, 60 + 40 * factor

    row = overdispersed(counts(100.0, 15.0, *limits(225)), 2.5).summary().iloc[0]
    assert (row["lower"], row["upper"]) == pytest.approx(limits(2.5 * 225))


@pytest.mark.parametrize(
    "row", [(60.0, np.nan, 60, 63), (60.4, 1.1, 60, 64), (70.0, 5.0, 61, 80), (90.0, 30, 62, np.nan)]
)
def test_other_limits_widen_but_never_pass_the_animals_seen(row):
    wider = overdispersed(counts(*row), 4).summary().iloc[0]
    assert 60 <= wider["lower"] <= row[2]
    assert np.isnan(wider["upper"]) if np.isnan(row[3]) else wider["upper"] >= row[0] + 2 * (row[3] - row[0])


def test_further_tables_widen_on_the_log_scale():
    table = pd.DataFrame({"density": [10.0, 0], "lower": [5.0, 0], "upper": [20.0, 0]})
    fit = replace(counts(100.0, 15.0, 80, 140), tables={"surface": table})
    np.testing.assert_allclose(overdispersed(fit, 4).tables["surface"], [[10, 2.5, 40], [0, 0, 0]])
