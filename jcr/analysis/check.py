"""Checking a model against the data that it is fitted to."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jcr.analysis.fit import as_columns, as_fit, estimate_of
from jcr.core.layout import Sample, observe
from jcr.core.model import Problem
from jcr.core.options import whole_number
from jcr.data.captures import Captures
from jcr.data.sources import resolve
from jcr.errors import InputError, ResultWarning
from jcr.families.matching import matched
from jcr.families.options import as_model, check_seed, describe_model, make_settings
from jcr.results.check import Check
from jcr.results.fit import Fit
from jcr.reviews.closure import closure_tests
from jcr.reviews.goodness import TRANSIENTS, TRAP_RESPONSE, goodness_of_fit

_MOST_CELLS = 20_000_000  # animals × occasions, in one replicate
_MOST_WORK = 2_000_000_000  # the same, in all
_MOST_KEPT = 100_000_000  # cells of the replicates' m-arrays

_CAUSES = {
    "3.SR": "newly marked animals are seen again at another rate than the rest, as with transients. "
    + TRANSIENTS,
    "3.SM": "newly marked animals return at other times than the rest",
    "2.CT": "being caught changes the chance of capture next time, or animals leave for a while. "
    + TRAP_RESPONSE,
    "2.CL": "being caught changes when an animal is next seen",
}


def check(
    model: Any,
    data: Any,
    *,
    method: str | None = None,
    by: str | Sequence[str] | None = None,
    replicates: int = 500,
    seed: int = 0,
    interval: str = "hpd",
    level: float = 0.95,
    chains: int = 4,
    draws: int = 1000,
) -> Check:
    """Test a model's assumptions, and compare the data with new data simulated from its fit.

    Args:
        model: As for `jcr.fit`, and so are the other options.
        method: With a sampler, the default, the simulation is a posterior predictive check. With "ml" it
            is a parametric bootstrap, which refits every data set to measure overdispersion.
        replicates: The data sets to simulate. With 0 nothing is fitted, and only the tests are made.
    """
    by = as_columns(by)
    (model,), data = matched([as_model(model)], resolve(data), by)
    replicates, seed = whole_number(replicates, "replicates", 0, 100_000), check_seed(seed)
    if not isinstance(data, Captures):
        raise InputError("check needs each animal's capture history, and these data are counts by occasion.")
    if 0 < replicates < 20:
        raise InputError(
            f"{replicates} replicates are too few for a p-value. Use at least 20, or 0 for none."
        )
    # An exact posterior has no draws to simulate from.
    method = "hmc" if method is None and "hmc" in model._methods else method
    problem = model._prepare(data, by, make_settings(model, method, interval, level, chains, draws))
    estimator, fit = problem.estimator, None

    bound, sample = estimator.bound, problem.sample or observe(data, list(estimator.layout.group_table))[1]
    if bound is None:
        tables = goodness_of_fit(estimator.layout, sample) | closure_tests(estimator.layout, sample)
        doubts = _failed(tables)
        doubts += [f"{model._name} cannot simulate data, so only the tests were made."] * bool(replicates)
    else:
        tables = bound.family.tests(bound.family.kept(sample))
        doubts = _failed(tables)
        if replicates:
            fit, simulated, remarks = _simulate(problem, bound.family.kept(sample), data, replicates, seed)
            tables |= {name: table for name, table in simulated.items() if len(table)}
            doubts += remarks

    for message in doubts:
        warnings.warn(message, ResultWarning, stacklevel=2)
    return Check(
        model=describe_model(model),
        data=data.describe(list(estimator.layout.group_table)),
        fit=fit,
        tables=tables,
        warnings=[*data.notes, *doubts],
    )


def _simulate(
    problem: Problem, sample: Sample, data: Captures, replicates: int, seed: int
) -> tuple[Fit | None, dict[str, pd.DataFrame], list[str]]:
    import jax

    from jcr.checks.bootstrap import overdispersion
    from jcr.checks.predictive import predictive_checks
    from jcr.checks.replication import Replicator

    estimator: Any = problem.estimator
    settings, layout = estimator.settings, estimator.layout
    if settings.method == "exact":
        raise InputError("The exact method makes no draws to simulate from. Check with hmc or gibbs.")
    if settings.method == "ml" and layout.covariates:
        reason = "With covariates of individuals every history is unique, so the deviance cannot measure fit."
        return None, {}, [f"{reason} Bootstrap the model without them, or use hmc for predictive checks."]
    cells = int(data.freq.sum()) * layout.occasions
    most = min(_MOST_WORK // cells, _MOST_KEPT // (len(layout.groups) * layout.occasions**2)) * (
        cells <= _MOST_CELLS
    )
    if replicates > most:
        raise InputError(
            f"For {data.freq.sum():,} animals on {layout.occasions:,} occasions the limit is {most:,} "
            "replicates. With 0, the tests are still made."
        )

    estimate = estimate_of(problem, seed)
    fit = as_fit(problem, estimate, data, seed)
    doubts = list(fit.warnings[len(data.notes) :])
    if fit.status != "ok":
        return fit, {}, [*doubts, f"Nothing was simulated, because the fit's status is {fit.status}."]
    with jax.enable_x64(True):
        key = jax.random.fold_in(jax.random.key(np.uint32(seed), impl="threefry2x32"), estimator.attempts)
        how = Replicator(estimator.bound, sample), estimate.extra.values, replicates, key
        if settings.method == "ml":
            tables, remarks = overdispersion(estimator, *how)
        else:
            tables, remarks = predictive_checks(*how, settings.level)
    return fit, tables, [*doubts, *remarks]


def _failed(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """The tests that reject at 5%, summed over the groups."""
    found = []
    if "tests" in tables:
        tests = tables["tests"][tables["tests"]["group"].isna()].set_index("test")["p_value"]
        found += [
            f"Test {name} fails (p = {tests[name]:.2g}): {cause}."
            for name, cause in _CAUSES.items()
            if tests[name] < 0.05
        ]
        if tests["overall"] < 0.05:
            found.append(
                f"The overall test fails (p = {tests['overall']:.2g}), so errors from this model are too "
                "small."
            )
        elif np.isnan(tests["overall"]):
            found.append("There are too few occasions or recaptures for tests 2 and 3, so they show nothing.")
    for row in tables["closure"].itertuples() if "closure" in tables else ():
        if row.p_value < 0.05:
            where = "" if row.group is None else f" in group {row.group}"
            found.append(
                f"The test of closure fails{where} (p = {row.p_value:.2g}): an animal's captures are too "
                "close together, as when animals come and go. Effects of time or behaviour can also cause "
                "this."
            )
    return found
