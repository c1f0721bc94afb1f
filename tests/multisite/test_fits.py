"""Whole fits: the two samplers, the sharing patterns, and covariates of sites."""

import warnings
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import jcr
from jcr.analysis import fit as fitting
from jcr.data.arrays import from_arrays
from jcr.data.sites import Sites
from jcr.families import multisite
from jcr.studies.design import as_design

pytestmark = pytest.mark.filterwarnings("ignore::jcr.errors.ResultWarning")
TRUE_PATTERN = "p(sex) phi(time) entry(time)"


def table_of(fit):
    return fit.summary().fillna({"group": ""}).set_index(["quantity", "group"])


@pytest.fixture(scope="module")
def ranked():
    before = fitting._compiled.cache_info().misses
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = jcr.compare("multisite", "multisite_example", by="sex", draws=500)
    return result, fitting._compiled.cache_info().misses - before


def test_eight_patterns_share_one_program(ranked):
    result, programs = ranked
    assert (len(result.fits), programs) == (8, 1)
    assert all(fit.status == "ok" for fit in result.fits.values())
    # A shared parameter is one number, and costs about one effective parameter less than two do.
    shared, apart = (
        result.fits["p(1) phi(time) entry(time)"],
        result.fits["p(sex) phi(time*sex) entry(time*sex)"],
    )
    assert (shared.draws("phi[2]", "female") == shared.draws("phi[2]", "male")).all()
    assert 4 < apart.criteria["p_dic"] - shared.criteria["p_dic"] < 10


def test_a_tied_pattern_agrees_with_gibbs_on_the_smaller_model(ranked):
    tied = ranked[0].fits[TRUE_PATTERN]
    gibbs = jcr.fit(jcr.Multisite(p="~sex"), "multisite_example", method="gibbs", draws=500)
    # The pattern reports a shared parameter once for each group.
    ours = table_of(tied)
    shared = ours.filter(regex="phi|entry", axis=0).query("group == 'male'").rename({"male": ""})
    both = pd.concat([ours, shared]).join(table_of(gibbs).add_suffix("_gibbs"), how="inner")
    both = both.dropna(subset="estimate")
    error = np.sqrt(both.sd**2 / both.ess + both.sd_gibbs**2 / both.ess_gibbs)
    # A site that is occupied in a handful of draws has no usable standard error.
    usual = (both.sd > 0) & ((both.estimate > 0.2) | (both.estimate_gibbs > 0.2))
    z = ((both.estimate - both.estimate_gibbs) / error)[usual]
    assert {"N", "site_sd", "occupancy", "phi[2]", "N_site[S17]", "N_site_t[S17,5]"} <= set(z.index.unique(0))
    assert z.abs().max() < 4.5
    for name in ("dic", "waic"):
        assert tied.criteria[name] == pytest.approx(gibbs.criteria[name], abs=1.5)


def test_derived_quantities_follow_from_the_counts(ranked):
    fit, area = ranked[0].fits[TRUE_PATTERN], jcr.datasets.multisite_example().sites.area
    females, males = fit.draws("N", "female"), fit.draws("N", "male")
    np.testing.assert_allclose(fit.draws("ratio", "male per female"), males / females)
    np.testing.assert_allclose(fit.draws("density"), (females + males) / area.sum())
    np.testing.assert_allclose(fit.draws("density_site[S02]"), fit.draws("N_site[S02]") / area[1])
    by_site = sum(fit.draws(f"N_site_t[S{r:02},3]") for r in range(1, 25))
    np.testing.assert_array_equal(by_site, fit.draws("N_t[3]"))
    ratio = table_of(fit).loc["ratio", "male per female"]
    assert np.isnan(ratio["estimate"])
    assert ratio["lower"] < ratio["median"] < ratio["upper"]


def test_covariates_of_sites_in_a_study_too_long_to_keep_every_draw(monkeypatch):
    """The data come from NumPy, so that nothing is shared with the code under test."""
    monkeypatch.setattr(multisite, "_MOST_SITE_OCCASIONS", 100)
    monkeypatch.setattr(multisite, "_CELLS_AT_ONCE", 100_000)
    rng, sites, occasions = np.random.default_rng(0), 61, 4
    cover, depth = rng.uniform(0, 4, sites), rng.normal(10, 2, sites)
    depth[-1] = 18
    sampled = np.tile(np.arange(sites)[:, None] < 60, occasions)
    sampled[:10, 1] = False
    sizes = rng.poisson(rng.lognormal(3.5 + 0.4 * (depth - 10), 0.3))
    home = np.repeat(np.arange(sites), sizes)
    entered = rng.choice(occasions, len(home), p=[0.4, 0.2, 0.2, 0.2])[:, None]
    age = np.arange(occasions) - entered
    present = (age >= 0) & (age < rng.geometric(0.25, entered.shape))
    p = sampled / (1 + np.exp(-0.8 + 0.5 * cover[:, None]))
    data = from_arrays(
        present & (rng.random(present.shape) < p[home]),
        site=np.repeat(home[:, None], occasions, axis=1),
        sites=Sites(
            tuple(f"s{r}" for r in range(sites)),
            sampled,
            covariates=pd.DataFrame({"cover": cover, "depth": depth}),
        ),
    )
    fit = jcr.fit(jcr.Multisite(p="~cover", phi="~1", site_mu="~depth", occupancy=1), data, draws=301)
    table = fit.summary().set_index("quantity")
    truth = {
        "p_coef[cover]": -0.5,
        "site_mu_coef[depth]": 0.4,
        "site_sd": 0.3,
        "phi": 0.75,
        "N": sizes[:60].sum(),
    }
    for name, value in truth.items():
        assert abs(table.estimate[name] - value) < 3.5 * table.sd[name], name
    assert fit.status == "ok"
    assert "occupancy" not in table.index

    # The last site was never searched, and its depth makes it far larger than the others.
    assert "never sampled (s60)" in " ".join(fit.warnings)
    predicted = np.log(fit.draws("unsampled_N"))
    assert abs(predicted.mean() - np.log(sizes[-1])) < 3.5 * predicted.std() < 2
    np.testing.assert_array_equal(fit.draws("habitat_N"), fit.draws("N") + fit.draws("unsampled_N"))

    by_site = fit.tables["N_site_t"]
    actual = pd.DataFrame(present).groupby(home).sum().reindex(range(60), fill_value=0).to_numpy().ravel()
    assert by_site["lower"].le(actual).mul(by_site["upper"].ge(actual)).mean() > 0.9
    total = by_site.groupby("occasion")["estimate"].sum()
    assert abs(total[2] - table.estimate["N_t[2]"]) < 0.25 * table.sd["N_t[2]"]


def test_a_study_by_gibbs_lowers_for_cuda_in_single_precision():
    design = replace(as_design("multisite"), fit={"model": "multisite", "method": "gibbs"})
    with jax.enable_x64(False):
        exported = jax.export.export(jax.jit(jcr.Program(design)), platforms=["cuda"])(jax.random.key(0))
    assert "f64" not in exported.mlir_module()
