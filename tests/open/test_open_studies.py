"""The new simulators and maximum likelihood in a study. The samplers' calibration is under experiments/."""

import numpy as np
import pytest

import jcr

pytestmark = pytest.mark.filterwarnings("ignore::jcr.ResultWarning")

ROBUST = {"model": "robust", "periods": [2, 3, 2, 2], "intervals": [1, 2, 0.5]}
DESIGNS = {
    "cjs": (
        {
            "model": "cjs",
            "occasions": 4,
            "marked": 150,
            "traits": ["mass"],
            "loss": 0.05,
            "p": 0.6,
            "phi_formula": "~mass",
            "phi_coef": [1, -0.5],
        },
        {"model": "cjs", "phi": "~mass"},
        ["p", "phi_coef[intercept]", "phi_coef[mass]"],
    ),
    "robust": (
        {**ROBUST, "N": 1500, "p": 0.5, "phi": 0.8, "leave": 0.3, "loss": 0.05},
        {**ROBUST, "p": "~1", "phi": "~1", "emigration": "random"},
        ["N", "N_t[1]", "N_t[3]", "p", "phi", "leave"],
    ),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_maximum_likelihood_is_unbiased_and_covers(name):
    simulate, fit, wanted = DESIGNS[name]
    result = jcr.study(jcr.Design(simulate=simulate, fit=[{**fit, "method": "ml"}], replicates=200), seed=0)
    assert result.status["ok"] == 200
    table = result.metrics().set_index("quantity").loc[wanted]
    assert np.all(np.abs(table["bias"]) < 4 * table["bias_mcse"])
    assert np.all(np.abs(table["coverage_pct"] - 95) < 4 * 100 * np.sqrt(0.95 * 0.05 / 200))
