"""From a check to a ranking, averages and predictions, on three small fits that are compiled once each."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jcr
from jcr.cli.main import main
from jcr.results.grids import grid
from jcr.results.plots.checks import expected_m_array

pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")
Z = stats.norm.ppf(0.975)
DATES = ["2020-01-01", "2020-01-11", "2020-02-10", "2020-02-15"]


def captures(copies=1):
    """Survival rises with the occasion's rain, and the gaps between occasions are uneven."""
    random, first, rain = np.random.default_rng(0), np.repeat([0, 1, 2], 100), np.array([2.0, 9, 5, 4])
    histories, alive = np.zeros((300, 4), int), np.zeros(300, bool)
    for t in range(4):
        alive = (alive & (random.random(300) < special.expit(0.2 + 0.1 * rain[t - 1]))) | (first == t)
        histories[:, t] = alive & ((first == t) | (random.random(300) < 0.6))
    return jcr.Captures.from_histories(
        histories, freq=np.full(300, copies), occasions={"label": DATES, "rain": rain}
    )


@pytest.fixture(scope="module")
def fits():
    return {phi: jcr.fit(jcr.CJS(phi=f"~{phi}"), captures(), method="ml") for phi in ("rain", "1")}


@pytest.fixture(scope="module")
def general():
    return jcr.fit(jcr.CJS(phi="~time", p="~time", intervals="weeks"), captures(), method="ml")


def test_c_hat_undoes_the_copying_of_animals(fits):
    """Three copies of every animal hold no more information than one, and their c-hat is 3."""
    plain, new = fits["rain"], {"rain": [3, 8]}
    ranked = jcr.compare({"rain": jcr.CJS(phi="~rain")}, captures(3), method="ml", c_hat=3)
    for fit in (jcr.fit(jcr.CJS(phi="~rain"), captures(3), method="ml", c_hat=3), ranked.best):
        pd.testing.assert_frame_equal(fit.summary(), plain.summary(), rtol=1e-4)
        pd.testing.assert_frame_equal(fit.predict("phi", new), plain.predict("phi", new), rtol=1e-4)
        pd.testing.assert_frame_equal(fit.covariance(), plain.covariance(), rtol=1e-3)
        assert fit.criteria["qaic"] == pytest.approx(plain.criteria["aic"])
    assert ranked.averaged()["sd"][0] == pytest.approx(plain.summary()["sd"][0], rel=1e-4)
    assert "c-hat of 3" in ranked.best.plot().get_supxlabel()


def test_fits_are_ranked_as_their_models_would_be(fits):
    models = {name: jcr.CJS(phi=f"~{name}") for name in fits}
    expected = jcr.compare(models, captures(), method="ml", c_hat=1.5)
    for given in (fits, {"rain": fits["rain"], "1": models["1"]}):
        found = jcr.compare(given, c_hat=1.5)
        pd.testing.assert_frame_equal(found.summary(), expected.summary())
        pd.testing.assert_frame_equal(found.averaged(), expected.averaged())


def test_averaged_predictions_follow_burnham_and_anderson(fits):
    c_hat, (b0, b1) = 2, fits["rain"].summary()["estimate"][-2:]
    top, k, n = np.array(
        [[x.criteria[y] for x in fits.values()] for y in ("log_likelihood", "parameters", "sample_size")]
    )
    w = special.softmax(top / c_hat - k * n / (n - k - 1))
    row, constant = np.array([1, 8.0]), fits["1"].summary().set_index("quantity").loc["phi"]
    phi = np.array([special.expit(b0 + 8 * b1), constant["estimate"]])
    slope = phi[0] * (1 - phi[0])
    variance = np.array([slope**2 * row @ fits["rain"].covariance("phi_coef") @ row, constant["sd"] ** 2])
    mean = w @ phi
    sd = np.sqrt(w @ (c_hat * variance + (phi - mean) ** 2))
    found = jcr.compare(fits, c_hat=c_hat).predict("phi", {"rain": [8]}).iloc[0]
    assert 0.1 < w[0] < 0.9
    assert (found["estimate"], found["sd"]) == pytest.approx((mean, sd))
    assert found["upper"] == pytest.approx(special.expit(special.logit(mean) + Z * sd / mean / (1 - mean)))


def test_an_occasion_brings_its_covariates_to_an_average(fits):
    ranking, by_time = jcr.compare(fits), grid([fits["rain"]._predictors["phi"]], {"time": [1, 2, 3]}, "phi")
    assert list(by_time["rain"]) == [2, 9, 5]
    np.testing.assert_allclose(ranking.predict("phi", by_time)["upper"], ranking.averaged()["upper"][1:])
    assert fits["rain"].predict("phi")["rain"].tolist() == [pytest.approx(16 / 3)]


