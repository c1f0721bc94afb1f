"""Figures from the Lavras study and from Rcapture."""

import pytest
from classical.helpers import estimates, fit, row, says
from pytest import approx

import jcr


@pytest.mark.parametrize(
    ("terms", "df", "deviance", "size", "limits"),
    [
        ("main,entry,exit,2:3", 5, 5.1477, 8641.7, (3134.4, 26092.9)),
        ("main,trap,entry,exit", 5, 5.1477, 8641.7, (3134.4, 26092.9)),
        ("main,entry", 8, 8.2075, 5047.7, (3146.2, 8366.6)),
        ("main,exit", 8, 7.9636, 6993.2, (4046.0, 12457.2)),
        ("main,entry,exit", 6, 7.4954, 5959.4, (2895.8, 13102.3)),
        ("main,2:3:4", 9, 7.9947, 6993.2, None),
        ("main", 10, 8.8937, 5839.9, (4023.8, 8617.9)),
        ("main,2+3", 11, 16.6162, 5861.1, None),
        ("1,2+3+4", 12, 17.6587, 5864.1, None),
        ("1+2+3", 12, 23.5391, 5882.5, None),
        ("equal", 13, 23.5529, 5882.6, None),
    ],
)
def test_lavras(terms, df, deviance, size, limits):
    result = fit(jcr.LogLinear(terms), "lavras_histories")
    assert result.criteria["df"] == df
    assert result.criteria["deviance"] == approx(deviance, abs=5e-5)
    assert row(result).estimate == approx(size, abs=0.051)
    if limits:  # the reference stops iterating a step sooner, which shows in the fifth figure
        assert [row(result).lower, row(result).upper] == approx(limits, rel=5e-5)


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("main", [-5.8985, 3.4425, 3.8814, 3.5441, 3.5955]),
        (
            "main,entry,exit,trap",
            [-6.4694, 3.6463, 4.5884, 4.5890, 3.4595, -0.1995, 0.4104, -0.5507, 1.1285, -1.6094],
        ),
    ],
)
def test_lavras_coefficients(terms, expected):
    table = fit(jcr.LogLinear(terms), "lavras_histories").tables["coefficients"]
    assert table["estimate"].tolist() == approx(expected, abs=5.1e-5)


def test_lavras_negative_exit_term_is_flagged_and_can_be_dropped():
    assert says(fit(jcr.LogLinear("main,exit"), "lavras_histories"), "negative entry or exit term (x3:x4)")
    result = fit(jcr.LogLinear("main,exit", drop_negative=True), "lavras_histories")
    assert [result.criteria["df"], result.criteria["deviance"]] == approx([9, 7.9947], abs=5e-5)
    assert row(result).estimate == approx(6993.2, abs=0.051)
    assert says(result, "Dropped for being negative: x3:x4.")


@pytest.mark.parametrize(
    ("terms", "size", "sd", "deviance", "df", "aic"),
    [
        ("equal", 75.4336, 3.4550, 68.5162, 61, 154.7066),
        ("main", 75.0662, 3.3523, 58.3142, 56, 154.5046),
        ("equal,chao", 79.8371, 6.3738, 58.0233, 58, 150.2137),
        ("equal,darroch", 90.4024, 11.6252, 61.6004, 60, 149.7908),
        ("main,chao", 79.5715, 6.2537, 47.1150, 52, 151.3054),
    ],
)
def test_hare(public, terms, size, sd, deviance, df, aic):
    result = fit(jcr.LogLinear(terms), public / "hare.csv")
    found = [row(result).estimate, *(result.criteria[name] for name in ("deviance", "df", "aic"))]
    assert found == approx([size, deviance, df, aic], abs=5.1e-5)
    assert row(result).sd == approx(sd, rel=5e-5)


@pytest.mark.parametrize(
    ("terms", "size", "sd", "deviance", "df"),
    [("main", 11124.578, 904.752, 13.0261, 10), ("main,1:2", 12318.468, 1188.722, 7.6138, 9)],
)
def test_hiv(public, terms, size, sd, deviance, df):
    result = fit(jcr.LogLinear(terms), public / "hiv.csv")
    assert row(result).estimate == approx(size, abs=5.1e-4)
    assert row(result).sd == approx(sd, rel=5e-5)
    assert [result.criteria["deviance"], result.criteria["df"]] == approx([deviance, df], abs=5e-5)


def test_duck(public):
    result = fit(jcr.LogLinear("main,entry,exit", drop_negative=True), public / "duck.csv")
    assert [result.criteria["deviance"], result.criteria["df"]] == approx([83.3599, 49], abs=5e-5)
    for name, first, expected, tolerance in [
        ("N_t", 2, [378.606, 455.214, 356.721, 455.673], 1e-3),
        ("phi", 1, [0.4469, 0.9578, 0.7135, 1], 5.1e-5),
        ("p", 2, [0.4649, 0.4635, 0.4457, 0.4170], 5.1e-5),
        ("recruits", 3, [92.581, 31.936, 98.952], 5.1e-4),
    ]:
        labelled = {f"{name}[{t}]": value for t, value in enumerate(expected, first)}
        assert estimates(result, name).to_dict() == approx(labelled, abs=tolerance)
    assert says(result, "fits poorly")
