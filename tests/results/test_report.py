import base64
import dataclasses
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from results.made_up import DATES, make_fit, make_study

from jcr.results import report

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
    order = ["warnings", "data", "model", "priors", "results", "plots", "further-tables", "versions"]
    assert list(page.sections) == order
    assert "script" not in page.tags
    assert all(link.startswith(("#", "data:")) for link in page.links)
    for name in ("warnings", "model", "priors", "results", "further-tables"):
        assert label in page.sections[name]
    assert f"{fit.summary()['estimate'][0]:.2f}" in page.sections["results"]
    assert DATES[0] in page.sections["data"]
    assert list(page.pictures) == ["abundance", "posterior", "rates", "heatmap", "centres"]
    assert label in page.pictures["posterior"]
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_a_studys_report_has_its_design_and_seed_and_shows_failures(tmp_path):
    page = Page(make_study(status=np.arange(150) % 10 == 0), tmp_path)
    assert "not_mixed" in page.sections["warnings"]
    assert all(word in page.sections["design"] for word in ("4321", "[10, 20, 30]", "other"))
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
    assert "See estimates.csv" in page.sections["results"]
    assert "See long_one.csv" in page.sections["further-tables"]
    assert "heatmap" in page.pictures
    assert len(page.source) < 1_000_000


def test_a_plot_that_fails_costs_only_itself(tmp_path, monkeypatch):
    def broken(result, kind):
        raise ValueError("<no fonts>")

    monkeypatch.setattr(report, "plot", broken)
    page = Page(make_fit(), tmp_path)
    assert "could not be drawn: <no fonts>" in page.sections["plots"]
    assert "N_t[1]" in page.sections["results"]


def test_an_interrupted_report_leaves_the_old_one(tmp_path, monkeypatch):
    def full(_):
        raise OSError("No space left")

    (tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(report, "_plots", lambda _: "")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        report.write_report(make_study(), tmp_path / "report.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
