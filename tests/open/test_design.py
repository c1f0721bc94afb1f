"""Formulas and their design matrices, against formulaic's own."""

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jcr
from jcr.parameters.design import Design, describe
from jcr.parameters.formulas import parse_formula

RANDOM = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "a": RANDOM.choice(["u", "v", "w"], 200),
        "b": RANDOM.choice(["f", "m"], 200),
        "x": RANDOM.normal(2000, 5, 200),
        "y": RANDOM.normal(0, 0.01, 200),
    }
)
TERMS = ["a", "b", "x", "y", "a:b", "a:x", "x:y", "a:b:x", "b:x:y"]


def design(text, frame=FRAME):
    formula = parse_formula(text, "p")
    return Design(formula, [describe(name, frame[name], formula) for name in formula.variables])


@settings(max_examples=40)
@given(st.sampled_from("01"), st.lists(st.sampled_from(TERMS), min_size=1, max_size=4, unique=True))
def test_standardising_leaves_the_model_as_formulaic_has_it(intercept, terms):
    text = "+".join([intercept, *terms])
    ours, theirs = design(text), formulaic.model_matrix(text, FRAME).to_numpy(float)
    np.testing.assert_allclose(ours.matrix(FRAME), theirs @ ours.to_user, atol=1e-7)


def test_animals_and_occasions_can_be_evaluated_apart():
    both = design("~a*x + b:y")
    np.testing.assert_allclose(
        both.matrix(FRAME[["a", "y"]]) * both.matrix(FRAME[["b", "x"]]), both.matrix(FRAME)
    )


def test_the_prior_ignores_units_and_favours_no_level():
    rescaled = FRAME.assign(x=FRAME["x"] * 1000 - 7)
    np.testing.assert_allclose(
        design("~b*x").matrix(FRAME), design("~b*x", rescaled).matrix(rescaled), atol=1e-9
    )
    effects = design("~a").matrix({"a": ["u", "v", "w"]})[:, 1:]
    np.testing.assert_allclose(effects @ effects.T, np.eye(3) - 1 / 3, atol=1e-12)


def test_coefficients_carry_the_users_labels():
    assert design("~b*x").names == ["intercept", "b=m", "x", "b=m:x"]
    ordered = FRAME.assign(b=pd.Categorical(FRAME["b"], ["m", "f"]))
    assert design("~b", ordered).names == ["intercept", "b=f"]


def test_numbers_that_may_be_codes_are_not_guessed_in_silence():
    coded = pd.DataFrame({"crew": [1, 2, 3] * 4})
    assert "factor(crew)" in design("~crew", coded).cautions()[0]
    assert design("~factor(crew)", coded).names == ["intercept", "crew=2", "crew=3"]
    assert design("~numeric(crew)", coded).names == ["intercept", "crew"]
    assert not design("~numeric(crew)", coded).cautions()


@pytest.mark.parametrize(
    "text",
    [
        '~__import__("os")',
        "~I(x**2)",
        "~{x+1}",
        "~log(x)",
        "~factor(print(1))",
        "~factor(x)(1)",
        "~a.factor(x)",
        "~`x`(1)",
        "y ~ x",
        "~x | a",
        "~",
        "~factor(x) + numeric(x)",
    ],
)
def test_a_formula_never_runs_code(text):
    with pytest.raises(jcr.InputError, match="cannot be read"):
        jcr.CJS(phi=text)


def test_a_column_named_like_code_is_only_a_name(capsys):
    frame = pd.DataFrame({"print(1)": [0.5, 1.5, 4]})
    assert design("~`print(1)`", frame).names == ["intercept", "print(1)"]
    assert not capsys.readouterr().out
