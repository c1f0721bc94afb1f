"""Plots are judged by what their artists hold: the result's own numbers, under the user's own labels."""

import dataclasses
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from results.made_up import AWKWARD, DATES, make_fit, make_plan, make_study

import jcr
from jcr.cli.main import main
from jcr.results.plots.kinds import kinds_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::jcr.ResultWarning")


@pytest.fixture(scope="module")
def fit():
    return make_fit()


def words(figure):
    return " ".join(" ".join(text.get_text().split()) for text in figure.findobj(Text))


def ticks(axis):
    return [text.get_text() for text in axis.get_ticklabels()]


def bars(axes, series=0):
    """(bars, 2 ends, x and y)."""
    return np.array(axes.collections[series].get_segments())


def rows(fit, name, group=None):
    table = fit.summary()
    chosen = table["group"].isna() if group is None else table["group"] == group
    return table[table["quantity"].str.startswith(f"{name}[") & chosen]


def area(patch):
    heights, edges, _ = patch.get_data()
    return heights @ np.diff(edges)


SPATIAL = "abundance posterior estimates rates sites heatmap centres range captures trace density correlation"


@pytest.mark.parametrize("kind", SPATIAL.split())
def test_every_kind_renders_labels_that_would_be_broken_mathematics(kind):
    options = {"quantity": "N"} if kind == "trace" else {}
    figure = make_fit(groups=AWKWARD, sites=AWKWARD).plot(kind, title="$x^$", **options)
    figure.draw_without_rendering()
    assert "$x^$" in words(figure)
    if kind not in ("centres", "range", "captures"):
        assert AWKWARD[0] in words(figure) or AWKWARD[1] in words(figure)


def test_abundance_shows_each_group_by_the_users_occasions():
    fit = make_fit(groups=AWKWARD)
    figure = fit.plot()
    (axes,) = figure.axes
    assert ticks(axes.xaxis) == DATES
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [*AWKWARD, "total"]
    for series, group in enumerate([*AWKWARD, None]):
        own = rows(fit, "N_t", group)
        np.testing.assert_array_equal(axes.lines[series].get_ydata(), own["estimate"])
        np.testing.assert_array_equal(bars(axes, series)[..., 1], own[["lower", "upper"]])


def test_survival_lies_between_occasions_and_shared_values_belong_to_no_group(fit):
    p, phi = fit.plot("rates", group="male").axes
    np.testing.assert_array_equal(p.lines[0].get_ydata(), rows(fit, "p", "male")["estimate"])
    assert list(phi.lines[0].get_xdata()) == [1.5, 2.5]
    assert phi.lines[0].get_color() != p.lines[0].get_color()


def test_a_robust_design_has_periods_and_occasions_within_them(fit):
    names = [("p", (1, 2)), ("p", (2, 1)), ("N_t", (1,)), ("N_t", (2,))]
    table = fit.summary()[:4].assign(quantity=["p[1,2]", "p[2,1]", "N_t[1]", "N_t[2]"], group=None)
    robust = dataclasses.replace(fit, _table=table, _names=names, model={"periods": [2, 1]})
    assert list(robust.plot("rates").axes[0].lines[0].get_xdata()) == [2, 3]
    assert robust.plot("abundance").axes[0].get_xlabel() == "Primary period"


def test_the_posterior_from_draws_shades_its_interval(fit):
    whole, shaded = fit.plot("posterior", group="total").axes[0].patches
    draws, row = fit.draws("N"), fit.summary().iloc[2]
    assert area(whole) == pytest.approx(1, abs=0.01)
    assert area(shaded) == pytest.approx(np.mean((row["lower"] <= draws) & (draws <= row["upper"])), abs=0.01)


@pytest.mark.parametrize("model", ["closed", "sequential"])
def test_an_exact_posterior_holds_the_level_inside_its_interval(model):
    _, shaded = jcr.fit(model, "sunfish", level=0.8).plot("posterior").axes[0].patches
    assert area(shaded) == pytest.approx(0.8, abs=0.01)


def test_traces_densities_and_correlations_are_those_of_the_draws(fit):
    first, second = fit.draws("p[1]", "male"), fit.draws("p[2]", "male")
    lines = fit.plot("trace", quantity="p[1]", group="male").axes[0].lines
    np.testing.assert_array_equal([line.get_ydata() for line in lines], first)
    x, y = fit.plot("density", group="male").axes[0].lines[1].get_data()
    assert np.trapezoid(x * y, x) == pytest.approx(second.mean(), rel=0.01)
    image = fit.plot("correlation", quantity="p", group="male").axes[0].images[0].get_array()
    assert image[0, 0] == pytest.approx(np.corrcoef(first.ravel(), second.ravel())[0, 1])


