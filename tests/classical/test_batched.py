"""The functions that fit real data in NumPy give the same answers under jit(vmap(...))."""

import jax
import numpy as np
import pytest

import jcr
from jcr.core.model import Settings
from jcr.core.simulator import planned_layout
from jcr.status import Status

QUICK_TO_COMPILE = {"xla_backend_optimization_level": 0}
LAYOUT = planned_layout({"occasions": 4, "groups": {"sex": ["f", "m"]}})
MODELS = [
    *(jcr.Petersen(), jcr.Chapman(), jcr.Bailey(), jcr.Schnabel(), jcr.Schumacher(), jcr.Darroch()),
    *(jcr.Chao(), jcr.Jackknife(), jcr.Jolly(), jcr.Sequential(), jcr.LogLinear("main,entry,exit", True)),
]


@pytest.fixture(scope="module")
def samples():
    """Four good data sets with losses and padding, one with no recaptures, and one with no captures."""
    rng = np.random.default_rng(0)
    caught = rng.random((6, 900, 4)) < 0.35
    caught[4] &= caught[4].cumsum(1) == 1
    freq = caught.any(2) * rng.integers(0, 3, (6, 900)) * (np.arange(6) < 5)[:, None]
    return jcr.Sample(caught, freq.astype(float), rng.random((6, 900)) < 0.03, rng.integers(0, 2, (6, 900)))


def fit_all(sample):
    estimators = [model._estimator(LAYOUT, Settings(model._methods[0], study=True)) for model in MODELS]
    return [estimator.estimate(None, estimator.statistics(sample), 0)[:2] for estimator in estimators]


@pytest.mark.parametrize(("double", "tolerance"), [(True, 1e-7), (False, 5e-3)])
def test_a_batch_equals_numpy(samples, double, tolerance):
    with np.errstate(all="ignore"):
        singles = [fit_all(jax.tree.map(lambda part, i=i: part[i], samples)) for i in range(6)]
    expected = jax.tree.map(lambda *parts: np.array(parts), *singles)
    with jax.enable_x64(double):
        traced = jax.jit(jax.vmap(fit_all)).trace(samples)
        found = jax.tree.map(np.asarray, traced.lower().compile(QUICK_TO_COMPILE)(samples))
        if not double:
            assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    for model, (summary, status), (reference, codes) in zip(MODELS, found, expected, strict=True):
        assert status.tolist() == codes.tolist() == [0] * 4 + [Status.NO_RECAPTURES, Status.NO_CAPTURES], (
            model
        )
        assert summary.estimate.dtype == (np.float64 if double else np.float32)
        np.testing.assert_allclose(
            np.array(summary)[:, :4], np.array(reference)[:, :4], tolerance, tolerance, err_msg=str(model)
        )
