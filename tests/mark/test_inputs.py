"""States, fates and covariates that change, as files hold them. Nothing here is compiled."""

import io

import numpy as np
import pandas as pd
import pytest

import jcr
from jcr.data.sources import resolve
from jcr.families.matching import matched
from jcr.families.options import make_settings

pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")


def table(text):
    return pd.read_csv(io.StringIO(text.replace(" / ", "\n")), dtype={"ch": str})


def prepared(model, text, method=None):
    (model,), data = matched([model], resolve(table(text), model._takes[0]), [])
    return model._prepare(data, [], make_settings(model, method))


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (jcr.Multistate(), "ch / A0B / 0BB"),
        (jcr.Multistate(), "id,occasion,state / x,3,B / y,2,B / x,1,A / y,3,B"),
        (jcr.Multistate(state="stage"), "id,occasion,stage / x,1,A / x,3,B / y,2,B / y,3,B"),
        (jcr.Multistate(), "id,occasion,site / x,1,A / x,3,B / y,2,B / y,3,B"),
    ],
)
def test_states_come_from_letters_a_column_or_sites(model, text):
    method, _, sample = prepared(model, text)
    assert method.layout.sites.names == ("A", "B")
    assert ((sample.site + 1) * sample.histories).tolist() == [[1, 0, 2], [0, 2, 2]]


def test_letters_survive_selecting_and_writing(tmp_path):
    data = jcr.read(table("ch,freq / A0B,2 / BBA,-1 / 0AB,4 / AAB,1"))
    chosen = data.select(np.array([False, True, True, False]))
    again = jcr.read(tmp_path / "x.inp", **chosen.write(tmp_path / "x.inp"))
    assert again.to_frame().to_numpy().tolist() == [["BBA", -1], ["0AB", 4]]
    with pytest.raises(jcr.InputError, match=r"Fit multistate.*--letters AB"):
        jcr.fit("cjs", data)


@pytest.mark.parametrize(
    ("model", "records", "pairs"),
    [
        (
            jcr.KnownFate(),
            "fate / a,1,alive / a,2,dead / b,1,alive / b,2,censored / c,2,dead",
            "1011 / 1000 / 0011",
        ),
        (jcr.KnownFate(), "dead / a,1,no / a,2,yes / b,1,no / c,2,no", "1011 / 1000 / 0010"),
        (jcr.KnownFate(), "fate / a,1, / a,2,dead / b,1, / c,2,", "1011 / 1000 / 0010"),
        (jcr.KnownFate(), "fate / a,1,dead / a,2,dead / b,1,alive / c,2,alive", "1011 / 1000 / 0010"),
        (
            jcr.Recovery(),
            "status / a,1,ringed / a,2,shot / b,1,ringed / b,1,dead / c,2,ringed",
            "1001 / 1100 / 0010",
        ),
        (jcr.LiveDead(fate="end:X"), "end / a,1,R / a,2,R / a,2,X / b,1,R / b,2,X", "1011 / 1001"),
    ],
)
def test_records_with_fates_are_the_live_dead_pairs(model, records, pairs):
    one, other = (
        prepared(model, f"id,occasion,{records}").sample,
        prepared(type(model)(), f"ch / {pairs}").sample,
    )
    assert (one.histories.tolist(), one.died.tolist()) == (other.histories.tolist(), other.died.tolist())


def test_a_recovery_matrix_is_its_histories(tmp_path):
    path = tmp_path / "rings.inp"
    path.write_text(
        "/* two years */ glabel(2)=young;\nrecovery matrix group=1;\n3 1;\n 2;\n10 5;\n"
        "recovery matrix group=2;\n0 4; 4 ;"
    )
    rows = jcr.read(path).to_frame().to_numpy().tolist()
    assert rows[:5] == [
        [ch, n, "group1"] for ch, n in (("1100", 3), ("1001", 1), ("1000", 6), ("0011", 2), ("0010", 3))
    ]
    assert rows[5:] == [["1001", 4, "young"]]


def test_a_covariate_that_changes_is_read_from_columns_or_records():
    wide = prepared(jcr.CJS(phi="~mass"), "ch,mass1,mass2,mass3 / 101,10,12, / 011,,20,")
    long = "id,occasion,caught,mass / a,1,1,10 / a,2,0,12 / a,3,1, / b,2,1,20 / b,3,1,25"
    for problem in (wide, prepared(jcr.CJS(phi="~mass"), long)):
        assert problem.sample.covariates.tolist() == [
            [10, 12, 14],
            [14, 20, 14],
        ]  # 14 is the mean of those needed


def test_a_users_column_is_not_taken_for_a_built_in_name():
    text = "ch,age / 1010,0 / 1101,1 / 0110,1"
    labels = [
        [q.title for q in prepared(jcr.CJS(phi="~age", **more), text).estimator.quantities[1:]]
        for more in (
            {},
            {"initial_age": "age"},
            {"initial_age": "age", "age_classes": [0, 1, 3], "intervals": [2, 1, 1]},
        )
    ]
    assert labels[0] == ["phi (0)", "phi (1)"]
    assert labels[1] == [f"phi[age={x}]" for x in range(4)]
    assert labels[2] == ["phi[age=0]", "phi[age=1-2]", "phi[age=3+]"]


