"""Checks that every model inherits. A new model adds one row."""

import re

import jax
import numpy as np
import pytest

import jcr
from jcr.families.registry import MODELS, nearest_simulator

OPEN = {"occasions": 4, "N": 200, "p": 0.4, "phi": 0.8}
SIMULATED = {
    "closed": {"occasions": 4, "N": 100, "p": 0.3},
    "jolly-seber": OPEN,
    "cjs": OPEN,
    "robust": OPEN | {"occasions": 6, "periods": [2, 2, 2]},
    "multisite": {"occasions": 4, "p": 0.4, "phi": 0.8, "sites": 6, "site_mu": 3, "site_sd": 1},
    "movement": OPEN | {"stretches": 5, "length": 100, "sigma": 15},
}
# Each model's options, with a row for each of its programs that differs in kind.
CASES = {
    "jolly-seber": [{}, {"method": "gibbs"}, {"method": "ml"}],
    "cjs": [{}],
    "robust": [{"periods": [2, 2, 2], "emigration": "random"}],
    "multisite": [{}],
    "movement": [{}],
    "closed": [{}, {"p": "~1", "heterogeneity": "logit-normal"}],
    **{name: [{}] for name in ("sequential", "loglinear", "petersen", "chapman", "bailey", "schnabel")},
    **{name: [{}] for name in ("schumacher", "darroch", "chao", "jackknife", "jolly")},
}


def test_every_model_has_a_row_and_a_public_class():
    assert set(CASES) == set(MODELS)
    classes = [getattr(jcr, name) for name in jcr.__all__]
    assert {cls._name for cls in classes if hasattr(cls, "_methods")} == set(MODELS)


@pytest.mark.parametrize(
    ("name", "options"), [(name, x) for name, rows in CASES.items() for x in rows], ids=str
)
def test_a_study_lowers_for_cuda_with_no_host_callback(name, options, x64):
    simulator = nearest_simulator(name)
    design = jcr.Design(
        simulate={"model": simulator, **SIMULATED[simulator]}, fit={"model": name, **options}, replicates=4
    )
    program = jcr.Program(design, batch_size=2)
    exported = jax.export.export(jax.jit(program), platforms=["cuda"])(jax.random.key(0))
    targets = set(re.findall(r"custom_call @([\w.]+)", exported.mlir_module()))
    assert exported.platforms == ("cuda",) and not exported.ordered_effects and not exported.unordered_effects
    assert not [target for target in targets if re.search("callback|lapack", target)]

    rows = [(row["quantity"], row["group"]) for row in program._shape()["rows"]]
    assert len(set(rows)) == len(rows) and program._measurable()
    shapes = jax.tree.unflatten(exported.out_tree, exported.out_avals)
    assert (shapes["estimate"].shape, shapes["estimate"].dtype) == ((4, len(rows)), np.float64)
    assert hash(program._fitted[0].model) == hash(design._fitted()[0].model)
