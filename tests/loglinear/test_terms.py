"""Terms, limits, and what is refused."""

import numpy as np
import pytest
from classical.helpers import fit, histories, says

import jcr
from jcr.core.model import Settings
from jcr.core.simulator import planned_layout


def test_terms_may_be_text_or_a_list():
    assert jcr.LogLinear(" Main, entry ,2 : 3") == jcr.LogLinear(["main", "entry", "2:3", "entry"])


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("main,births", "no term 'births'"),
        ("", "no term ''"),
        ("1+2:3", "no term"),
        (None, "terms must be text"),
        ("main,equal", "cannot go with main"),
        ("1:5", "names occasion 5, but those sampled are 1, 2, 3 and 4"),
        ("2:2", "occasion 2 twice"),
        ("1+2,2+3", "Occasion 2 is in two pools"),
        ("chao,darroch", "darroch cannot be estimated from 4 occasions"),
        ("1:2:3:4", "1:2:3:4 cannot be estimated"),
    ],
)
def test_bad_terms_are_refused(terms, words):
    with pytest.raises(jcr.InputError, match=words):
        fit(jcr.LogLinear(terms), "lavras_histories")


@pytest.mark.parametrize("term", ["entry", "exit", "chao", "darroch", "trap"])
def test_two_occasions_allow_no_further_term(term):
    with pytest.raises(jcr.InputError, match=f"The term {term}"):
        fit(jcr.LogLinear(term), histories("11 10 01"))


def test_limits_on_occasions():
    with pytest.raises(jcr.InputError, match="limit is 16 occasions, not 60"):
        fit("loglinear", jcr.Captures.from_histories(np.eye(60)))
    with pytest.raises(jcr.InputError, match="limit is 10 occasions in a study"):
        jcr.LogLinear()._estimator(planned_layout({"occasions": 11}), Settings("ml", study=True))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (jcr.LogLinear(drop_negative=True), "drop_negative has no effect"),
        (jcr.LogLinear(intervals=[1, 2, 1]), "intervals has no effect"),
        (jcr.LogLinear("equal,entry"), "assumes no entry before the second"),
        (jcr.LogLinear("exit"), "not the number of animals ever present"),
        (jcr.LogLinear("darroch"), "weakly identified"),
    ],
)
def test_what_the_options_imply_is_said(model, words):
    assert says(fit(model, "lavras_histories"), words)


@pytest.mark.filterwarnings("ignore::jcr.ResultWarning")
def test_compare_ranks_the_variants_that_the_occasions_allow():
    assert set(jcr.compare("loglinear", histories("11*9 10*9 01*20")).fits) == {"main", "equal"}
    assert len(jcr.compare("loglinear", "lavras_histories").fits) == 8
    assert "main,entry,exit" in jcr.compare(jcr.LogLinear("exit"), "lavras_histories").fits
    with pytest.raises(jcr.InputError, match="differ in evans_bonett"):
        jcr.compare([jcr.LogLinear(), jcr.LogLinear(evans_bonett=True)], "lavras_histories")
