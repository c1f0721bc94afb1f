"""What is refused or warned of before anything is compiled."""

from dataclasses import replace

import pandas as pd
import pytest

import jcr
from jcr.errors import InputError
from jcr.families.options import make_settings
from jcr.reviews import site_support

RECORDS = pd.DataFrame(
    {"id": list("aabbcd"), "occasion": [1, 2, 1, 3, 2, 3], "site": list("xxxxyy"), "sex": list("ffmmfm")}
)
SITES = pd.DataFrame({"site": list("xyz"), "depth": [1.5, 2.0, 4.0], "shade": [0.1, None, 0.3]})


def prepare(records=RECORDS, sites=SITES, method=None, by=(), **options):
    model = jcr.Multisite(**options)
    return model._prepare(jcr.read(records, sites=sites), by, make_settings(model, method))


def habitat_of(problem):
    return problem.estimator.bound.family.process


def warnings_of(problem):
    return " ".join(site_support.of_sites(habitat_of(problem), problem.statistics.counts))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"occupancy": 0}, "above 0 and up to 1"),
        ({"occupancy": 1, "priors": {"occupancy": "beta(2, 2)"}}, "cannot have a prior"),
        ({"unsampled": -1}, "whole number"),
        ({"inhabited": True}, "--unsampled"),
        ({"by": ["site"]}, "N_site"),
        ({"priors": {"N": "jeffreys"}}, "no prior on 'N'"),
        ({"priors": {"site_sd": "normal(0, 1)"}}, "stay above 0"),
        ({"priors": {"site_mu": "gamma(1, 1)"}}, "any number"),
        ({"priors": {"occupancy": "poisson(1)"}}, "from 0 to 1"),
        ({"priors": {"site_sd": "halfnormal(1)", "site_precision": "gamma(1, 1)"}}, "only one"),
        ({"priors": {"site_mu_effects": "normal(0, 2)"}}, "no covariates"),
        ({"priors": {"site_sd": "halfnormal(1)"}, "method": "gibbs"}, "Use hmc"),
        ({"site_mu": "~depth", "method": "gibbs"}, "hmc"),
        ({"p": "~depth", "method": "gibbs"}, "hmc"),
        ({"site_mu": "~sex"}, "only columns of the sites file"),
        ({"site_mu": "~0 + depth"}, "intercept"),
        ({"phi": "~depth", "method": "gibbs"}, "hmc"),
        ({"spatial": "depth", "method": "ml"}, "spatial is fitted by hmc"),
        ({"site_classes": 3, "method": "gibbs"}, "site_classes is fitted by hmc"),
        ({"site_classes": 1}, "from 2 to 20"),
        ({"site_classes": 3, "spatial": "depth"}, "cannot be combined"),
        ({"site_classes": 3, "fix": {"site_shift": 0}}, "site_shift cannot be fixed"),
        ({"spatial": "depth", "fix": {"spatial_effect[x]": 0}}, "spatial_effect cannot be fixed"),
        ({"spatial": "dept"}, "lacks. Did you mean"),
        ({"spatial": "depth,shade"}, "a number in shade for site y"),
        ({"spatial": "a,b,c"}, "one or two columns"),
        ({"spatial": "x", "sites": SITES.assign(x=[1, 1, 2])}, "three or more different places"),
        ({"spatial": "x,y", "sites": SITES.assign(x=[-45.01, -45.02, -45.04], y=-21.2)}, "look like degrees"),
        ({"spatial": "lat", "sites": SITES.assign(lat=[1, 2, 3])}, "look like degrees"),
        ({"spatial": "lat,lon", "sites": SITES.assign(lat=[1, 2, 95], lon=3)}, "decimal degrees"),
        (
            {"spatial": "x", "sites": pd.DataFrame({"site": [*"xy", *map(str, range(299))], "x": 1})},
            "up to 300",
        ),
        ({"p": "~shade"}, "site y has no value"),
        ({"records": RECORDS.drop(columns="site"), "sites": None}, "needs the site of each capture"),
        ({"records": RECORDS.assign(site=list("xxxyyy"))}, "animal b was caught in sites x and y.*movement"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        prepare(**options)


def test_too_many_sites_are_refused():
    with pytest.raises(InputError, match="past the limit"):
        prepare(sites=pd.DataFrame({"site": [*"xy", *map(str, range(4000))]}))


def test_movers_can_be_dropped_and_are_counted():
    problem = prepare(RECORDS.assign(site=list("xxxyyy")), drop_movers=True)
    assert problem.statistics.counts.by_site.seen.tolist() == [[1, 2, 0]]
    assert "1 animal caught in more than one site" in warnings_of(problem)


def test_a_missing_sites_file_is_warned_of():
    assert "Sites where nothing was caught are data" in warnings_of(prepare(sites=None))
    assert "sites file" not in warnings_of(prepare())
    assert "only 2 sites" in warnings_of(prepare())


def test_sites_are_pooled_by_when_they_were_skipped():
    assert len(habitat_of(prepare()).example) == 1
    habitat = habitat_of(prepare(sites=SITES.assign(sampled=["111", "011", "011"])))
    assert habitat.kind[0] != habitat.kind[1] == habitat.kind[2]


def test_a_column_of_the_sites_file_makes_no_groups():
    data = jcr.read(RECORDS, sites=SITES)
    model = jcr.Multisite(p="~site + sex")
    assert model._groups(data, []) == ["sex"]
    assert replace(model, p="~depth")._groups(data, []) == []
