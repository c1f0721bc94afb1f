"""The bootstrap, rankings and plans of MARK's models, and a family of a user's own."""

import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import CASES

import jcr
from jcr import extend
from jcr.families import registry
from jcr.families.matching import matched
from jcr.families.options import make_settings
from jcr.families.registry import build_model
from jcr.studies.guesses import Guesses

pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")


@pytest.mark.parametrize(
    ("name", "longer"), [("multistate", {}), ("known-fate", {"occasions": 9, "survival": 0.8})]
)
def test_the_bootstrap_finds_the_overdispersion_of_animals_in_threes(name, longer):
    """Both have over 30 degrees of freedom, with which the test misses a c-hat of 3 once in a hundred."""
    case = CASES[name]
    data = jcr.simulate(name, **case.simulate | {"marked": 150} | longer)
    tripled = type(data)(**{**vars(data), "freq": 3 * data.freq})
    row = (
        jcr.check(build_model(name, case.options), tripled, method="ml", replicates=60)
        .tables["bootstrap"]
        .iloc[0]
    )
    # The deviance of single animals is roughly chi-square, so its ratio to its mean has this spread.
    assert abs(row["c_hat"] / 3 - 1) < 3 * np.sqrt(2 / row["mean_deviance"])
    assert row["mean_deviance"] > 30 and row["p_value"] < 0.05


@pytest.mark.parametrize(
    ("name", "count"),
    [("multistate", 9), ("known-fate", 2), ("recovery", 4), ("live-dead", 8), ("pradel", 8), ("removal", 2)],
)
def test_each_model_has_variants_to_rank(name, count):
    values = {"occasions": 4, "marked": 30, "survival": 0.7, "recovery": 0.3} if name == "recovery" else None
    data = jcr.simulate(name, **values or CASES[name].simulate)
    (model,), data = matched([build_model(name, {})], data, [])
    assert len(model._candidates(data, [], make_settings(model, "ml"))) == count


@pytest.mark.parametrize(
    ("model", "guess", "watched"),
    [
        (jcr.Multistate(), {"marked": 30, "phi": 0.7, "p": 0.4, "psi": 0.2}, "phi[A]"),
        (jcr.KnownFate(), {"marked": 30, "survival": 0.9}, "survival"),
        (jcr.Recovery(brownie=True), {"marked": 300, "survival": 0.6, "recovery": 0.1}, "survival"),
        (jcr.LiveDead(), {"marked": 30, "survival": 0.7, "p": 0.4, "recovery": 0.2}, "fidelity"),
        (jcr.Pradel(), {"N": 300, "phi": 0.7, "p": 0.4, "growth": 1.1}, "growth"),
        (jcr.Removal(), {"N": 300, "p": 0.3}, "N"),
        (jcr.CJS(phi="~1"), {"marked": 30, "phi": 0.7, "p": 0.4}, "phi"),
    ],
)
def test_guesses_make_designs_whose_truth_is_known(model, guess, watched):
    guesses = Guesses(model, guess, None)
    for drop in (None, 0.2)[: 1 + (guesses.fieldwork.survival is not None)]:
        simulate = {"model": model._name, **guesses.scenario(5, 2, None, drop)}
        design = jcr.Design(
            simulate=simulate, fit={"model": guesses.fitted(drop), "method": "ml"}, replicates=2
        )
        wanted = f"{guesses.fieldwork.survival}_coef[after]" if drop else watched
        assert wanted in jcr.Program(design, batch_size=1)._measurable()


def test_a_plan_for_known_fates_has_the_binomial_chance():
    """At a survival of a half, two occasions give 2.5 intervals at risk for each animal marked on one."""
    guess = {"marked": 100, "survival": 0.5}
    table = jcr.plan(
        "known-fate", guess, within=0.1, occasions=2, effort=[1, 4], method="ml", replicates=400
    ).table()
    z = 0.05 / np.sqrt(0.25 / (2.5 * table["marked"]))
    expected = jax.scipy.special.erf(z.to_numpy() / 2**0.5)
    assert list(table["marked"]) == [100, 400]
    assert (abs(table["chance"] - expected) < 4 * np.sqrt(expected * (1 - expected) / 400) + 0.01).all()


@pytest.fixture
def forgetting():
    """Other tests go through every model, and must not meet these."""
    yield
    for name in set(registry.MODELS) - set(registry.MODEL_CLASSES.values()):
        del registry._FAMILIES[name]


def test_the_manuals_own_model_is_the_transience_model(forgetting, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "extend.md").read_text(encoding="utf-8")
    code, names = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {}
    assert len(code.splitlines()) < 60
    exec(code.replace("print(", "fit = ("), names)
    own = names["fit"].summary().set_index("quantity")["estimate"]
    built_in = jcr.fit(jcr.CJS(phi="~since_marking", age_classes=[0, 1]), names["data"], method="ml")
    first, later = built_in.summary()["estimate"][1:]
    assert [own["phi"], own["resident"]] == pytest.approx([later, first / later], rel=1e-5)
    assert names["fit"].criteria["deviance"] == pytest.approx(built_in.criteria["deviance"])
    names["fit"].save(tmp_path)
    assert "resident" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert jcr.load(tmp_path).summary().equals(names["fit"].summary())


def test_a_users_model_of_abundance_runs_in_a_study_and_matches_the_exact_sum(forgetting):
    def log_prob(caught, p):
        return jnp.log(jnp.where(caught, p, 1 - p)).sum()

    def draw(key, p):
        return jax.random.uniform(key, p.shape) < p

    parameters = {"p": extend.Parameter(over="occasions", prior="beta(0.5, 0.5)")}
    model = extend.family("own-m0", parameters, log_prob, draw, abundance=True)
    design = jcr.Design(
        simulate={"model": "own-m0", "occasions": 3, "N": 150, "p": 0.3}, fit=["own-m0"], replicates=4
    )
    row = jcr.study(design, seed=1).replicates().query("quantity == 'N' and replicate == 2").iloc[0]
    exact = jcr.fit(jcr.Closed(p="~1"), jcr.simulate(design, replicate=2, seed=1)).summary().iloc[0]
    assert abs(row["estimate"] - exact["estimate"]) < 4 * exact["sd"] / np.sqrt(row["ess"])
    with pytest.raises(jcr.InputError, match="not defined with losses"):
        jcr.fit(model(), jcr.Captures.from_histories([[1, 1], [1, 0]], lost=[True, False]))
    with pytest.raises(jcr.InputError, match="that jcr lacks"):
        extend.family("cjs", parameters, log_prob, draw)
