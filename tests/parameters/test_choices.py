"""Fixed values, links and random effects, mostly without compiling: on the codings themselves."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special

import jcr
from jcr.families.options import make_settings

pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")

RANDOM = np.random.default_rng(0)
CAUGHT = (RANDOM.random((300, 5)) < 0.5) & (np.arange(5) != 2)
DATA = jcr.Captures.from_histories(
    CAUGHT[seen := CAUGHT.any(axis=1)],
    traits={"sex": RANDOM.choice(["f", "m"], seen.sum()), "mass": RANDOM.normal(20, 3, seen.sum())},
    occasions={"effort": [1, 3, 2, 5, 4.5]},
)


def prepared(model, method="hmc"):
    return model._prepare(DATA, ["sex"], make_settings(model, method)).estimator.bound


def reported(bound, name, x):
    part = bound.parts[name]
    values = np.asarray(part.report(part.from_links(np.asarray(x, float))))
    return dict(zip((q.title for q in part.quantities), values.tolist(), strict=True))


def test_a_narrower_name_overrides_a_wider_one(x64):
    bound = prepared(jcr.CJS(phi="~sex", fix={"phi[2]": 0.3, "phi[2] (m)": 0.9}))
    found = reported(bound, "phi", [0, special.logit(0.8)])
    assert [found[f"phi[{t}] (f)"] for t in (1, 2, 3)] == pytest.approx([0.5, 0.3, 0.5])
    assert [found[f"phi[{t}] (m)"] for t in (1, 2, 3)] == pytest.approx([0.8, 0.9, 0.8])


def test_free_shares_divide_what_the_fixed_ones_leave(x64):
    for formula, size in (("~time", 3), ("~trend", 2)):
        found = reported(
            prepared(jcr.JollySeber(entry=formula, fix="entry[4]=0.25")), "entry", np.zeros(size)
        )
        assert [found[f"entry[{t}]"] for t in range(1, 6)] == pytest.approx([0.1875] * 3 + [0.25, 0.1875])


def test_a_fixed_coefficient_is_in_the_users_units(x64):
    found = reported(prepared(jcr.CJS(p="~effort+sex", fix={"p_coef[effort]": 0.2})), "p", [0.3, -0.4])
    assert found["p_coef[effort]"] == pytest.approx(0.2)
    assert special.logit(found["p[4] (f)"]) - special.logit(found["p[2] (f)"]) == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("link", "forward"),
    [
        ("logit", special.logit),
        ("log", np.log),
        ("cloglog", lambda p: np.log(-np.log(1 - p))),
        ("sin", lambda p: np.arcsin(2 * p - 1)),
        ("identity", lambda p: p),
    ],
)
def test_a_formula_is_linear_on_its_link(link, forward, x64):
    found = reported(prepared(jcr.CJS(p="~effort", link={"p": link})), "p", [forward(0.4), 0.1])
    line = found["p_coef[intercept]"] + found["p_coef[effort]"] * np.array([3, 2, 5, 4.5])
    np.testing.assert_allclose(forward(np.array([found[f"p[{t}]"] for t in range(2, 6)])), line)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fix": {"p": 1.5}}, "from 0 to 1, so p cannot be fixed at 1.5"),
        ({"fix": {"p[1]": 0.5}}, r"no p\[1\] to fix.*p\[2\]"),
        ({"fix": {"phy": 0.5}}, "phy cannot be fixed.*phi"),
        ({"fix": {"p (male)": 0.5}}, "no group male.*f and m"),
        ({"fix": "p"}, "NAME=VALUE"),
        ({"fix": {"p": "high"}}, "must be fixed at a number"),
        ({"fix": {"p": 0.5}, "priors": {"p": "beta(2, 2)"}}, "fixed, so it cannot have a prior"),
        ({"fix": {"p_coef[mass]": 0}, "p": "~effort"}, r"no p_coef\[mass\]"),
        ({"fix": {"p[2]": 0, "phi[1]": 0.5}}, r"could not have happened with p\[2\]=0:"),
        ({"link": {"p": "probit"}}, "logit, log, cloglog, sin or identity, not 'probit'"),
        ({"link": {"N": "log"}}, "N has no link"),
        ({"phi": "~(1|mass)", "p": "~mass"}, "factor in one formula|no random effect"),
        ({"phi": "~(effort|time)"}, "term of its own"),
    ],
)
def test_bad_choices_are_refused(options, message):
    with pytest.raises(jcr.InputError, match=message):
        prepared(jcr.CJS(**options))


def test_maximum_likelihood_refuses_random_effects_and_nothing_to_estimate():
    with pytest.raises(jcr.InputError, match=r"cannot fit the random effect.*Use hmc"):
        prepared(jcr.CJS(phi="~(1|time)"), "ml")
    with pytest.raises(jcr.InputError, match="nothing to estimate"):
        prepared(jcr.CJS(fix={"p": 0.5, "phi": 0.5}), "ml")


def test_an_exact_sum_with_a_fixed_p_is_the_negative_binomial():
    """Under the prior 1/N, N - n is then NegBin(n, the chance of being seen)."""
    table = jcr.fit(jcr.Closed(p="~1", fix={"p": 0.2}), DATA).summary().set_index("quantity")
    n, seen = DATA.freq.sum(), 1 - 0.8**5
    assert [table.estimate["N"], table.sd["N"]] == pytest.approx([n / seen, (n * (1 - seen)) ** 0.5 / seen])
    assert (table.estimate["p"], table.sd["p"]) == (0.2, 0)


def test_random_effects_have_the_posterior_that_quadrature_gives():
    """Known fates by interval are binomial, so each random effect integrates out on a grid."""
    died, watched = np.array([2, 9, 4, 15, 6, 1]), 40
    histories = [f"{'00' * t}1{d}{'00' * (5 - t)}" for t in range(6) for d in (0, 1)]
    data = pd.DataFrame({"ch": histories, "freq": np.column_stack([watched - died, died]).ravel()})
    table = jcr.fit(jcr.KnownFate(survival="~(1|time)"), data).summary().set_index("quantity")

    mean, sd, z = np.meshgrid(
        np.linspace(-1, 5, 121), np.arange(0.01, 4, 0.02), np.linspace(-6, 6, 121), indexing="ij"
    )
    survival = special.expit(mean + sd * z)
    each = [np.exp(-(z**2) / 2) * survival ** (watched - d) * (1 - survival) ** d for d in died]
    weight = np.prod([x.sum(axis=-1) for x in each], axis=0)
    weight *= (special.expit(mean) * special.expit(-mean) * np.exp(-(sd**2) / 2))[..., 0]
    expected = {
        "survival_coef[intercept]": mean[..., 0],
        "survival_random_sd[time]": sd[..., 0],
        "survival[4]": (each[3] * survival).sum(axis=-1) / each[3].sum(axis=-1),
    }
    for name, values in expected.items():
        error = table.sd[name] / np.sqrt(table.ess[name])
        assert abs(table.estimate[name] - np.average(values, weights=weight)) < 4 * error, name


def test_sites_may_have_random_effects():
    model = jcr.Multisite(p="~(1|site)")
    method, evidence, _ = model._prepare(jcr.datasets.multisite_example(), [], make_settings(model))
    labels = {quantity.label for quantity in method.quantities}
    assert {"p_random[site=S01]", "p_random_sd[site]"} <= labels
    z = jax.eval_shape(lambda: method.bound.target(evidence).start)
    assert jax.eval_shape(lambda z: method.bound.target(evidence).log_density(z), z).shape == ()


def test_formulas_that_share_a_program_have_the_fits_that_they_have_alone():
    from jcr.analysis.fit import _compiled

    models = [
        jcr.JollySeber(phi=phi, p=p, entry="~1")
        for phi, p in (("~1", "~sex"), ("~time", "~1"), ("~sex", "~effort"))
    ]
    data = jcr.simulate(
        "jolly-seber",
        occasions=4,
        N=500,
        p=0.5,
        phi=0.8,
        groups={"sex": ["f", "m"]},
        covariates={"effort": [1, 3, 2, 5]},
    )
    before = _compiled.cache_info().misses
    shared = jcr.compare(dict(enumerate(models)), data, method="ml").fits["2"]
    assert _compiled.cache_info().misses == before + 1
    alone = jcr.fit(models[2], data, method="ml")
    pd.testing.assert_frame_equal(shared.summary(), alone.summary(), rtol=1e-4)
    pd.testing.assert_frame_equal(*(x.predict("p", {"effort": [1.5]}) for x in (shared, alone)), rtol=1e-4)
    assert shared.criteria == pytest.approx(alone.criteria)


def test_a_family_with_no_n_shares_its_program_too():
    data = jcr.simulate("cjs", occasions=7, marked=40, phi=0.6, p=0.8, groups={"sex": ["F", "M"]})
    formulas = ["~1", "~sex", "~time", "~sex*time"]
    ranking = jcr.compare([jcr.CJS(phi=phi, p=p) for phi in formulas for p in formulas], data, method="ml")
    deviance = {(x.model["phi"], x.model["p"]): x.criteria["deviance"] for x in ranking.fits.values()}
    assert deviance["~1", "~1"] > deviance["~time", "~1"] > deviance["~sex*time", "~sex*time"]