def test_the_heat_map_is_the_same_from_rows_and_from_a_long_studys_table(fit):
    own = rows(fit, "N_site_t", "male")
    table = own.assign(site=np.repeat(["pool", "riffle", "weir"], 3), occasion=[1, 2, 3] * 3)
    for source in (fit, dataclasses.replace(fit, tables={"N_site_t": table})):
        axes = source.plot("heatmap", group="male").axes[0]
        np.testing.assert_array_equal(axes.collections[0].get_array().ravel(), own["estimate"])
        assert ticks(axes.yaxis) == ["pool", "riffle", "weir"]


def test_centres_are_a_density_along_unequal_stretches(fit):
    axes = fit.plot("centres", unit="m").axes[0]
    x, y = axes.lines[0].get_data()
    assert list(x) == [0, 10, 10, 40, 40, 90]
    assert np.trapezoid(y, x) == pytest.approx(rows(fit, "centre_share")["estimate"].sum())
    assert axes.get_xlabel().endswith("(m)")
    assert bars(fit.plot("range").axes[0]).tolist() == [[[3, 20], [41, 20]], [[31, 50], [72, 50]]]


@pytest.mark.parametrize(("loss", "column"), [(2, "N_2"), ("absolute", "median")])
def test_sequential_plots_follow_the_loss(loss, column):
    fit = jcr.fit(jcr.Sequential(loss=loss), "lavras_counts")
    for kind, name in ((None, column), ("risk", f"risk_{loss}")):
        np.testing.assert_array_equal(
            fit.plot(kind).axes[0].lines[0].get_ydata(), fit.tables["sequence"][name]
        )


def test_residuals_are_named_by_history():
    fit = jcr.fit("loglinear", "lavras_histories")
    axes, table = fit.plot("residuals").axes[0], fit.tables["fitted"]
    assert ticks(axes.xaxis) == list(table["history"])
    np.testing.assert_array_equal(axes.lines[-1].get_ydata(), table["pearson"])


def test_a_study_shows_monte_carlo_error():
    study = make_study()
    bias, coverage = study.plot(model="other").axes
    own = study.metrics().query("model == 'other' and quantity == 'N'")
    np.testing.assert_array_equal(bias.lines[0].get_ydata(), own["rel_bias_pct"])
    np.testing.assert_allclose(np.ptp(bars(bias)[..., 1], axis=1), 2 * 1.96 * own["rel_bias_pct_mcse"])
    np.testing.assert_array_equal(coverage.lines[0].get_ydata(), own["coverage_pct"])
    band = np.unique(coverage.collections[0].get_paths()[0].vertices[:, 1])
    np.testing.assert_allclose(band, 90 + np.array([-196, 196]) * np.sqrt(0.9 * 0.1 / 50))
    assert ticks(coverage.xaxis) == ["10", "20", "30"]


def test_fits_are_named_by_the_priors_that_differ():
    fits = [jcr.fit(jcr.Closed(priors={"p": p}), "jaguars") for p in ("beta(1,1)", "beta(2,8)")]
    assert [x.get_text() for x in jcr.plot(fits).legends[0].get_texts()] == [
        "p ~ beta(1, 1)",
        "p ~ beta(2, 8)",
    ]
    axes = jcr.plot({"flat": fits[0], "Chao's": jcr.fit("chao", "jaguars")}).axes[0]
    assert ticks(axes.yaxis) == ["flat", "Chao's"]
    assert axes.lines[0].get_xdata()[0] == fits[0].summary()["estimate"][0]


def test_sensitivity_curves_run_along_the_number_that_varies_even_from_a_csv():
    table = jcr.sensitivity(
        "closed", "sunfish", {"p": ["beta(2,1)", "beta(0.5,1)"], "N": ["jeffreys", "uniform"]}
    )
    table = pd.read_csv(io.StringIO(table.to_csv(index=False)))
    axes = jcr.plot(table).axes[0]
    x, y = axes.lines[0].get_data()
    assert (list(x), axes.get_xlabel()) == ([0.5, 2], "x in p ~ beta(x, 1)")
    assert list(y) == list(table.query("prior_N == 'jeffreys'")["estimate"][::-1])
    assert ticks(jcr.plot(table, along="N").axes[0].xaxis) == ["jeffreys", "uniform"]


def test_a_plan_rings_its_cheapest_design_or_says_that_there_is_none():
    ring = jcr.plot(make_plan(), along="cost").axes[0].lines[-1]
    assert ring.get_xydata().tolist() == [[12, pytest.approx(100 * (1 - np.exp(-2)))]]
    assert "No design tried meets" in words(jcr.plot(make_plan(power=0.99)))


