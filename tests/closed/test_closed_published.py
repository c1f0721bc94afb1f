"""The published studies, by the exact sum."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jcr

pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")

PUBLISHED = Path(__file__).parents[2] / "experiments" / "published"
MISPRINTED_UPPER = {
    ("cars_morning", "beta(9, 1)"): 351,
    ("cars_afternoon", "beta(999, 1)"): 536,
    ("motorcycles_morning", "beta(1, 9)"): 188,
    ("motorcycles_morning", "beta(1, 4)"): 186,
}
CAMPUS = {
    "cars_morning": (348.10, 345, 352, 348),
    "cars_afternoon": (553.41, 545, 563, 553),
    "cars_evening": (255.94, 249, 265, 255),
    "motorcycles_morning": (179.95, 175, 186, 179),
    "motorcycles_afternoon": (187.71, 185, 192, 187),
    "motorcycles_evening": (116.19, 112, 122, 115),
}
SUNFISH = {  # with beta(0.5, 0.5), then beta(1, 1)
    "jeffreys": [(381.03, 284, 519), (330.83, 256, 434)],
    "poisson(25)": [(145.35, 140, 151), (145.02, 140, 151)],
    "poisson(100)": [(174.34, 162, 188), (172.66, 160, 186)],
    "poisson(250)": [(268.91, 242, 297), (264.15, 238, 292)],
    "poisson(500)": [(490.19, 448, 533), (483.59, 442, 527)],
    "poisson-gamma(1, 1)": [(167.29, 155, 182), (165.59, 154, 179)],
    "poisson-gamma(0.1, 0.1)": [(257.20, 216, 308), (244.08, 207, 290)],
    "poisson-gamma(0.01, 0.01)": [(351.66, 270, 463), (313.06, 247, 401)],
    "poisson-gamma(0.001, 0.001)": [(377.51, 283, 512), (328.81, 255, 430)],
    "poisson-gamma(0.0001, 0.0001)": [(380.67, 284, 518), (330.63, 256, 433)],
}


@pytest.mark.parametrize(("p", "by"), [("~time", None), ("~time", "group"), ("~time*group", None)])
def test_campus_vehicles(p, by):
    fit = jcr.fit(jcr.Closed(p=p), "campus_vehicles", by=by, interval="equal-tail")
    rows = fit.summary().set_index(["quantity", "group"])
    for group, expected in CAMPUS.items():
        found = [*rows.loc[("N", group), ["estimate", "lower", "upper"]], rows.estimate["N_mode", group]]
        assert found == pytest.approx(expected, abs=0.005)
    assert (fit.settings["method"], fit.warnings) == ("exact", [])


def test_all_216_rows_of_the_campus_grids():
    beta, poisson = (pd.read_csv(PUBLISHED / f"campus_{name}_grid.csv") for name in ("beta", "poisson"))
    beta["prior_p"] = [f"beta({a:g}, {b:g})" for a, b in zip(beta.a, beta.b, strict=True)]
    poisson["prior_N"] = [f"poisson({rate})" for rate in poisson.rate]
    for (group, prior), upper in MISPRINTED_UPPER.items():
        beta.loc[(beta.group == group) & (beta.prior_p == prior), "upper"] = upper
    grids = [{"p": beta.prior_p.unique()}, {"N": poisson.prior_N.unique()}]
    table = jcr.sensitivity("closed", "campus_vehicles", grids, interval="equal-tail")
    printed = pd.concat([beta.assign(prior_N="jeffreys"), poisson.assign(prior_p="beta(0.5, 0.5)")])
    both = printed.merge(table, on=["group", "prior_N", "prior_p"], suffixes=("_printed", ""))
    assert len(both) == 216
    found = both[["estimate", "lower", "upper"]].to_numpy()
    assert np.abs(found - both[["mean", "lower_printed", "upper_printed"]].to_numpy()).max() <= 1


def test_sunfish_under_twenty_priors():
    grid = {"N": list(SUNFISH), "p": ["beta(0.5, 0.5)", "beta(1, 1)"]}
    table = jcr.sensitivity("closed", "sunfish", grid, interval="equal-tail")
    expected = np.reshape(list(SUNFISH.values()), (-1, 3))
    np.testing.assert_allclose(table[["estimate", "lower", "upper"]], expected, atol=0.005)
    assert table.rate[:10].isna().all()
    assert table.rate[11] == pytest.approx(83, abs=0.5)


def test_the_sunfish_are_told_that_the_prior_on_p_matters():
    assert any("The prior on p moves N a lot" in text for text in jcr.fit("closed", "sunfish").warnings)


@pytest.mark.parametrize(
    ("p", "mean", "at_12", "upper", "density"),
    [("beta(1, 1)", 12.06, 0.9455, 13, 2.30), ("beta(2, 8)", 12.43, 0.664, 14, 2.37)],
)
def test_jaguars(p, mean, at_12, upper, density):
    fit = jcr.fit(jcr.Closed(priors={"N": "poisson(30)", "p": p}, area=5.24), "jaguars")
    rows = fit.summary().set_index("quantity")
    found = [*rows.loc["N", ["estimate", "lower", "upper"]], rows.estimate["density"]]
    assert found == pytest.approx([mean, 12, upper, density], abs=0.005)
    assert fit.tables["posterior"].set_index("N").probability[12] == pytest.approx(at_12, abs=5e-4)
