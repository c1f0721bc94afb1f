"""Each file that could be misread is refused, in words that say where and what to do."""

import pandas as pd
import pytest

from jcr.data.reading import read
from jcr.errors import InputError

RECORDS = "id,occasion,site / A,1,S1 / A,2,S2 / B,3,S1"

CASES = [
    # histories
    ("ch / 101 / 11 / 1", {}, ["leading zeros", "--pad 3", "row 3"]),
    ("ch / 101 / 01", {}, ["row 3", "one character for every occasion"]),
    ("ch / 101 / 01", {"pad": 3}, ["Row 3", "kept its leading zeros"]),
    ("ch / 1011 / 1", {"pad": 3}, ["Row 2", "more than --pad 3"]),
    ("id,ch / A,101 / B,170", {}, ["Animal B", "'7'", "occasion 2", "1 (caught)"]),
    ("ch,freq / 1.01E+17,1", {}, ["Row 2", "spreadsheet"]),
    ("ch / 101.0 / 110.0", {}, ["decimal"]),
    ("ch,freq / 101,1 / ,2", {}, ["Row 3", "'ch'"]),
    ("ch,freq / 101,1.5", {}, ["Row 2", "'1.5'", "whole"]),
    ("ch,freq / 101,", {}, ["Row 2", "'freq'", "no value"]),
    ("ch,freq / 101,1e30", {}, ["Row 2", "limit"]),
    ("ch,count / 101,4", {}, ["--columns freq=count"]),
    ("ch,sex / 1.1,m / 101,f", {}, ["Occasion 2", "row 2", "row 3", "dot"]),
    ("id,ch / A,101 / B,100 / A,011", {}, ["Animal A", "rows 2 and 4"]),
    ("ch,lost / 101,maybe", {}, ["Row 2", "'maybe'"]),
    ("ch / 101", {"occasions": "sampled / 1 / 1 / 0"}, ["row 2", "occasion 3", "not sampled"]),
    ("ch / 101", {"occasions": "effort / 1 / 2"}, ["3 occasions", "--occasions lists 2"]),
    ("0110,male / 10,female", {}, ["holds data"]),
    # matrix
    ("id,t1,t2,t3 / A,1,0,1 / B,1,7,0", {}, ["Animal B", "'7'", "occasion 2", "0 (not caught)"]),
    ("id,t1,t2,t3 / B,1,0,7", {}, ["Animal B", "'7'", "occasion 3"]),
    ("id,a,b,c / B,1,7,0", {}, ["Animal B", "'7'", "occasion 2"]),
    ("id,t1,t2,t3 / B,7,7,0 / A,1,0,1 / C,1,1,1", {}, ["Animal B", "'7'", "occasion 1"]),
    ("t1,t2,t3 / 1,1,0 / 1,,0", {}, ["Row 3", "'t2'", "never taken for 0"]),
    ("t1,t2,t3 / 1,NA,0", {}, ["Row 2", "'t2'", "never taken for 0"]),
    ("t1,t2,t3 / 1,1,0 / 1,1", {}, ["Row 3", "'t3'"]),
    ("t1,t2,t3 / 1,0, / 0,1,", {}, ["Row 2", "'t3'"]),
    ("id,t1,t2,t3 / B,1,7,8 / A,1,0,1 / C,1,1,1", {}, ["Animal B", "'7'", "occasion 2"]),
    ("t1,t10,t2 / 1,0,1", {}, ["out of order", "t1+t2+t10"]),
    ("t1,t2,age1,age2 / 1,0,1,0", {}, ["--columns occasions"]),
    ("t1,t2 / 1,. / 1,0", {}, ["dot", "row 2", "row 3"]),
    ("id,date,t1,t2 / A,2024-01-05,1,0", {}, ["--form matrix"]),
    ("A,1,0,1 / B,0,1,1 / C,1,1,0", {}, ["holds data"]),
    # records
    ("id,date / A,01/02/2024 / B,03/02/2024", {}, ["Row 2", "--date-order dmy for 01 February", "mdy"]),
    ("id,date / A,24-03-05 / B,24-03-06", {}, ["--date-order ymd for 05 March 2024"]),
    ("id,date / A,13/02/2024 / B,02/14/2024", {}, ["row 2", "row 3", "--date-order"]),
    ("id,date / A,2024-02-03 / B,2024-02-30", {}, ["Row 3", "2024-02-30"]),
    ("id,occasion / A,spring / B,autumn", {}, ["'spring'", "--occasions"]),
    ("id,occasion / A,1 / B,2.5", {}, ["Row 3", "'2.5'"]),
    ("id,occasion / A,1 / B,-2", {}, ["Row 3", "'-2'"]),
    ("id,occasion / ,1 / ,2", {}, ["No row has a tag", "'id'"]),
    ("id,occasion / 9.85E+14,1", {}, ["Row 2", "spreadsheet"]),
    ("id,tag,occasion / 1,A,1 / 2,A,2", {}, ["--columns id=tag"]),
    ("id,occasion,site / A,1,S1 / A,1,S2", {}, ["animal A", "S1", "S2", "occasion 1"]),
    ("id,occasion,site,lost / A,1,S1,1 / A,3,S2,0", {}, ["animal A", "site S2", "occasion 3", "lost"]),
    ("id,occasion,caught,lost / A,1,1,0 / A,2,0,1", {}, ["animal A", "occasion 2", "not caught"]),
    (RECORDS, {"occasions": "occasion / 1 / 2"}, ["Row 4", "--occasions does not list"]),
    ("id,session,occasion / A,1,1 / A,2,2 / B,2,1", {}, ["'session'", "through the whole study"]),
    # sites
    (
        RECORDS,
        {"sites": "site,sampled / S1,111 / S2,101"},
        ["animal A", "site S2", "occasion 2", "not sampled"],
    ),
    (RECORDS, {"sites": "site / S1"}, ["Row 3", "'S2'", "--sites"]),
    (RECORDS, {"sites": "site / S1 / S2 / S1"}, ["In --sites", "Row 4", "repeats"]),
    (RECORDS, {"sites": "site,sampled / S1,111 / S2,11"}, ["In --sites", "--pad 3"]),
    (RECORDS, {"sites": "site,sampled / S1,11 / S2,11"}, ["3 occasions", "describes 2"]),
    (RECORDS, {"sites": "site,start,end / S1,0,5 / S2,5,5"}, ["Site S2", "not after"]),
    (RECORDS, {"sites": "site,start / S1,0 / S2,5"}, ["both 'start' and 'end'"]),
    (RECORDS, {"sites": "site,area / S1,0 / S2,5"}, ["Site S1", "area"]),
    ("id,occasion / A,1", {"sites": "site / S1"}, ["no 'site' column"]),
    ("site,sampled,area / S1,11,4", {}, ["--sites"]),
    # counts
    ("caught,recaptured / 8,0 / 3,4", {}, ["occasion 2", "4 were recaptured", "3 caught"]),
    ("caught,recaptured / 2,0 / 9,5", {}, ["occasion 2", "5 were recaptured", "only 2"]),
    ("n,m,R / 5,0,1 / 9,2,9", {}, ["occasion 2", "2 were recaptured", "only 1"]),
    ("n,m,R / 5,0,6 / 9,2,9", {}, ["occasion 1", "6 were released"]),
    ("n,m,R / 5,0,5 / 9,NA,9 / 4,1,4", {}, ["Row 3", "'m'"]),
    ("n,m,R / 5,0, / 9,1,9", {}, ["Row 2", "'R'"]),
    ("n,m / 5,0 / -9,0", {}, ["Row 3", "0 or more"]),
    ("n,M,R / 5,0,5 / 9,5,9", {}, ["'M'", "--columns recaptured"]),
    ("occasion,n,m / 1,5,0 / 2,4,1 / 2,4,1", {}, ["Rows 3 and 4", "occasion 2"]),
    ("group,occasion,n,m / a,1,5,0 / a,2,4,1 / b,1,3,0", {}, ["occasion 2", "group b"]),
    ("lake,n,m / a,5,0 / a,4,1 / b,3,0 / b,3,1", {}, ["--columns group=lake"]),
    ("occasion,n,m / 2,5,0 / about 1,4,0 / 3,4,1", {}, ["Row 3", "'about 1'"]),
    ("n;m / 1.000;0 / 2.000;5", {}, ["Row 2", "--decimal"]),
    # MARK
    ("101 1 0; / 011 0 1;", {}, ["--inp-groups", "--inp-covariates"]),
    ("101 1 0;", {"inp_groups": "a,b,c"}, ["2 numbers", "3 counts"]),
    ("101 1; / 011 1 / 110 2;", {}, ["row 2", "semicolon"]),
    ("101 1; / 011", {}, ["row 2", "semicolon"]),
    ("101 1; 011 1", {}, ["row 1", "semicolon"]),
    ("101 1; / /* open / 011 1;", {}, ["row 2", "never closed"]),
    ("102 1; / 031 1;", {}, ["states 1, 2 and 3"]),
    ("1.1 1 0; / 101 0 1;", {"inp_groups": "a,b"}, ["Occasion 2", "dot"]),
    ("proc chmatrix occasions=4 groups=1; / 101 1;", {}, ["occasions=4", "have 3"]),
    ("known fate group=1; / 10 1; / 9 2;", {}, ["Row 1", "summary tables"]),
    ("recovery matrix group=1; / 10 13; / 58 1; / 231 649;", {}, ["Row 3", "needs 1"]),
    ("recovery matrix group=1; / 10 13; / 58; / 20 649;", {}, ["Row 2", "only 20 marked"]),
    ("101 1;", {"form": "live-dead"}, ["two places", "have 3"]),
    ("1110 1; / 0100 1;", {"form": "live-dead"}, ["Row 1 is seen after its death", "Row 2 is found dead"]),
    # tidying
    (RECORDS, {"where": "site"}, ["Write --where", "'site'"]),
    (RECORDS, {"where": "sit=S1"}, ["'sit'", "Did you mean 'site'?"]),
    (RECORDS, {"where": "site=S11"}, ["leaves no rows", "Did you mean 'S1'?"]),
    (RECORDS, {"where": "site>2"}, ["Row 2", "'S1'", "not a number"]),
    (RECORDS, {"where": "occasion>__import__('os')"}, ["needs a number or a date"]),
    (RECORDS, {"values": {"lost": "dead"}}, ["--columns lost=NAME"]),
    (RECORDS, {"values": {"site": "S1"}}, ["--columns lost=site --values lost=S1"]),
    (RECORDS, {"per_animal": {"site": "mean"}}, ["no mean", "'S1'"]),
    (RECORDS, {"per_animal": {"site": "frist"}}, ["Did you mean 'first'?"]),
    (RECORDS, {"pool": "month"}, ["--pool month needs a date"]),
    (RECORDS, {"pool": "mnoth"}, ["Did you mean 'month'?"]),
    (RECORDS, {"columns": {"id": "site+tga"}}, ["id=tga names no column"]),
    (RECORDS, {"columns": {"ocasion": "id"}}, ["Did you mean 'occasion'?"]),
    ("id,year / A,2021 / A,2022", {"pool": "month"}, ["whole years"]),
    ("id,day,month,year / A,7,5,2023 / A,31,2,2023", {}, ["Row 3", "2023-02-31"]),
    ("ch,mass / 101,2", {"per_animal": {"mass": "first"}}, ["--per-animal is for records"]),
    ("ch / 101", {"unmarked": "0"}, ["--unmarked needs a column of tags"]),
    ("n,m / 5,0 / 4,1", {"pool": "week"}, ["--pool", "counts"]),
    # all the problems at once
    (
        "id,date,lost / A,soon,0 / B,2024-01-05,maybe / C,2024-01-06,0 / D,2024-13-01,0",
        {},
        ["2 problems", "'soon'", "row 5 ('2024-13-01')", "'maybe'"],
    ),
    (
        "id,ch,freq / A,101,x / B,170,1 / C,1z1,1 / A,011,1",
        {},
        ["3 problems", "'x'", "'7'", "1z1", "rows 2 and 5"],
    ),
    ("t1,t2,t3 / 1,,0 / 1,0,7 / 1,1,1", {}, ["'t2'", "'7'"]),
    ("n,m,R / 5,0,6 / 4,5,4 / 9,1,10", {}, ["6 were released", "5 were recaptured", "10 were released"]),
    # any file
    ("", {}, ["empty"]),
    ("ch,freq", {}, ["no rows"]),
    ("ch,mass / 101,2,5", {}, ["Row 2", "column 3"]),
    ("ch,sex,sex / 101,m,f", {}, ["Two columns", "'sex'"]),
    ('ch,sex / 101,"m / 011,f', {}, ["Row 2", "quotation"]),
    ('ch,sex / 101,m / 011," / 110," / 100,f', {}, ["row 3", "quotation"]),
    ("name,colour / a,red", {}, ["name and colour", "--columns"]),
    ("ch / 101", {"columns": {"id": "ring"}}, ["id=ring", "ch"]),
    ("ch / 101", {"columns": {"ring": "id"}}, ["no role 'ring'"]),
    ("ch / 101", {"form": "wide"}, ["--form", "'matrix'"]),
    ("ch / 101", {"sheet": "a"}, ["--sheet"]),
    ("ch / 101", {"encoding": "klingon"}, ["--encoding"]),
    ("ch / 101", {"inp_groups": "a,b"}, ["MARK"]),
    ("ch,sex\n101,самка".encode("cp1251"), {}, ["Line 2", "--encoding"]),
    ("ch,sex\n101,fêmea\n".encode() + b"011,f\xeamea", {}, ["Line 3", "--encoding"]),
    (b"\xd0\xcf\x11\xe0 old", {}, [".xls"]),
    (b"PK\x03\x04 cut short", {}, ["damaged"]),
    (pd.DataFrame({"t1": [1, 1], "t2": [0, None]}), {}, ["Row 2", "'t2'"]),
    (pd.DataFrame({"ch": [101, 11]}), {}, ["--pad 3"]),
]


@pytest.mark.parametrize(("content", "options", "words"), CASES)
def test_refusal_names_its_cause(load, content, options, words):
    with pytest.raises(InputError) as error:
        load(content, **options)
    assert [word for word in words if word not in str(error.value)] == [], str(error.value)


def test_what_is_not_a_file(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent\.csv"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="Cannot read"):
        read(tmp_path)
    with pytest.raises(InputError, match="from_histories"):
        read([[0, 1]])