def test_the_covariate_plot_is_the_prediction_with_its_band(fits):
    for result in (fits["rain"], jcr.compare(fits)):
        axes = result.plot("covariate").axes[0]
        x, y = axes.lines[0].get_data()
        table, band = result.predict("phi", {"rain": x}), axes.collections[0].get_paths()[0].vertices[:, 1]
        assert (x[0], x[-1], axes.get_xlabel()) == (2, 9, "rain")
        np.testing.assert_allclose(y, table["estimate"])
        assert (band.min(), band.max()) == pytest.approx((table["lower"].min(), table["upper"].max()))
    with pytest.raises(jcr.InputError, match="can be drawn along rain"):
        fits["rain"].plot(along="mass")
    with pytest.raises(jcr.InputError, match="more than one value"):
        fits["rain"].plot(at={"rain": 3})


def test_a_comparisons_main_picture_is_its_ranking(fits):
    ranking = jcr.compare(fits)
    gaps, weights = ranking.plot().axes
    assert [x.get_text() for x in gaps.get_yticklabels()] == list(ranking.fits)
    assert list(gaps.lines[0].get_xdata()) == list(ranking.summary()["delta"])
    assert [bar.get_width() for bar in weights.patches] == list(ranking.summary()["weight"])


def test_time_runs_by_the_calendar(general):
    axes = general.plot("estimates", quantity="phi").axes[0]
    days = axes.get_xticks() - axes.get_xticks()[0]
    assert (list(days), [x.get_text() for x in axes.get_xticklabels()]) == ([0, 10, 40, 45], DATES)
    assert list(axes.lines[0].get_xdata() - axes.get_xticks()[0]) == [5, 25, 42.5]
    assert "over one week" in axes.figure.get_supxlabel()
    spaced = replace(general, _origin={}).plot("captures").axes[0].get_xticks()
    np.testing.assert_allclose(np.diff(spaced) * 7, [10, 30, 5])


def test_the_confounded_product_is_over_the_whole_interval(general):
    """Its estimate is the share of the last release that was seen again."""
    histories = captures().histories
    share = histories[histories[:, 2], 3].mean()
    assert any(f"which is {share:.4f}" in text for text in general.warnings)


def test_the_expected_m_array_is_that_of_the_fitted_model(general):
    value = general.summary().set_index("quantity")["estimate"]
    p = np.array([value[f"p[{t}]"] for t in (2, 3, 4)])
    phi = np.array([value[f"phi[{t}]"] for t in (1, 2, 3)]) ** (np.array([10, 30, 5]) / 7)
    table = jcr.check(general, replicates=0).tables["m_array"]
    found = expected_m_array(table.iloc[:, 3:].to_numpy())
    for i, j in zip(*np.triu_indices(3), strict=True):
        chance = phi[i : j + 1].prod() * (1 - p[i:j]).prod() * p[j]
        assert found[i, j] == pytest.approx(table["released"][i] * chance, rel=1e-4)


def test_fits_that_cannot_be_ranked_together_are_refused(fits):
    other = jcr.fit(jcr.CJS(phi="~1"), captures(3), method="ml")
    wide = jcr.fit(jcr.CJS(phi="~1"), captures(), method="ml", c_hat=2)
    pooled, apart = (jcr.fit("loglinear", "harvestmen", by=by) for by in (None, "species"))
    for call, message in [
        (lambda: jcr.compare([fits["rain"], other]), "different data"),
        (lambda: jcr.compare(fits, captures(3)), "not the data"),
        (lambda: jcr.compare([fits["rain"], wide], c_hat=3), "already allows for a c-hat of 2"),
        (lambda: jcr.compare(fits, method="hmc"), "already fitted"),
        (lambda: jcr.compare([fits["1"], pooled]), "differ in family"),
        (lambda: jcr.compare({"a": pooled, "b": apart}), "Fit them all with --by species"),
        (lambda: jcr.compare([jcr.fit("chao", "jaguars")]), "gives no AIC"),
        (lambda: jcr.compare(fits["1"]), "a list of fits"),
        (lambda: jcr.compare(["cjs"]), "needs the data"),
        (lambda: jcr.check("cjs"), "give the data"),
        (lambda: jcr.fit("closed", "jaguars", c_hat=2), "Use the method ml"),
        (lambda: jcr.compare("closed", "sunfish", c_hat=0.5), "1 or more"),
    ]:
        with pytest.raises(jcr.InputError, match=message):
            call()


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Commands in an empty folder. Reports have tests of their own, and drawing is slow."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jcr.results.report.blocks._svg", lambda *_: b"")

    def run(line, status=0):
        assert main(shlex.split(line.removeprefix("jcr "))) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in line else out

    return run


