"""A file as people save it gives what a clean one gives, and one past the limits is refused."""

import datetime
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

from jcr.data import limits
from jcr.data.reading import read
from jcr.errors import InputError

SAMPLES = {
    "histories": "id,ch,freq,sex,mass\nA,0110,1,fêmea,2.5\nB,1010,2,macho,3\nC,0001,1,macho,4.25",
    "matrix": "id,t1,t2,t3,sex,mass\nA,0,1,1,fêmea,2.5\nB,1,0,1,macho,3\nC,0,0,1,macho,4.25",
    "narrow matrix": "first,second\n1,0\n1,1\n0,1",
    "records": "id,date,site,mass\nA,2024-03-05,São,2.5\nB,2024-03-05,S2,3\nA,2024-03-19,São,2.5",
    "counts": "group,occasion,caught,recaptured\nç,1,8,0\nç,2,9,2\nb,1,5,0\nb,2,6,1",
    "sites": "site,sampled,start,end\nSão,11,0,2.5\nS2,10,2.5,4\nS3,01,4,9",
}


def workbook(sheets, formats=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cell, number_format in formats:
        sheet[cell].number_format = number_format
    book.save(content := io.BytesIO())
    return content.getvalue()


def each_line(change):
    return lambda text: "\n".join(map(change, text.split("\n")))


SAVES = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "split accents": lambda text: text.replace("ê", "e\u0302").replace("ã", "a\u0303"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "declared separator": lambda text: "sep=|\n" + text.replace(",", "|"),
    "capitals": lambda text: text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2],
    "empty rows": lambda text: "\n" + text.replace("\n", "\n,,\n\n"),
    "titles": lambda text: "Survey of 2024, north; draft\nExported:,5 May\n\n" + text,
    "spaces": lambda text: text.replace(",", "\u00a0, "),
    "quotes": each_line(lambda line: '"' + line.replace(",", '" ,"') + '"'),
    "margins": each_line(lambda line: f",{line},,"),
    "workbook": lambda text: workbook({"a": [["Survey"], [], *(x.split(",") for x in text.split("\n"))]}),
    "frame": lambda text: pd.read_csv(io.StringIO(text), dtype={"ch": str, "sampled": str}),
}


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("form", SAMPLES)
def test_saved_differently_reads_the_same(load, tmp_path, form, save):
    def meaning(content):
        if form != "sites":
            data = load(content)
            return data.to_frame().values.tolist(), data.occasions["label"].str.lower().tolist()
        if not isinstance(content, pd.DataFrame):
            (tmp_path / "s").write_bytes(content if isinstance(content, bytes) else content.encode())
            content = tmp_path / "s"
        sites = load(SAMPLES["records"], sites=content).sites
        return sites.names, sites.sampled.tolist(), sites.start.tolist(), sites.end.tolist()

    assert meaning(SAVES[save](SAMPLES[form])) == meaning(SAMPLES[form])


def test_another_code_page_by_option(load):
    assert load("ch,sex\n101,самка".encode("cp1251"), encoding="cp1251").traits["sex"][0] == "самка"


def test_workbook_cells_are_read_as_they_are_shown(load, ch):
    assert ch(load(workbook({"a": [["ch"], [11], [101]]}, [("A2", "0000"), ("A3", "0000")]))) == [
        "0011",
        "0101",
    ]
    dated = load(workbook({"a": [["id", "date"], [7, datetime.datetime(2024, 2, 1)]]}))
    assert (dated.ids.tolist(), dated.occasions["label"].tolist()) == (["7"], ["2024-02-01"])
    with pytest.raises(InputError, match="lost its digits"):
        load(workbook({"a": [["ch"], [1011011011011010]]}))


def test_sheets(load, ch, tmp_path):
    two = workbook({"2023": [["ch"], ["10"]], "2024": [["ch"], ["01"]]})
    with pytest.raises(InputError, match=r"2023 and 2024.*--sheet"):
        load(two)
    assert ch(load(two, sheet="2024")) == ch(load(two, sheet=2)) == ["01"]
    both = workbook({"Sites": [["site"], ["a"], ["b"]], "field": [["id", "occasion", "site"], ["A", 1, "b"]]})
    assert load(both, name="book.xlsx", sites=tmp_path / "book.xlsx").sites.names == ("a", "b")


def test_a_file_past_the_limit_is_refused_by_its_size(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.BYTES + 1)
    with pytest.raises(InputError, match="at most 250,000,000"):
        read(tmp_path / "big.csv")


def test_a_workbook_that_unpacks_past_the_limit(load, monkeypatch):
    monkeypatch.setattr(limits, "BYTES", 100_000)
    content = io.BytesIO(workbook({"a": [["ch"], ["10"]]}))
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", b" " * 200_000)
    with pytest.raises(InputError, match="once it is unpacked"):
        load(content.getvalue())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("ch" + "\n1" * (limits.ROWS + limits.SPARE_ROWS + 1), "rows"),
        ("ch\n" + "1" * (limits.OCCASIONS + 1), "occasions"),
        ("id,occasion\nA,1\nB,999999999", "occasions"),
        ("ch" + ",x" * limits.COLUMNS, "columns"),
        ("id,occasion,site" + "".join(f"\n{s},1,{s}" for s in range(limits.SITES + 1)), "sites"),
    ],
    ids=lambda value: value[:10],
)
def test_other_limits(load, content, words):
    with pytest.raises(InputError, match=f"{words}.*at most|at most.*{words}"):
        load(content)


def edited(sheets, change):
    book = openpyxl.load_workbook(io.BytesIO(workbook(sheets)))
    change(book)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_merged_cells_are_filled_but_a_title_is_not(load, ch):
    rows = [["Survey"], ["id", "occasion", "lost"], ["A", 1, 0], [None, 2, 1], ["B", 2, None], ["C", 1, 0]]
    data = load(edited({"a": rows}, lambda b: [b["a"].merge_cells(r) for r in ("A1:C1", "A3:A4", "C4:C5")]))
    assert (ch(data), data.lost.tolist()) == (["11", "01", "10"], [True, True, False])
    assert data.notes == ("Filled 2 cells with the value of the merged cell that covers them.",)
    tall = edited(
        {"a": [["ch", "sex"], ["10", "m"]]}, lambda b: [b["a"].merge_cells(r) for r in ("A2:A3", "B2:B3")]
    )
    assert ch(load(tall)) == ["10"]


def test_a_formula_without_a_saved_value_is_named(load):
    assert (
        "B3 in column 'lost'" in load(workbook({"a": [["ch", "lost"], ["10", 0], ["11", "=1-B2"]]})).notes[0]
    )
    with pytest.raises(InputError, match=r"formula with no saved value.*B2 in column 'freq'"):
        load(workbook({"a": [["ch", "freq"], ["10", "=1+1"]]}))


def test_a_visible_sheet_wins_over_a_hidden_one(load, ch):
    def hide(book):
        book["old"].sheet_state, book.active = "hidden", 1

    for new in ([["ch"], ["01"]], [["Ring", "Jahr"], ["A", 2020], ["B", 2021], ["B", 2020]]):
        content = edited({"old": [["ch"], ["111"]], "new": new}, hide)
        assert (len(load(content).occasions), ch(load(content, sheet="old"))) == (2, ["111"])


def test_remarks_and_sums_beside_a_sheets_table(load, ch):
    data = load(workbook({"a": [["ch", "sex", None, "sex"], ["10", "m", "check!", "all"], ["01", "f"]]}))
    assert (ch(data), list(data.traits), len(data.notes)) == (["10", "01"], ["sex", "sex (4)"], 2)