def test_an_unobservable_state_has_no_p_and_moves_are_named_by_both_states():
    model = jcr.Multistate(phi="~1", psi="~state*to+trend", unobservable="away", fix={"psi[A,away]": 0})
    labels = [q.label for q in prepared(model, "ch / A0BA / 0BBA / B00A").estimator.quantities]
    assert [x for x in labels if x.startswith("p[")] == ["p[A]", "p[B]"]
    assert labels[3:6] == ["psi[A,A,1]", "psi[A,A,2]", "psi[A,A,3]"]
    moves = ["B>A", "B>away", "away>A", "away>B"]
    assert {x[9:-1] for x in labels if "coef" in x} == {"intercept", "trend", *(f"move={x}" for x in moves)}


@pytest.mark.parametrize(
    ("model", "text", "message"),
    [
        (jcr.Multistate(), "ch / 101 / 011", "needs the state of each capture"),
        (
            jcr.Multistate(),
            "id,occasion,state / x,1,A / x,2, / x,3,B",
            "'state' is missing for animal x on occasion 2",
        ),
        (jcr.Multistate(), "id,occasion,state / x,1,A / x,1,B / x,2,B", "two values of 'state' for animal x"),
        (jcr.Multistate(unobservable="B"), "ch / A0B / 0BB", "State B is in the data"),
        (jcr.KnownFate(), "ch / 1011 / 1001", r"Row 2 \(history 1001\).*not watched"),
        (jcr.KnownFate(), "ch / 1011 / 1110", "Row 2 is seen after its death"),
        (jcr.KnownFate(), "ch / 101 / 100", "two places for each occasion"),
        (jcr.KnownFate(), "id,occasion,fate / a,1,dead / a,2,alive", "Animal a has a record after its death"),
        (jcr.KnownFate(), "id,occasion,fate / a,1,alive / a,2,eaten", "'eaten'.*--fate"),
        (jcr.KnownFate(), "id,occasion,sex / a,1,f / a,2,f", "no column that says who died"),
        (jcr.Recovery(), "ch / 1001 / 1010", "Row 2.*caught alive again.*live-dead"),
        (
            jcr.Recovery(),
            "id,occasion,fate / a,1,alive / b,2,dead",
            "Animal b is found dead, and has no record",
        ),
        (
            jcr.CJS(phi="~mass"),
            "id,ch,mass1,mass2 / a,101,10, / b,011,,20",
            "mass of animal a on occasion 2.*multistate",
        ),
        (
            jcr.CJS(phi="~mass"),
            "id,occasion,mass / a,1,5 / a,3,6 / b,2,7 / b,3,9",
            "animal a on occasion 2.*--per-animal",
        ),
        (jcr.CJS(phi="~age", initial_age="stage"), "ch,stage / 101,pup / 011,old", '"stage:old=0,pup=1"'),
        (jcr.Removal(), "ch / 110 / 001", "caught again"),
        (jcr.Removal(p="~time"), "pass,catch / 1,9 / 2,4", "any N fits equally well"),
        (jcr.Removal(), "pass,catch,effort / 1,9,1 / 2,4,0", "effort of pass 2"),
    ],
)
def test_refusals(model, text, message):
    with pytest.raises(jcr.InputError, match=message):
        prepared(model, text)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jcr.CJS(age_classes=[1, 2]), "rising from 0"),
        (lambda: jcr.CJS(heterogeneity="logit-normal"), "can only be mixture"),
        (lambda: jcr.Pradel(growth="~1", seniority="~1"), "only one of them"),
        (lambda: jcr.simulate("pradel", occasions=3, N=9, p=0.5, phi=0.9, growth=0.8), "cannot be below phi"),
        (
            lambda: jcr.simulate("multistate", occasions=3, marked=9, p=0.5, phi=0.9, psi=[[1, 0]]),
            "each of the 2 states",
        ),
    ],
)
def test_bad_options(make, message):
    with pytest.raises(jcr.InputError, match=message):
        make()


@pytest.mark.parametrize("method", ["exact", "zippin", "carle-strub"])
def test_rising_catches_get_a_warning_and_no_limit_below_the_catch(method):
    fit = jcr.fit("removal", table("pass,catch / 1,5 / 2,7 / 3,8"), method=method)
    assert any("do not fall" in text for text in fit.warnings)
    assert not fit.summary()["lower"][0] < 20
    assert (fit.status == "ok") == (method != "zippin")


@pytest.mark.parametrize(
    ("model", "text", "said"),
    [
        (
            jcr.Multistate(),
            "id,occasion,state / x,1,wet / x,2,dry / y,1,dry / y,2,dry.",
            "'dry.' beside 'dry'",
        ),
        (jcr.CJS(phi="~mass"), "ch,mass1,mass2 / 110,20,21 / 111,22,-999 / 101,19,18", "'mass2' has -999"),
        (jcr.CJS(phi="~mass"), "id,occasion,mass / x,1,20 / x,2,21 / y,1,-999 / y,2,19", "'mass' has -999"),
    ],
)
def test_slips_are_sought_in_states_and_in_covariates_that_change(model, text, said):
    with pytest.warns(jcr.ResultWarning, match=said):
        matched([model], resolve(table(text), model._takes[0]), [])
