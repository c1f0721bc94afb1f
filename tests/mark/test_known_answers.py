"""MARK's example data against fits by a separate likelihood. RMark or openCR printed some of them too.

The data are from RMark, R2ucare, openCR and FSA. Each row has -2 log L, K, and estimates with their errors.
"""

import jax
import numpy as np
import pandas as pd
import pytest

import jcr
from jcr.families.matching import matched
from jcr.families.options import make_settings

pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")

FLOOD = pd.DataFrame({"flood": [0, 1, 1, 0, 0, 0, 0]})
FILES = {
    "geese": ("geese.inp", {}),
    "geese, pooled": ("geese.inp", {"letters": "23"}),
    "letters": ("mssurv.inp", {}),
    "ducks": ("blckduck.inp", {"inp_covariates": "age,weight,wing,condition"}),
    "mallards": ("brownie.csv", {}),
    "adults": ("brownadt.inp", {}),
    "joint": ("ld1.inp", {"inp_groups": "young,adult"}),
    "dippers": ("dipper.csv", {"occasions": FLOOD}),
    "voles": ("microtus_males.inp", {}),
    "bass": ("SMBassLS.csv", {"form": "removal"}),
}
RINGED = {"initial_age": "ReleaseAge", "age_classes": [0, 1]}
JOINT = {"initial_age": "group", "age_classes": [0, 1], "survival": "~age"}

# data, model, -2 log L, K, the sample size, and estimates with their errors
FITS = [
    (
        "geese",
        jcr.Multistate(),
        73693.2674,
        12,
        30169,
        {
            "phi[3]": (0.67110, 0.01135),
            "p[1]": (0.47148, 0.01180),
            "psi[1,2]": (0.25843, 0.00839),
            "psi[3,1]": (0.04546, 0.00453),
        },
    ),
    (
        "ducks",
        jcr.KnownFate(survival="~age+weight"),
        132.1932,
        3,
        284,
        {"survival_coef[weight]": (3.95970, 2.88323), "survival_coef[intercept]": (-1.70839, 3.21341)},
    ),
    (
        "ducks",
        jcr.KnownFate(),
        134.1439,
        1,
        284,
        {"survival": (0.93662, 0.01446), "survived[8]": (0.59225, 0.07314)},
    ),
    (
        "mallards",
        jcr.Recovery(survival="~age", recovery="~age", brownie=True, **RINGED),
        20755.7279,
        4,
        15576,
        {"survival[age=1+]": (0.64936, 0.01150), "recovery[age=0]": (0.10296, 0.00325)},
    ),
    (
        "joint",
        jcr.LiveDead(fidelity="~age", **JOINT),
        97644.8310,
        6,
        34993,
        {
            "survival[age=0]": (0.39156, 0.00706),
            "p": (0.51376, 0.00482),
            "fidelity[age=1+]": (0.88119, 0.00527),
        },
    ),
    (
        "voles",
        jcr.Pradel(seniority="~1"),
        1092.4593,
        3,
        357,
        {"phi": (0.71789, 0.02695), "seniority": (0.66484, 0.02671)},
    ),
    (
        "geese, pooled",
        jcr.CJS(phi="~class", p="~class"),
        58634.5384,
        5,
        30169,
        {
            "class_share": (0.76844, 0.07180),
            "phi[class=1]": (0.72201, 0.01484),
            "p[class=2]": (0.72468, 0.05538),
        },
    ),
    ("bass", jcr.Removal(), -4690.9186, 2, 7100, {"N": (1118.182, 89.94)}),
]
# data, model, -2 log L, and the number of coordinates
HEIGHTS = [
    ("geese", jcr.Multistate(phi="~1", p="~1", psi="~0+state:to"), 73762.3506, 8),
    ("letters", jcr.Multistate(phi="~1", p="~1"), 30443.7456, 8),
    ("ducks", jcr.KnownFate(survival="~time"), 123.6950, 8),
    ("mallards", jcr.Recovery(survival="~age", **RINGED), 20758.8413, 3),
    ("adults", jcr.Recovery(survival="~time", recovery="~time", brownie=True), 8623.7404, 17),
    ("joint", jcr.LiveDead(fix={"fidelity": 1}, **JOINT), 98998.5272, 4),
    ("dippers", jcr.CJS(phi="~since_marking", age_classes=[0, 1]), 666.6804, 3),
    ("dippers", jcr.CJS(phi="~since_marking", age_classes=[0, 2]), 666.5338, 3),
    ("dippers", jcr.CJS(phi="~flood", fix={"p": 0.9}), 660.1028, 2),
    ("dippers", jcr.CJS(p="~time", fix={"p[7]": 1}), 656.9502, 11),
    ("dippers", jcr.Pradel(growth="~time"), 1795.3436, 8),
    ("dippers", jcr.Pradel(phi="~flood", recruitment="~1"), 1828.5884, 4),
    (
        "voles",
        jcr.Pradel(phi="~time", p="~time", seniority="~time", fix={"p[1]": 1, "p[6]": 1}),
        1052.0391,
        14,
    ),
    ("bass", jcr.Removal(conditional=True), 3212.7603, 1),
]