def test_what_is_left_out_or_doubted_is_in_the_caption(fit):
    crowd = make_fit(groups=[f"g{i}" for i in range(20)], draws=5, status="not_mixed")
    assert "first 14 of 21 groups" in words(crowd.plot())
    assert "Do not rely on this fit" in words(crowd.plot("captures"))
    meanless = dataclasses.replace(fit, _table=fit.summary().assign(estimate=np.nan)).plot(group="male")
    assert list(meanless.axes[0].lines[0].get_ydata()) == list(rows(fit, "N_t", "male")["median"])
    assert "median stands in" in words(meanless)


def test_options_replace_the_words_and_the_size(fit):
    figure = fit.plot("heatmap", xlabel="Month", ylabel="Reach", caption="", size=(5, 4))
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("Month", "Reach")
    assert "Estimated animals present" in words(figure)
    assert list(figure.get_size_inches()) == [5, 4]


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("risk", {}, "It has abundance, posterior"),
        (None, {"colour": "red"}, "no option colour. It takes group, title"),
        (None, {"group": "Male"}, "Choose from female, male and total"),
        (None, {"group": []}, "Choose from"),
        ("estimates", {"quantity": "phi", "group": "male"}, "Leave the option out"),
        ("trace", {"quantity": "psi"}, "Choose from N, N_t"),
        ("correlation", {"quantity": "sigma"}, "two quantities"),
        (None, {"size": 7}, "a width and a height"),
    ],
)
def test_refusals_say_what_there_is(fit, kind, options, message):
    with pytest.raises(jcr.InputError, match=message):
        fit.plot(kind, **options)


@pytest.mark.parametrize("thing", [[], "my-fit", pd.DataFrame({"N": [1]}), [1, 2]])
def test_other_things_are_refused(thing):
    with pytest.raises(jcr.InputError, match="plot takes a fit"):
        jcr.plot(thing)


def test_kinds_follow_what_the_result_holds(fit):
    assert list(kinds_of(fit)[1]) == SPATIAL.split()
    assert list(kinds_of(jcr.fit("chao", "jaguars"))[1]) == ["estimates", "captures"]
    assert list(kinds_of(make_study(status=1))[1]) == ["status"]


def test_drawing_needs_neither_jax_nor_pyplot_and_changes_no_setting():
    code = """
import sys, matplotlib, jcr
before = list(dict.items(matplotlib.rcParams))  # any plainer copy would import pyplot
assert jcr.fit("closed", "jaguars").plot()._repr_png_().startswith(b"\\x89PNG")
assert list(dict.items(matplotlib.rcParams)) == before
assert not {"jax", "matplotlib.pyplot"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_command_writes_each_format_and_overwrites_only_if_told(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("chao", "jackknife"):
        jcr.fit(name, "jaguars").save(name)
    for suffix, start in (("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")):
        assert main(["plot", "chao", "--out", f"new/a.{suffix}"]) == 0
        assert (tmp_path / f"new/a.{suffix}").read_bytes().startswith(start)
    (tmp_path / "mine.svg").write_text("mine")
    for wrong in (["--out", "mine.svg"], ["--out", "a.jpg"], ["--out", "a.png", "--kind", "trace"], []):
        assert main(["plot", "chao", *wrong]) == 2
    assert (tmp_path / "mine.svg").read_text() == "mine"
    assert not list(tmp_path.glob("*a.*"))
    assert "It has estimates, captures" in capsys.readouterr().err
    assert main(["plot", "chao", "jackknife", "--out", "mine.svg", "--overwrite", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["kind"] == "estimates"
    assert "jackknife" in (tmp_path / "mine.svg").read_text()


def test_states_and_classes_of_age_are_series_in_time(fit):
    names = [("phi", (state, t)) for state in "AB" for t in (1, 2)] + [("p", ("age=0",)), ("p", ("age=1+",))]
    labels = [f"{name}[{','.join(map(str, at))}]" for name, at in names]
    table = fit.summary()[:6].assign(quantity=labels, group=None)
    figure = dataclasses.replace(fit, _table=table, _names=names).plot("rates")
    p, phi = figure.axes
    assert ticks(p.yaxis) == labels[4:]
    assert [list(line.get_ydata()) for line in phi.lines] == table["estimate"][:4].to_numpy().reshape(
        2, 2
    ).tolist()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["A", "B"]


def test_n_is_named_for_what_it_counts(fit):
    assert jcr.fit("closed", "sunfish").plot().axes[0].get_xlabel() == "Population size, N"
    open_fit = jcr.load(Path(__file__).parent / "saved" / "fit-1")
    assert open_fit.plot("posterior", group="total").axes[0].get_xlabel() == "Superpopulation, N"
