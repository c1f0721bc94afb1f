"""What the open models, compare and check refuse. None of it compiles anything."""

import numpy as np
import pytest

import jcr
from jcr import CJS, JollySeber, Robust

HISTORIES = np.array([[1, 1, 0, 1], [1, 0, 1, 0], [0, 1, 1, 1], [0, 0, 1, 0]])
DATA = jcr.Captures.from_histories(
    HISTORIES,
    traits={"sex": list("ffmm"), "mass": [1.5, 2.5, 2.0, 9.0], "gap": [1.0, np.nan, 2.0, 3.0]},
    occasions={"effort": [1.0, 2.5, 3.0, 4.0], "rain": [1.0, np.nan, 2.0, 3.0], "crew": [2.0] * 4},
)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: JollySeber(phi="~mass"), {}, r"factor\(mass\).*cjs"),
        (lambda: CJS(phi="~gap"), {}, "'gap' is missing for row 2"),
        (lambda: CJS(p="~rain"), {}, "needs rain on occasion 2"),
        (lambda: CJS(p="~crew"), {}, "crew is always 2"),
        (lambda: CJS(p="~numeric(sex)"), {}, "takes sex as a number"),
        (lambda: CJS(p="~Time"), {}, "Write trend"),
        (lambda: CJS(p="~wind"), {}, "no column 'wind'"),
        (lambda: CJS(p="~mass", phi="~factor(mass)"), {}, "factor in one formula"),
        (lambda: CJS(intervals=[1, 2]), {}, "4 occasions have 3 intervals"),
        (lambda: CJS(priors={"N": "jeffreys"}), {}, "no prior on 'N'"),
        (lambda: CJS(priors={"p": "beta(2, 8)"}), {"method": "ml"}, "uses no priors"),
        (lambda: CJS(p="~effort", priors={"p_effects": "gamma(1, 1)"}), {}, "must allow any number"),
        (lambda: CJS(p="~0+effort", priors={"p": "beta(2, 8)"}), {}, "no intercept"),
        (lambda: JollySeber(p="~effort"), {"method": "gibbs"}, "gibbs method cannot fit p ~effort"),
        (lambda: Robust(), {}, "needs periods"),
        (lambda: Robust(periods=[2, 3]), {}, "add up to 5 occasions, and the data have 4"),
        (lambda: Robust(periods=[2, 1.5]), {}, "whole numbers"),
        (lambda: Robust(periods=[4]), {}, "use closed"),
        (lambda: Robust(periods=[1, 1, 1, 1]), {}, "use jolly-seber"),
        (lambda: Robust(periods=[2, 2], intervals=[1, 1, 1]), {}, "2 periods need 1"),
        (lambda: Robust(periods=[2, 2], emigration="random"), {}, "at least 3 sampled periods"),
        (lambda: Robust(periods=[2, 2], emigration="yes"), {}, "none, random or markov"),
        (lambda: Robust(periods=[2, 2], leave="~1"), {}, "needs emigration"),
        (lambda: Robust(periods=[2, 2], phi="~effort"), {}, "effort changes within a period"),
        (lambda: Robust(periods=[2, 2], p="~period*time"), {}, "both time and period"),
    ],
)
def test_fit(make, options, message):
    with pytest.raises(jcr.InputError, match=message):
        jcr.fit(make(), DATA, **options)


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ([CJS(), JollySeber()], {}, "differ in family"),
        ([JollySeber(), JollySeber(priors={"N": "jeffreys"})], {}, "differ in the prior on N"),
        ([CJS(), CJS()], {}, "Models 1 and 2"),
        ([], {}, "from 1 to 256"),
        ([CJS(), CJS(phi="~1")], {"c_hat": 1.5}, "maximum likelihood fits only"),
        ([CJS(), CJS(phi="~1")], {"c_hat": 0.8, "method": "ml"}, "1 or more"),
        (["schnabel"], {}, "cannot be ranked"),
        ("chao", {}, "several models"),
    ],
)
def test_compare(models, options, message):
    with pytest.raises(jcr.InputError, match=message):
        jcr.compare(models, DATA, **options)


@pytest.mark.parametrize(
    ("model", "data", "options", "message"),
    [
        ("closed", "sunfish", {}, "capture history"),
        ("cjs", DATA, {"replicates": 5}, "too few"),
        ("cjs", DATA.from_histories(HISTORIES, freq=[10**7] * 4), {}, "the limit is 0 replicates"),
    ],
)
def test_check(model, data, options, message):
    with pytest.raises(jcr.InputError, match=message):
        jcr.check(model, data, **options)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"marked": 5, "N": 50}, "leave out N"),
        ({"N": 50, "traits": ["mass"]}, "traits need marked"),
        ({"N": 50, "phi_formula": "~trend", "phi_coef": [0, 1]}, "both phi and phi_formula"),
        ({"N": 50, "entry_formula": "~trend", "entry_coef": [1]}, "each of: intercept, trend"),
        ({"N": 50, "entry_coef": [1]}, "needs entry_formula"),
    ],
)
def test_simulate(values, message):
    with pytest.raises(jcr.InputError, match=message):
        jcr.simulate("cjs", occasions=4, p=0.5, phi=0.8, **values)
