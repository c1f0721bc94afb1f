"""Fits, studies and plans built from NumPy arrays, so that nothing compiles."""

from itertools import product

import numpy as np
import pandas as pd

from jcr.results.block import Block
from jcr.results.fit import Fit
from jcr.results.plan import Plan
from jcr.results.study import Study

DATES = ["2024-03-01", "2024-04-01", "2024-05-01"]
AWKWARD = ("$a_$ <b>", "_=1+1 \\frac")


def make_fit(groups=("female", "male"), sites=("pool", "riffle", "weir"), draws=200, **changes):
    """An open, spatial fit. Every quantity has a mean of its own, so a mix-up of rows shows."""
    times, totals = [(1,), (2,), (3,)], [*groups, None]
    places = [(site,) for site in sites]
    blocks = {
        "N": (totals, [()]),
        "N_t": (totals, times),
        "N_site": (totals, places),
        "N_site_t": (totals, [(site, t) for site in sites for (t,) in times]),
        "p": (groups or [None], times),
        "phi": ([None], times[:-1]),
        "sigma": ([None], [()]),
        "centre_share": ([None], places),
    }
    rows = [(name, group, at) for name, axes in blocks.items() for group, at in product(*axes)]
    random, shape = np.random.default_rng(0), (2, draws, len(rows))
    counts = random.poisson(100 + 3 * np.arange(len(rows)), shape)
    values = np.where([name.startswith("N") for name, *_ in rows], counts, counts / (200 + 4 * len(rows)))
    lower, median, upper = np.quantile(values, [0.025, 0.5, 0.975], axis=(0, 1), method="nearest")
    table = pd.DataFrame(
        {
            "quantity": [f"{name}[{','.join(map(str, at))}]" if at else name for name, _, at in rows],
            "group": pd.Series([group for _, group, _ in rows], dtype=object),
            "estimate": values.mean((0, 1)),
            "median": median,
            "sd": values.std((0, 1)),
            "lower": lower,
            "upper": upper,
            "ess": 400.0 - np.arange(len(rows)) / 100,
            "r_hat": 1.0,
        }
    )
    edges = 10.0 * np.arange(len(sites) + 1) ** 2
    ranges = {"group": [None, None], "centre": [20.0, 50.0], "lower": [3.0, 31.0], "upper": [41.0, 72.0]}
    fields = {
        "model": {"model": "movement", "p": "~time"},
        "priors": {"N": "jeffreys"},
        "settings": {
            "method": "hmc",
            "interval": "hpd",
            "level": 0.95,
            "chains": 2,
            "draws": draws,
            "seed": 7,
        },
        "data": {
            "animals": 60,
            "occasions": 3,
            "losses": 0,
            "labels": DATES,
            "sampled": [True] * 3,
            "caught": [20, 30, 25],
            "recaptured": [0, 5, 10],
            "by": ["sex"],
        },
        "status": "ok",
        "criteria": {"dic": 123.5},
        "warnings": [],
        "tables": {
            "stretches": pd.DataFrame({"site": sites, "start": edges[:-1], "end": edges[1:]}),
            "range": pd.DataFrame(ranges),
        },
        "versions": {"jcr": "0.1.0"},
        "_table": table,
        "_names": [(name, at) for name, _, at in rows],
        "_draws": values,
        "_predictors": {},
    }
    return Fit(**fields | changes)


def make_study(scenarios=3, replicates=50, models=("one", "other"), status=0):
    """Estimates of N = 100 and p = 0.3, whose bias grows with the scenario's number."""
    rows = [{"model": model, "quantity": name, "group": None} for model in models for name in ("N", "p")]
    scenario = np.repeat(np.arange(scenarios) + 1, replicates)
    truth = np.tile([100, 0.3], (len(scenario), len(models)))
    estimate = truth * (1 + np.random.default_rng(1).normal(0.02 * scenario[:, None], 0.05, truth.shape))
    arrays = {name: np.full(truth.shape, np.nan) for name in Block.FIELDS} | {
        "truth": truth,
        "estimate": estimate,
        "lower": estimate - 0.1 * truth,
        "upper": estimate + 0.1 * truth,
        "scenario": scenario,
        "replicate": np.tile(np.arange(replicates) + 1, scenarios),
        "status": np.broadcast_to(np.reshape(status, (-1, 1)), (len(scenario), len(models))),
        "attempts": np.ones((len(scenario), len(models)), int),
    }
    efforts = [10 * (n + 1) for n in range(scenarios)]
    design = {"simulate": {"model": "closed"}, "vary": {"effort": efforts}, "level": 0.9}
    record = {
        "design": design | {"fit": [{"label": model} for model in models]},
        "scenarios": [{"effort": x} for x in efforts],
        "seed": 4321,
        "precision": "float64",
        "versions": {"jcr": "0.1.0"},
    }
    return Study(_record=record, _blocks=[Block(rows, arrays)])


def make_plan(power=0.8):
    table = pd.DataFrame(product([4, 6], [0.5, 1, 2, 4]), columns=["occasions", "effort"])
    table["cost"] = table["occasions"] * table["effort"]
    table["chance"] = 1 - np.exp(-table["cost"] / 6)
    table = table.assign(chance_mcse=0.01, failed=0, meets=table["chance"] > power)
    return Plan(target="N within ±20%", power=power, guess={"N": 500}, design=None, _table=table)