def read(public, name):
    file, options = FILES[name]
    return jcr.read(public / file, **options)


@pytest.mark.parametrize(("data", "model", "deviance", "count", "size", "estimates"), FITS)
def test_estimates_and_errors(public, data, model, deviance, count, size, estimates):
    fit = jcr.fit(model, read(public, data), method="ml")
    assert fit.criteria["deviance"] == pytest.approx(deviance, abs=0.001)
    assert (fit.status, fit.criteria["parameters"], fit.criteria["sample_size"]) == ("ok", count, size)
    assert not any("--form" in text for text in fit.warnings)
    table = fit.summary().drop_duplicates("quantity").set_index("quantity")
    for name, (estimate, se) in estimates.items():
        assert table.estimate[name] == pytest.approx(estimate, abs=1e-4, rel=1e-5), name
        assert table.sd[name] == pytest.approx(se, rel=0.01), name


@pytest.mark.parametrize(("data", "model", "deviance", "count"), HEIGHTS)
def test_heights_of_the_maxima(public, data, model, deviance, count, x64):
    (model,), data = matched([model], read(public, data), [])
    method, evidence, _ = model._prepare(data, [], make_settings(model, "ml"))
    top = jax.jit(lambda evidence: method.maximise(evidence, quick=True))(evidence)
    assert (-2 * top.value, top.point.size) == (pytest.approx(deviance, abs=0.001), count)


@pytest.mark.parametrize(
    ("catch", "method", "size", "p", "se"),
    [
        ([38, 26, 12], "carle-strub", 91, 0.444, 9.7),  # Carle and Strub (1978)
        ([5, 7, 8], "carle-strub", 44, 0.174, None),
        ([72, 56, 46, 30, 24], "carle-strub", 298, 0.250, None),  # Cowx (1983)
        ([124, 61, 35, 14], "zippin", 249, 0.501, 6.164),  # Van Deventer (1989)
        ([124, 61, 35, 14], "carle-strub", 249, 0.501, 6.164),
    ],
)
def test_published_removals(catch, method, size, p, se):
    table = jcr.fit(
        "removal", pd.DataFrame({"catch": catch, "pass": range(len(catch))}), method=method
    ).summary()
    assert list(table.estimate) == [size, pytest.approx(p, abs=5e-4)]
    assert se is None or table.sd[0] == pytest.approx(se, rel=0.005)


def test_the_bass_by_both_rules(public):
    table = jcr.fit("removal", public / "SMBassLS.csv").tables["classical"]
    np.testing.assert_allclose(
        table[["N", "sd", "p"]], [[1119, 90.1344, 0.09569], [1108, 87.2621, 0.09713]], rtol=1e-4
    )
