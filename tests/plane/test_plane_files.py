"""Reading detections, detectors and habitat, and what is refused."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
from plane.surveys import MASK, ONE_TRAP, SEVERAL, TRAPS, USAGE, prepared, read, records, survey

import jcr

RECORDS = records(ONE_TRAP)


def put(folder, name, text):
    (folder / name).write_text(text if isinstance(text, str) else json.dumps(text))
    return folder / name


def mask_of(data, **options):
    return prepared(jcr.SCR(**options), data).estimator.layout.survey.habitat


def same(first, second):
    one, other = first._detections, second._detections
    return (
        np.array_equal(one.counts(), other.counts())
        and np.array_equal(one.survey.usage, other.survey.usage)
        and np.allclose(one.survey.traps.xy, other.survey.traps.xy, atol=1e-4)
        and np.array_equal(first.lost, second.lost)
    )


def ring(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]


@pytest.mark.parametrize("gap", [" ", "\t", "  \t", ",", ", ", ";"])
def test_the_files_of_secr_are_the_same_as_spreadsheets(tmp_path, gap):
    rows = [["s", x.id, -x.occasion if x.lost else x.occasion, x.trap, x.sex] for x in RECORDS.itertuples()]
    traps = [[x.trap, x.x, x.y, *USAGE[:, x.Index], "/", x.bait] for x in TRAPS.itertuples()]
    files = [
        put(
            tmp_path,
            name,
            f"# A title\n# {head}\n" + "".join(gap.join(map(str, row)) + " # so\n" for row in own),
        )
        for name, head, own in (("c.txt", "session animal", rows), ("t.txt", "id x y usage / bait", traps))
    ]
    data = read(files[0], traps=files[1], covariates="sex")
    assert same(data, survey(ONE_TRAP)) and list(data.traits) == ["sex"] and not data.notes
    assert data._detections.survey.traps.covariates["bait"].tolist() == [0, 3, 1, 2.5]
    assert "left unused" in read(files[0], traps=files[1]).notes[0]


def test_positions_can_stand_for_detectors_and_a_run_of_digits_for_usage(tmp_path):
    traps = put(tmp_path, "t.txt", "1 0 0 011\n2 30 0 110\n")
    data = read(put(tmp_path, "c.txt", "1 a 1 30 0\n1 a 3 0 0\n"), traps=traps)
    assert data._detections.trap.tolist() == [1, 0]
    assert data._detections.survey.usage[0].T.tolist() == [[0, 1, 1], [1, 1, 0]]


def test_one_workbook_can_hold_the_records_and_the_traps(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "field.xlsx") as book:
        TRAPS.to_excel(book, sheet_name="Traps", index=False)
        RECORDS.to_excel(book, sheet_name="Records", index=False)
    assert same(read(path, traps=path), read(RECORDS, traps=TRAPS))


def test_a_condition_holds_for_the_traps_too_unless_it_is_about_animals():
    traps = TRAPS.rename(columns={"trap": "id"}).assign(id=["1.0", "02", "3", "4"], grid=list("nnss"))
    sheet = RECORDS.assign(trap=RECORDS["trap"].map("_ABCD".index), id=RECORDS["id"].map("_abcde".index))
    sheet["grid"] = np.where(sheet["trap"] < 3, "n", "s")
    assert read(sheet, traps=traps, where="grid=n")._detections.survey.traps.names == ("1.0", "02")
    assert read(sheet, traps=traps, where="id!=3").describe()["sites"] == 4


def test_the_order_of_rows_changes_nothing():
    first = prepared(jcr.SCR(), read(RECORDS, traps=TRAPS, mask=MASK))
    second = prepared(
        jcr.SCR(), read(RECORDS[::-1], traps=TRAPS[::-1], mask=MASK.sample(frac=1, random_state=1))
    )
    assert first.estimator == second.estimator and np.array_equal(
        first.sample.detections, second.sample.detections
    )


def test_what_is_written_reads_back(tmp_path):
    sessions = pd.concat([records(SEVERAL).assign(session=2005), RECORDS[:2].assign(session=2007)])
    for data in (survey(SEVERAL), read(sessions, traps=TRAPS)):
        back = read(tmp_path / "out.csv", **data.write(tmp_path / "out.csv"))
        assert same(data, back) and data.traits.sort_index(axis=1).equals(back.traits.sort_index(axis=1))


def test_sessions_have_their_own_animals_occasions_and_detectors():
    both = pd.concat([RECORDS.assign(session="wet"), RECORDS[:2].assign(session="dry")])
    traps = pd.concat([TRAPS.assign(session="wet"), TRAPS[:2].assign(session="dry", y=100)])
    data = read(both, traps=traps)
    assert data.describe()["animals"] == 6 and data._detections.survey.sessions == ("dry", "wet")
    assert data._detections.survey.usage.sum(axis=2).tolist() == [[2, 2, 0, 0], [4, 4, 4, 4]]
    # No male was seen in the dry session, and that counts.
    assert prepared(jcr.SCR(sigma="~sex"), data).estimator.layout.groups == (
        "dry/f",
        "dry/m",
        "wet/f",
        "wet/m",
    )
    males = read(both, traps=traps, where="sex=m")
    assert np.array_equal(males._detections.survey.usage, data._detections.survey.usage)
    for one in (read(both, traps=traps, where="session=wet"), data.select(data.traits["session"] == "wet")):
        assert prepared(jcr.SCR(), one).estimator.layout.groups == (None,)


def test_occasions_may_be_numbered_on_through_the_sessions():
    data = read(RECORDS.assign(session=(RECORDS["occasion"] + 1) // 2), traps=TRAPS)
    assert data._detections.survey.usage.any(axis=2).tolist() == [[1, 1, 0, 0], [0, 0, 1, 1]]


def test_sessions_become_the_periods_of_an_open_population():
    alive = RECORDS[RECORDS["id"] != "c"]
    data = read(pd.concat([alive.assign(session=2005), RECORDS[:2].assign(session=2008)]), traps=TRAPS)
    problem = prepared(jcr.OpenSCR(), data)
    assert (problem.estimator.model.periods, problem.estimator.model.intervals) == ((4, 2), (3.0,))
    assert problem.sample.histories[0].tolist() == [1, 1, 0, 1, 1, 1] and len(problem.sample.freq) == 4


def test_pooling_dates_adds_up_usage_and_keeps_every_detection():
    dated = RECORDS.rename(columns={"occasion": "date"})
    dated["date"] = pd.Timestamp("2024-01-29") + pd.to_timedelta(dated["date"] - 1, "D")
    found = read(dated, traps=TRAPS, pool="month")._detections
    assert found.survey.usage[0, :, 0].tolist() == [3, 1] and len(found.row) == len(dated)


def test_degrees_are_projected_and_never_taken_for_metres(tmp_path):
    lon, lat = 18 + TRAPS["x"] / 50_000, 65 + TRAPS["y"] / 100_000
    polygon = put(
        tmp_path, "m.geojson", {"type": "Polygon", "coordinates": [ring(17.999, 64.999, 18.002, 65.001)]}
    )
    data = read(RECORDS, traps=pd.DataFrame({"trap": TRAPS["trap"], "lat": lat, "lon": lon}), mask=polygon)
    traps, globe = data._detections.survey.traps, pyproj.Geod(ellps="WGS84")
    apart = np.hypot(*(traps.xy[traps.names.index("A")] - traps.xy[traps.names.index("D")]))
    assert apart == pytest.approx(globe.inv(lon[0], lat[0], lon[3], lat[3])[2], rel=1e-6)
    area = globe.polygon_area_perimeter(*np.transpose(ring(17.999, 64.999, 18.002, 65.001)))[0]
    assert len(mask_of(data, spacing=2).xy) * 4 == pytest.approx(area, rel=0.015)

    unnamed = TRAPS.assign(x=lon, y=lat)
    with pytest.raises(jcr.InputError, match=r"look like degrees.*longitude=x"):
        read(RECORDS, traps=unnamed)
    assert same(read(RECORDS, traps=unnamed, columns={"longitude": "x", "latitude": "y"}), data)
    with pytest.raises(jcr.InputError, match="polygon is in degrees"):
        read(RECORDS, traps=TRAPS, mask=polygon)


def test_a_polygon_has_holes_and_gives_its_properties(tmp_path):
    shapes = {"wood": [ring(-100, -100, 100, 100), ring(50, 50, 90, 90)], "marsh": [ring(100, -100, 200, 0)]}
    features = [
        {
            "type": "Feature",
            "properties": {"cover": name},
            "geometry": {"type": "Polygon", "coordinates": rings},
        }
        for name, rings in shapes.items()
    ]
    path = put(tmp_path, "m.geojson", {"type": "FeatureCollection", "features": features})
    data = read(RECORDS, traps=TRAPS, mask=path)
    assert mask_of(data, spacing=10).covariates["cover"].value_counts().to_dict() == {
        "wood": 384,
        "marsh": 100,
    }
    assert len(mask_of(data, spacing=10, buffer=50).xy) < len(
        mask_of(read(RECORDS, traps=TRAPS), spacing=10, buffer=50).xy
    )


def test_the_area_of_a_cell_is_read_from_any_grid():
    turned = MASK[["x", "y"]].to_numpy() * [1, 2] @ np.array([[0.8, 0.6], [-0.6, 0.8]])
    data = read(RECORDS, traps=TRAPS, mask=pd.DataFrame(turned, columns=["x", "y"]))
    assert mask_of(data).spacing ** 2 == pytest.approx(800)
    scattered = pd.DataFrame(np.random.default_rng(0).uniform(-50, 90, (80, 2)), columns=["x", "y"])
    with pytest.raises(jcr.InputError, match="not on a regular grid"):
        mask_of(read(RECORDS, traps=TRAPS, mask=scattered))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"source": records({"a": "1A 2E"})}, "Row 2, column 'trap', has 'E', which --traps does not list"),
        (
            {"traps": TRAPS.assign(usage=["1011", "1111", "1111", "1111"])},
            "Row 2 has animal a at detector A on occasion 2",
        ),
        ({"traps": TRAPS.assign(usage1=1, usage2=1)}, "4 occasions, but the usage in --traps describes 2"),
        ({"traps": TRAPS.assign(usage=[1, -1, 1, 1])}, "Row 2.*Usage must be 0 or more"),
        ({"source": records({"a": "1A- 2B"})}, "Row 2 has animal a on occasion 2, after it was lost"),
        ({"traps": TRAPS.assign(trap=list("ABCA"))}, "In --traps: Row 4.*repeats 'A'"),
        ({"traps": TRAPS.assign(x=[0, None, 1, 2])}, "In --traps: Row 2, column 'x'"),
        ({"traps": TRAPS.drop(columns="y")}, "no columns x and y"),
        ({"mask": MASK + 500_000}, "In --mask: The habitat lies"),
        ({"mask": pd.concat([MASK, MASK[:1]])}, "Rows 1 and 26 are the same point"),
        ({"traps": None, "mask": MASK}, "go with --traps"),
    ],
)
def test_bad_files_are_refused_by_row(change, message):
    with pytest.raises(jcr.InputError, match=message):
        read(**{"source": RECORDS, "traps": TRAPS} | change)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"type": "Polygon", "coordinates": [[[0,0],[9,9],[9,0],[0,9],[0,0]]]}', "Self-intersection"),
        ('{"type": "Point", "coordinates": [0, 0]}', "must be polygons"),
        ('{"type": "Polygon", ', "not GeoJSON"),
    ],
)
def test_bad_polygons_are_refused(tmp_path, text, message):
    with pytest.raises(jcr.InputError, match=message):
        read(RECORDS, traps=TRAPS, mask=put(tmp_path, "m.json", text))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detector": "multi"}, "Rows 10 and 11 have animal f at detectors A and B on occasion 1"),
        ({"detector": "camera"}, "detector must be one of"),
        ({"lambda0": "~1"}, "halfnormal detection has no lambda0"),
        ({"g0": "~bk"}, "write local_behaviour"),
        ({"density": "~bait"}, "It can use only sessions, groups and the columns of the mask"),
        ({"density": "~x", "sigma": "~mass"}, "density can have no formula"),
        ({"buffer": -1}, "buffer must be a number of metres"),
        ({"buffer": 1e6, "spacing": 1}, "the limit for a mask is 250,000"),
    ],
)
def test_models_that_cannot_fit_are_refused(options, message):
    with pytest.raises(jcr.InputError, match=message):
        prepared(jcr.SCR(**{"detector": "count"} | options), read(records(SEVERAL), traps=TRAPS))


def test_data_without_detectors_are_refused():
    with pytest.raises(jcr.InputError, match="--traps"):
        jcr.fit("scr", "jaguars")


def test_a_word_for_no_tag_is_not_quietly_one_animal(tmp_path):
    traps = put(tmp_path, "t.txt", "1 0 0\n2 30 0\n")
    path = put(tmp_path, "c.csv", "id,occasion,trap\na1,1,1\na1,2,2\nunknown,1,2\nunknown,2,1\na2,2,1\n")
    with pytest.warns(jcr.ResultWarning, match="--unmarked unknown"):
        jcr.fit("petersen", jcr.read(path, traps=traps))
    assert len(jcr.read(path, traps=traps, unmarked="unknown").freq) == 2
