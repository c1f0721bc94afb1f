import base64
import dataclasses
import tomllib
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from results.made_up import DATES, make_fit, make_study

import jcr
from jcr.families.registry import MODELS
from jcr.results import report
from jcr.results.literature import described, works
from jcr.results.report.studies import as_toml
from jcr.studies.design import as_design, bundled

HOSTILE = "<script>alert(1)</script> $a_$ &amp; 雄\x01"


class Page(HTMLParser):
    """A report as a browser would take it: its tags, its sections' text, and its pictures' text."""

    def __init__(self, result, folder):
        super().__init__()
        self.tags, self.links, self.sections, self.pictures, self.here = set(), [], {}, {}, None
        report.write_report(result, folder / "report.html")
        self.source = (folder / "report.html").read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.links += [attributes[name] for name in ("src", "href") if name in attributes]
        if tag == "section":
            self.here = attributes["id"]
        if tag == "img":
            picture = ElementTree.fromstring(base64.b64decode(attributes["src"].partition(",")[2]))
            self.pictures[attributes["alt"].split()[1]] = " ".join(picture.itertext())

    def handle_data(self, text):
        if self.here:
            self.sections[self.here] = f"{self.sections.get(self.here, '')} {text}"


def test_a_fits_report_is_whole_self_contained_and_keeps_labels_as_text(tmp_path):
    fit = make_fit(groups=[HOSTILE], warnings=[HOSTILE], priors={HOSTILE: HOSTILE}, model={"model": HOSTILE})
    fit = dataclasses.replace(fit, tables={**fit.tables, HOSTILE: pd.DataFrame({HOSTILE: [HOSTILE]})})
    page, label = Page(fit, tmp_path), HOSTILE[:-1]
    order = (
        "answer warnings figure estimates further-figures further-tables data model making-it-again methods"
    )
    assert list(page.sections) == [*order.split(), "references"]
    assert "script" not in page.tags
    assert "<script" not in fit._repr_html_()
    assert all(link.startswith(("#", "data:")) for link in page.links)
    for name in ("warnings", "model", "estimates", "further-tables", "methods"):
        assert label in page.sections[name]
    assert f"{fit.summary()['estimate'][0]:.2f}" in page.sections["estimates"]
    assert DATES[0] in page.sections["data"]
    assert list(page.pictures) == ["abundance", "posterior", "rates", "heatmap", "centres"]
    assert label in page.pictures["posterior"]
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_a_studys_report_has_its_design_and_seed_and_shows_failures(tmp_path):
    page = Page(make_study(status=np.arange(150) % 10 == 0), tmp_path)
    assert "not_mixed" in page.sections["warnings"]
    assert all(word in page.sections["design"] for word in ("4321", "10, 20, 30", "other"))
    assert list(page.pictures) == ["performance", "status"]


def test_results_with_nothing_in_them_still_get_a_page(tmp_path):
    fit = make_fit(draws=2)
    empty = fit.summary().assign(**dict.fromkeys(["estimate", "median", "sd", "lower", "upper"], np.nan))
    for draws in (None, fit._draws * np.nan):
        nothing = dataclasses.replace(fit, _table=empty, _draws=draws, tables={"none": pd.DataFrame()})
        assert list(Page(nothing, tmp_path).pictures) == ["captures"]
    assert list(Page(make_study(status=3), tmp_path).pictures) == ["status"]


def test_long_tables_are_cut_with_a_pointer_to_their_file(tmp_path):
    fit = make_fit(groups=(), sites=[f"S{i}" for i in range(500)], draws=5)
    page = Page(dataclasses.replace(fit, tables={"long one": fit.tables["stretches"]}), tmp_path)
    assert "See estimates.csv" in page.sections["estimates"]
    assert "See long_one.csv" in page.sections["further-tables"]
    assert "heatmap" in page.pictures
    assert len(page.source) < 1_000_000


def test_a_plot_that_fails_costs_only_itself(tmp_path, monkeypatch):
    def broken(result, kind):
        raise ValueError("<no fonts>")

    monkeypatch.setattr(report.blocks, "plot", broken)
    page = Page(make_fit(), tmp_path)
    assert "could not be drawn: <no fonts>" in page.sections["figure"]
    assert "N_t[1]" in page.sections["estimates"]


def test_an_interrupted_report_leaves_the_old_one(tmp_path, monkeypatch):
    def full(_):
        raise OSError("No space left")

    (tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(report.blocks, "_svg", lambda *_: b"")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        report.write_report(make_study(), tmp_path / "report.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(report.blocks, "_svg", lambda *_: b"<svg/>")


@pytest.mark.filterwarnings("ignore::jcr.ResultWarning")
def test_a_report_gives_the_answer_its_source_and_its_methods(tmp_path, undrawn):
    jcr.datasets.lavras_histories().write(tmp_path / "cars.csv")
    fit = jcr.fit("loglinear", jcr.read(tmp_path / "cars.csv", form="histories"), c_hat=1.5)
    page, row = Page(fit, tmp_path), fit.summary().iloc[0]
    limits = f"{row['lower']:,.0f} to {row['upper']:,.0f}"
    assert (
        f"estimated at {row['estimate']:,.0f} (95% confidence interval {limits})" in page.sections["answer"]
    )
    assert "<h1>Log-linear model: cars.csv</h1>" in page.source
    assert "hpd" not in " ".join(page.sections.values()).lower()
    assert "cars.csv --form histories --c-hat 1.5" in page.sections["making-it-again"]
    assert "c-hat, of 1.5 (Burnham and Anderson 2002)" in page.sections["methods"]
    assert "Cormack, R. M. (1989)" in page.sections["references"]


def test_a_report_names_the_covariate_values_of_its_estimates(tmp_path, undrawn):
    page = Page(make_fit(draws=5, _origin={"typical": {"phi": {"mass": 18.2345}}}), tmp_path)
    assert "phi are for mass = 18.23, its mean" in page.sections["estimates"]


def test_a_studys_report_counts_the_replicates_that_ran(tmp_path, undrawn):
    study = make_study(replicates=37)
    study.design["replicates"] = 200
    page = Page(study, tmp_path)
    assert "37" in page.sections["design"] and "200" not in page.sections["design"]
    assert "simulated 37 data sets in each of 3 scenarios" in page.sections["methods"]


@pytest.mark.parametrize("name", bundled())
def test_the_design_in_a_report_is_the_design_that_ran(name):
    record = as_design(name)._record()
    assert jcr.Design(**tomllib.loads(as_toml(record)))._record() == record


def test_every_work_that_a_report_cites_is_in_the_manual():
    page = (Path(__file__).parents[2] / "docs" / "references.md").read_text(encoding="utf-8")
    assert [work for work in works().values() if work not in " ".join(page.split())] == []
    cited = {work for name in MODELS for work in described(name).works}
    assert cited <= set(works()) and all(described(name).works for name in MODELS)
