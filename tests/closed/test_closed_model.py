"""What a user sees of the exact method and of sensitivity: nothing here compiles."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import special

import jcr
from jcr.cli.main import main
from jcr.families.options import make_settings

pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")


def captures(counts, **options):
    histories = [[int(x) for x in history] for history in counts]
    return jcr.Captures.from_histories(histories, freq=list(counts.values()), **options)


def table(caught, recaptured, **columns):
    return jcr.read(pd.DataFrame({"caught": caught, "recaptured": recaptured, **columns}))


def size(fit):
    return fit.summary().iloc[0]


def said(fit, words):
    return any(words in text for text in fit.warnings)


SMALL = {"110": 9, "101": 7, "011": 8, "100": 14, "010": 9, "001": 6, "111": 5}


@pytest.mark.parametrize("p", ["~1", "~time", "~behaviour"])
def test_losses_on_capture_by_histories_by_counts_and_by_hand(p):
    model = jcr.Closed(p=p, priors={"p": "beta(4, 2)"})
    by_history = jcr.fit(model, captures(SMALL, lost=[1, 0, 0, 1, 0, 0, 0]))
    by_counts = jcr.fit(model, table([35, 31, 26], [0, 14, 20], released=[21, 22, 26]))
    pd.testing.assert_frame_equal(by_history.summary(), by_counts.summary())

    sizes = np.arange(58, 200_000.0)
    hits, at_risk = np.array([35, 31, 26]), sizes[:, None] - [0, 14, 23]
    if p == "~behaviour":
        hits, at_risk = np.array([35, 17, 6]), sizes[:, None] - [0, 35, 52]
    if p != "~time":
        hits, at_risk = hits.sum(), at_risk.sum(1, keepdims=True)
    log = (
        special.gammaln(sizes)
        - special.gammaln(sizes - 57)
        + special.betaln(hits + 4, at_risk - hits + 2).sum(1)
    )
    assert size(by_counts).estimate == pytest.approx(special.softmax(log) @ sizes, rel=1e-7)
    assert said(by_counts, "23 animals left the study")


def test_an_occasion_that_was_not_sampled_changes_nothing():
    with_gap = captures({h[0] + "0" + h[1:]: n for h, n in SMALL.items()}, sampled=[1, 0, 1, 1])
    found, plain = jcr.fit("closed", with_gap).summary(), jcr.fit("closed", captures(SMALL)).summary()
    assert list(found.quantity) == ["N", "p[1]", "p[3]", "p[4]", "N_mode"]
    np.testing.assert_allclose(found.iloc[:, 2:], plain.iloc[:, 2:])


def test_groups_named_in_the_formula_are_separate_fits():
    data = captures(SMALL, traits={"Sex": list("fmfmfmf")})
    both = jcr.fit(jcr.Closed(p="~time*sex"), data)
    rows = both.summary().set_index("group")
    for sex in "fm":
        alone = jcr.fit("closed", data.select(data.traits.Sex == sex)).summary()
        np.testing.assert_allclose(rows.loc[sex].iloc[:, 1:].astype(float), alone.iloc[:, 2:], rtol=1e-9)
    assert rows.estimate.iloc[2] == pytest.approx(rows.estimate.iloc[:2].sum())
    predicted = both.predict("p", {"sex": ["m"], "time": [2]})
    assert predicted.estimate[0] == rows[rows.quantity == "p[2]"].estimate["m"]


def test_every_animal_caught_every_time():
    fit = jcr.fit("closed", captures({"111": 5}))
    assert (size(fit)["median"], size(fit).upper) == (5, 5)
    assert np.isfinite(fit.summary().iloc[:4, 2:7]).all(axis=None)


def test_no_recaptures():
    data = captures({"10": 9, "01": 9})
    fit = jcr.fit("closed", data)
    assert fit.status == "no_recaptures"
    assert said(fit, "the prior decides the answer") and said(fit, "has no mean")
    assert np.isnan(size(fit).estimate) and size(fit)["median"] > 18
    improper = jcr.fit(jcr.Closed(priors={"N": "uniform"}), data)
    assert said(improper, "does not exist")
    assert improper.summary().iloc[:, 2:].isna().all(axis=None)


def test_one_recapture_has_a_mean_and_no_sd():
    fit = jcr.fit("closed", captures({"10": 9, "01": 9, "11": 1}))
    assert np.isfinite(size(fit).estimate) and np.isnan(size(fit).sd)
    assert said(fit, "has no sd") and said(fit, "only 1 recapture")


def test_behaviour_needs_falling_catches():
    fit = jcr.fit(jcr.Closed(p="~behaviour"), table([10, 15, 25], [0, 4, 9]))
    assert said(fit, "these do not fall")


def test_a_table_with_no_captures_spoils_no_other():
    data = table([20, 25, 0, 0], [0, 10, 0, 0], group=list("aabb"), occasion=[1, 2, 1, 2])
    fit = jcr.fit("closed", data)
    assert fit.summary()["median"][0] == size(jcr.fit("closed", table([20, 25], [0, 10])))["median"]
    assert fit.summary()["median"][1:3].isna().all()
    assert said(fit, "Group b: No animal was caught")


def test_the_closure_test_sees_turnover_and_not_heterogeneity():
    random = np.random.default_rng(0)
    caught = random.random((400, 8)) < random.beta(2, 3, (400, 1))
    arrival = random.integers(-2, 7, (400, 1))
    present = (np.arange(8) >= arrival) & (np.arange(8) < arrival + 4)
    closed, open_ = (jcr.fit("closed", jcr.Captures.from_histories(h)) for h in (caught, caught & present))
    assert abs(closed.tables["closure"].z[0]) < 3
    assert open_.tables["closure"].z[0] < -5 and said(open_, "test of closure fails")


@pytest.mark.parametrize(
    ("options", "method", "words"),
    [
        ({"p": "~time*behaviour"}, None, "any N fits equally well.*~time\\+behaviour"),
        ({"p": "~trend"}, "exact", "no method 'exact'"),
        ({"p": "~effort"}, "gibbs", "linear on the logit scale"),
        ({"p": "~colour"}, None, "no column 'colour'"),
        ({"heterogeneity": "yes"}, None, "logit-normal or mixture"),
        ({"area": 0}, None, "area must be a number above 0"),
        ({"priors": {"N": "gamma(1, 1)"}}, None, "cannot be gamma"),
        ({"priors": {"N": "negbin(1, 1e-300)"}}, None, "from 1e-12 to 1e12"),
        ({"priors": {"p": "normal(0, 1)"}}, None, "must be beta"),
        ({"priors": {"p_sd": "halfnormal(1)"}}, None, "p_sd would be ignored"),
        ({"priors": {"p_sd": "normal(0, 1)"}, "heterogeneity": "logit-normal"}, None, "stay above 0"),
        ({"priors": {"N": "uniform"}}, "ml", "uses no priors"),
        ({"p": "~mass", "priors": {"N": "uniform"}}, None, "conditional likelihood has no N"),
    ],
)
def test_refusals(options, method, words):
    data = captures(SMALL, traits={"mass": np.arange(7) / 3}, occasions={"effort": [1, 2, 4]})
    with pytest.raises(jcr.InputError, match=words):
        jcr.fit(jcr.Closed(**options), data, method=method)


def test_heterogeneity_needs_histories_of_three_occasions():
    model = jcr.Closed(heterogeneity="mixture")
    with pytest.raises(jcr.InputError, match="each animal's history"):
        jcr.fit(model, "sunfish")
    with pytest.raises(jcr.InputError, match="at least 3 sampled occasions"):
        jcr.fit(model, captures({"11": 3, "10": 4}))


def methods(model, data, method=None):
    problems = model._candidates(data, [], make_settings(model, method))
    return {name: problem.estimator.settings.method for name, problem in problems.items()}


def test_the_candidates_are_the_otis_models_by_their_best_methods():
    exact = dict.fromkeys(["M0", "Mt", "Mb"], "exact")
    sampled = dict.fromkeys(["Mtb", "Mh", "Mth", "Mbh", "Mtbh"], "hmc")
    assert methods(jcr.Closed(priors={"p_sd": "exponential(1)"}), captures(SMALL)) == exact | sampled
    assert methods(jcr.Closed(), captures(SMALL), "ml") == dict.fromkeys(exact | sampled, "ml")
    assert methods(jcr.Closed(), jcr.datasets.sunfish()) == exact | {"Mtb": "hmc"}


def test_dic_prefers_the_model_that_made_the_data():
    caught = np.random.default_rng(0).random((500, 4)) < [0.1, 0.5, 0.2, 0.4]
    models = {p: jcr.Closed(p=p) for p in ("~1", "~time", "~behaviour")}
    fits = {p: jcr.fit(model, jcr.Captures.from_histories(caught)).criteria for p, model in models.items()}
    assert min(fits, key=lambda p: fits[p]["dic"]) == "~time"
    assert [fits[p]["p_dic"] for p in ("~1", "~time")] == pytest.approx([1, 4], abs=0.25)


def test_sensitivity_is_the_single_fits_of_several_data_sets():
    data = {"fish": jcr.datasets.sunfish(), "none": captures({"10": 9, "01": 9})}
    model = jcr.Closed(area=2, priors={"p": "beta(0.5, 3)"})
    with pytest.warns(jcr.ResultWarning, match="3 of the 6 rows"):
        rows = jcr.sensitivity(model, data, {"N": ["uniform", "poisson-gamma(2, 0.01)", "poisson(90)"]})
    for row in rows.itertuples():
        fit = jcr.fit(jcr.Closed(priors={"p": "beta(0.5, 3)", "N": row.prior_N}), data[row.data])
        expected = size(fit)[["estimate", "sd", "upper", "estimate"]].astype(float)
        np.testing.assert_allclose([row.estimate, row.sd, row.upper, 2 * row.density], expected)
    assert "does not exist" in rows.note[3]


@pytest.mark.parametrize(
    ("model", "priors", "words"),
    [
        ("chapman", {"N": "uniform"}, "no priors to vary"),
        ("closed", {}, "Give the priors"),
        ("closed", {"N": []}, "is empty"),
        ("closed", [{"N": "uniform"}, {"p_sd": "halfnormal(2)"}], "would be ignored"),
    ],
)
def test_sensitivity_refuses(model, priors, words):
    with pytest.raises(jcr.InputError, match=words):
        jcr.sensitivity(model, "sunfish", priors)


def test_sensitivity_fits_another_model_once_for_each_prior():
    rows = jcr.sensitivity("sequential", "lavras_counts", {"w": ["gamma(1, 100)", "gamma(1, 572)"]})
    assert rows["median"][1] == pytest.approx(6361.0, abs=0.1)
    assert rows["median"][0] < rows["median"][1]


def test_the_command(capsys):
    arguments = [
        "sensitivity",
        "closed",
        "sunfish",
        "jaguars",
        "--prior",
        "N=jeffreys",
        "--prior",
        "N=poisson(25)",
    ]
    assert main([*arguments, "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["data"] for row in rows] == ["sunfish", "sunfish", "jaguars", "jaguars"]
    assert [row["estimate"] for row in rows[:2]] == pytest.approx([381.03, 145.35], abs=0.005)
    assert main(arguments) == 0
    assert "381.0" in capsys.readouterr().out


def test_the_exact_sum_does_not_import_jax():
    code = "import jcr, sys; jcr.fit('closed', 'campus_vehicles'); sys.exit('jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
