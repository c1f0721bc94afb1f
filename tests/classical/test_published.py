"""Figures from the published studies, and from FSA and program JOLLY."""

import pytest
from classical.helpers import estimates, fit, row, says
from pytest import approx

import jcr

CAMPUS = {
    "cars_morning": (349.36, 348.12),
    "cars_afternoon": (559.67, 553.51),
    "cars_evening": (251.99, 256.13),
    "motorcycles_morning": (172.52, 180.06),
    "motorcycles_afternoon": (183.88, 187.74),
    "motorcycles_evening": (112.66, 116.35),
}


@pytest.mark.parametrize("by", ["group", None])
def test_campus_vehicles(by):
    schnabel, darroch = (fit(name, "campus_vehicles", by=by) for name in ("schnabel", "darroch"))
    for group, expected in CAMPUS.items():
        assert [row(f, group=group).estimate for f in (schnabel, darroch)] == approx(expected, abs=0.005)
    assert [warning.split(":")[0] for warning in schnabel.warnings] == [
        "Group motorcycles_afternoon",
        "Group motorcycles_morning",
    ]
    assert says(schnabel, "172.52, is below the number seen, 174")
    assert row(schnabel, group="motorcycles_morning").lower == 174
    assert not darroch.warnings


def test_sunfish():
    assert row(fit("schnabel", "sunfish")).estimate == approx(450.875)
    assert row(fit("darroch", "sunfish")).estimate == approx(448.50, abs=0.005)


@pytest.mark.parametrize(
    ("occasion", "prior", "expected"),
    [
        (4, "gamma(1, marked)", [3909.5, 5212.7, 7819.0, 4258.6, 1783.7, 14348.6]),
        (4, "gamma(1, 204)", [3909.5, 5212.7, 7819.0, 4258.6, 1783.7, 14348.6]),
        (6, "gamma(0, 0)", [5549.2, 6053.6, 6659.0, 5706.9, 3383.3, 10739.3]),
        (9, "gamma(0, 0)", [6520.7, 6817.1, 7141.7, 6616.3, 4502.7, 10286.4]),
        (9, "gamma(1, marked)", [6272.8, 6545.6, 6843.1, 6361.0, 4362.3, 9790.3]),
    ],
)
def test_lavras_sequence(occasion, prior, expected):
    result = fit(jcr.Sequential(priors={"w": prior}), "lavras_counts", interval="equal-tail")
    after = result.tables["sequence"].set_index("occasion").loc[occasion]
    assert after[["N_0", "N_1", "N_2", "median", "lower", "upper"]].tolist() == approx(expected, abs=0.051)
    assert result.priors == {"w": prior}
    if occasion == 9:
        headline = row(result)[["estimate", "median", "lower", "upper"]].tolist()
        assert headline == approx([expected[1], *expected[3:]], abs=0.051)


def test_pike(public):
    pike = jcr.read(public / "PikeNY.csv")
    assert row(fit("schnabel", pike)).estimate == approx(88.3210, abs=5e-5)
    assert row(fit(jcr.Schnabel(corrected=True), pike)).estimate == approx(87.2439, abs=5e-5)
    regression = row(fit("schumacher", pike))
    assert regression.estimate == approx(84.7679, abs=5e-5)
    assert [regression.lower, regression.upper] == approx([76.173, 95.549], abs=5e-4)


@pytest.mark.parametrize(
    ("model", "estimate", "sd"),
    [("petersen", 1960, 605.409), ("chapman", 1791.7, 496.845), ("bailey", 1783.6, 507.368)],
)
def test_bluegill(public, model, estimate, sd):
    result = fit(model, public / "BluegillJL.csv")
    assert [row(result).estimate, row(result).sd] == approx([estimate, sd], abs=5e-4)
    assert not result.warnings


def test_cutthroat(public):
    result = fit("jolly", public / "CutthroatAL.csv")
    size, phi = estimates(result, "N_t"), estimates(result, "phi")
    assert [size.index[0], phi.index[0]] == ["N_t[2]", "phi[1]"]
    assert size.tolist() == approx([561.1, 394.2, 672.2, 301.0, 436.1, 553.7, 255.3], abs=0.051)
    assert phi.tolist() == approx([0.411, 0.349, 0.370, 0.218, 0.437, 0.451, 0.268], abs=0.001)
    sd = result.summary().set_index("quantity")["sd"]
    assert sd[size.index].tolist() == approx([117.88, 44.17, 138.78, 21.77, 30.29, 84.34, 65.35], abs=0.006)
    assert sd[phi.index].tolist() == approx(
        [0.0884, 0.0445, 0.0709, 0.0304, 0.0411, 0.0687, 0.0718], abs=4e-4
    )