def test_saved_fits_are_ranked_saved_again_and_predicted_from(run, fits, tmp_path):
    for name, fit in zip(("rain", "cjs"), fits.values(), strict=True):
        fit.save(name)
    assert "ranking.csv" in run("compare cjs rain --c-hat 1.5 --out ranked").splitlines()[-1]
    loaded, made = jcr.load("ranked"), jcr.compare({"cjs": fits["1"], "rain": fits["rain"]}, c_hat=1.5)
    assert (repr(loaded), loaded._repr_html_()) == (repr(made), made._repr_html_())
    pd.testing.assert_frame_equal(loaded.averaged(), made.averaged())
    assert jcr.load("ranked/model-2").c_hat == 1.5
    assert json.loads((tmp_path / "ranked/comparison.json").read_text())["format_version"] == 1

    (tmp_path / "new.csv").write_text("rain;place\n2;a\n5,5;b\n9;c\n")
    wanted = made.predict("phi", {"rain": [2, 5.5, 9]})["upper"].tolist()
    for values in ("--at rain=2:9:3", "--at rain=2,5.5,9", "--new new.csv"):
        assert [row["upper"] for row in run(f"predict ranked phi {values} --json")["predictions"]] == wanted
    assert "Wrote phi.csv" in run("predict rain phi --at rain=2:9 --out phi.csv")
    assert len(pd.read_csv("phi.csv")) == 11
    assert "Drew ranking" in run("plot ranked --out ranking.svg")
    assert "Wrote tables.md" in run("export ranked --table averaged --out tables.md")
    for line, message in [
        ("predict rain phi --at rian=3", "Did you mean 'rain'"),
        ("predict rain phi --at rain=wet", "must be a number"),
        ("predict rain phi --at rain=1:2:0", "FROM:TO:COUNT"),
        ("predict rain N", "It can predict p and phi"),
        ("predict rain phi --out phi.csv", "--overwrite"),
        ("compare rain cjs --method hmc", "no use with a saved fit"),
        ("compare rain ranked", "model-1"),
        ("compare rain cjs --out ranked", "--overwrite"),
        ("compare rain cjs --out rain --overwrite", "holds a fit"),
        ("check rain", "Give the data too"),
    ]:
        assert message in run(line, status=2)

    (tmp_path / "ranked/model-2/notes.txt").write_text("mine")
    run("compare rain --out ranked --overwrite")
    assert [path.name for path in (tmp_path / "ranked/model-2").iterdir()] == ["notes.txt"]


def test_a_saved_fit_is_checked_against_its_own_file(run, tmp_path, monkeypatch):
    captures().write("my birds.csv")
    run("fit jolly 'my birds.csv' --occasions 'my birds_occasions.csv' --out fit")
    wanted = run("check jolly 'my birds.csv' --json")["tests"]
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert run("check ../fit --out checked --json")["tests"] == wanted
    loaded = jcr.load("checked")
    assert (loaded.c_hat, loaded.fit) == (wanted[-1]["c_hat"], None)
    assert "Drew expected" in run("plot checked --out expected.svg")

    (tmp_path / "my birds.csv").rename("moved.csv")
    assert "no longer there" in run("check ../fit", status=2)
    assert run("check ../fit moved.csv --json")["tests"] == wanted
    assert "not the data" in run("check ../fit harvestmen", status=2)


def test_the_recorded_command_makes_the_fit_again(run):
    data = jcr.read(
        jcr.datasets.copy("mice.csv"),
        columns={"id": ["Ear tag"]},
        where=["Species=wood mouse"],
        unmarked=["escaped"],
        missing=["-", -999],
        values={"Sex": [["female", "F"], ["male", "M"]]},
        per_animal={"Weight": "mean"},
    )
    model = jcr.Closed(p="~Sex", area=2.5, priors={"N": "poisson(110)"})
    fit = jcr.fit(model, data, by="Sex", level=0.9, interval="equal-tail")
    run(f"{fit._origin['command']} --out again")
    pd.testing.assert_frame_equal(jcr.load("again").summary(), fit.summary())
    assert " DATA" in jcr.fit("chao", data.select(data.freq > 0))._origin["command"]

    ranking = jcr.compare("loglinear", "lavras-histories", c_hat=1.2)
    *_, last = (run(f"{line} --json") for line in ranking._command.splitlines())
    assert [row["qaic"] for row in last["models"]] == pytest.approx(list(ranking.summary()["qaic"]))


def test_a_pilot_that_cannot_serve_says_what_to_do(run, fits):
    fits["1"].save("survival")
    jcr.fit("schnabel", "sunfish").save("size")
    assert "--guess N_t=" in run("plan jolly-seber --pilot survival --within 0.2", status=2)
    assert "--guess p=" in run("plan jolly-seber --pilot size --within 0.2", status=2)


def test_predicted_moves_are_those_of_the_fit():
    """The table's come from the model in JAX, and the predictions from its saved coefficients in NumPy."""
    random = np.random.default_rng(0)
    histories = ["".join(x) for x in random.choice(list("0ABC"), (300, 3), p=[0.4, 0.3, 0.2, 0.1])]
    model = jcr.Multistate(phi="~1", p="~1", psi="~state:to+trend", fix={"psi[A,C]": 0.1, "p": 0.6})
    fit = jcr.fit(model, pd.DataFrame({"ch": histories}), method="ml")
    found = fit.predict("psi", grid([fit._predictors["psi"]], {"time": [1, 2]}, "psi"))
    table = fit.summary().set_index("quantity")
    wanted = table.loc[[f"psi[{row.state},{row.to},{row.time}]" for row in found.itertuples()]]
    assert len(found) == 18
    for column in ("estimate", "sd", "lower", "upper"):
        np.testing.assert_allclose(found[column], wanted[column], atol=1e-6)
    assert len(fit.plot("covariate", quantity="psi", at={"state": "B"}).axes[0].lines) == 3
