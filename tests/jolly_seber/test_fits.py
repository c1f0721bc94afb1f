"""Fits of real data against published figures, a second sampler, and awkward cases."""

import warnings

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import jcr

# The harvestmen's posterior means, from an independent sampler: Pezzott (2019) prints nearly the same.
HARVESTMEN = {
    ("N", "cavernicola"): [297.8],
    ("N", "aduncus"): [301.4],
    ("N_t", "cavernicola"): [83.6, 61.9, 126.0, 105.7, 109.6, 108.8],
    ("N_t", "aduncus"): [43.4, 104.8, 141.7, 126.8, 134.1, 106.7],
    ("entry", "cavernicola"): [0.278, 0.069, 0.236, 0.224, 0.090, 0.103],
    ("entry", "aduncus"): [0.144, 0.273, 0.158, 0.269, 0.111, 0.046],
    ("p", ""): [0.249],
    ("phi", ""): [0.500, 0.887, 0.314, 0.789, 0.702],
}


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jcr.ResultWarning)
        return jcr.fit(*arguments, **options)


def histories(counts):
    return jcr.read(pd.DataFrame({"ch": list(counts), "freq": list(counts.values())}))


@pytest.fixture(scope="module")
def harvestmen():
    return jcr.fit(jcr.JollySeber(entry="~time*species"), jcr.datasets.harvestmen(), seed=1)


def test_harvestmen(harvestmen):
    table = harvestmen.summary().fillna({"group": ""})
    assert harvestmen.status == "ok" and not harvestmen.warnings
    for (name, group), expected in HARVESTMEN.items():
        rows = table[(table["quantity"].str.partition("[")[0] == name) & (table["group"] == group)]
        # The reference has Monte Carlo error of its own, taken as equal to this fit's, and is rounded.
        tolerance = 3.5 * rows["sd"] * np.sqrt(2 / rows["ess"]) + (0.05 if name[0] == "N" else 0.0005)
        assert (abs(rows["estimate"] - expected) < tolerance).all(), (name, group)
    size = table[(table["quantity"] == "N") & (table["group"] == "cavernicola")].iloc[0]
    # An HPD limit from 4,000 draws has a standard error of about a tenth of the sd.
    assert (size["lower"], size["upper"]) == pytest.approx((226, 382), abs=0.35 * size["sd"])


def test_counts_add_up_in_every_draw(harvestmen):
    for group in ("aduncus", None):
        present = harvestmen.draws("recruits[1]", group)
        for t in range(1, 6):
            assert (harvestmen.draws(f"N_t[{t}]", group) == present).all()
            present = (
                present
                - harvestmen.draws(f"departures[{t}]", group)
                + harvestmen.draws(f"recruits[{t + 1}]", group)
            )
    assert (
        harvestmen.draws("N") == harvestmen.draws("N", "aduncus") + harvestmen.draws("N", "cavernicola")
    ).all()


def test_arviz_gets_labelled_draws(harvestmen):
    import arviz

    tree = harvestmen.to_arviz()
    assert tree.posterior["N_t"].dims == ("chain", "draw", "group", "occasion")
    assert (
        tree.posterior["N_t"].sel(group="aduncus", occasion=3) == harvestmen.draws("N_t[3]", "aduncus")
    ).all()
    assert float(arviz.rhat(tree, var_names=["p"])["p"]) < 1.01


def test_a_fit_survives_saving(harvestmen, tmp_path):
    harvestmen.save(tmp_path)
    again = jcr.load(tmp_path)
    pd.testing.assert_frame_equal(again.summary(), harvestmen.summary())
    np.testing.assert_array_equal(again._draws, harvestmen._draws)
    assert (again.model, again.priors, again.settings) == (
        harvestmen.model,
        harvestmen.priors,
        harvestmen.settings,
    )


def test_samplers_agree_with_groups_losses_and_a_skipped_occasion():
    data = jcr.simulate(
        "jolly-seber",
        occasions=5,
        sampled=[1, 1, 0, 1, 1],
        groups={"sex": ["f", "m"]},
        N={"f": 90, "m": 60},
        p=0.55,
        phi=0.8,
        loss=0.1,
    )
    assert data.lost.any()
    model = jcr.JollySeber(
        p="~time", phi="~sex", priors={"N": "negbin(4, 0.05)", "p": dist.Beta(4, 3), "entry": "dirichlet(2)"}
    )
    first, second = (quietly(model, data, method=method, draws=600) for method in ("hmc", "gibbs"))
    a, b = first.summary(), second.summary()
    assert first.status == second.status == "ok"
    assert "p[3]" not in set(a["quantity"])
    error = np.sqrt(a["sd"] ** 2 / a["ess"] + b["sd"] ** 2 / b["ess"])
    assert (abs(a["estimate"] - b["estimate"]) <= 4 * error).all()
    assert (abs(a["sd"] - b["sd"]) <= 4 * error).all()
    assert any("entry[1] and p[1] are confounded" in text for text in first.warnings)


def test_all_caught_every_time():
    fit = quietly("jolly-seber", histories({"111": 5}))
    assert np.isfinite(fit.summary()["estimate"]).all()
    assert np.mean(fit.draws("N") == 5) > 0.75 and fit.draws("N").min() == 5


def test_no_recaptures_is_said():
    with pytest.warns(jcr.ResultWarning, match="the prior decides"):
        fit = jcr.fit("jolly-seber", histories({"100": 9, "010": 9, "001": 9}))
    assert fit.status == "no_recaptures"


def test_an_occasion_with_no_returns_is_named():
    fit = quietly("jolly-seber", histories({"110": 2, "101": 2, "010": 3, "100": 2, "001": 2}))
    assert any("Nobody released on occasion 2" in text for text in fit.warnings)


def test_chains_too_short_to_trust_are_said():
    with pytest.warns(jcr.ResultWarning, match="did not mix"):
        assert (
            jcr.fit("jolly-seber", histories({"11": 30, "10": 20, "01": 20}), chains=2, draws=50).status
            == "not_mixed"
        )


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ({"p": '~__import__("os")'}, {}, "cannot be read"),
        ({"p": "~colour"}, {}, "colour"),
        ({"priors": {"q": "beta(1,1)"}}, {}, "no prior on 'q'"),
        ({"priors": {"p": "beta(0,1)"}}, {}, "a must be above 0"),
        ({"priors": {"p": "gamma(1,1)"}}, {}, "p is a probability"),
        ({"priors": {"N": "beta(1,1)"}}, {}, "prior on N"),
        ({"priors": {"entry": "dirichlet(1,2)"}}, {}, "1 or 6 values"),
        ({"intervals": [1, 2]}, {}, "5 intervals"),
        ({"intervals": [1, 2, 1, 1, 1]}, {"method": "gibbs"}, "interval"),
        ({}, {"method": "exact"}, "no method 'exact'"),
        ({}, {"level": 95}, "between 0 and 1"),
        ({}, {"seed": -1}, "seed"),
        ({}, {"by": "colour"}, "no column 'colour'"),
    ],
)
def test_bad_options_are_refused(model, options, message):
    with pytest.raises(jcr.InputError, match=message):
        jcr.fit(jcr.JollySeber(**model), "harvestmen", **options)
