"""How N depends on the priors: a grid of priors by data sets, as one table."""

import dataclasses
import os
import warnings
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from jcr.analysis.fit import as_columns, solve
from jcr.core.model import Problem
from jcr.data.sources import resolve
from jcr.errors import InputError, ResultWarning
from jcr.families.matching import matched
from jcr.families.options import as_model, check_seed, make_settings

_MOST_FITS = 100_000


def sensitivity(
    model: Any,
    data: Any,
    priors: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    *,
    method: str | None = None,
    by: str | Sequence[str] | None = None,
    seed: int = 0,
    interval: str = "hpd",
    level: float = 0.95,
    chains: int = 4,
    draws: int = 1000,
) -> pd.DataFrame:
    """Estimate N under every combination of priors, for each data set and group.

    The exact sum of a closed model takes the whole grid as one batch. Any other model or method is fitted
    once for each combination. The keyword arguments are those of `jcr.fit`.

    Args:
        model: A Bayesian model or its name. Its own priors hold for what the grid does not vary.
        data: One data set as for `jcr.fit`, a list of them, or a mapping from labels to them.
        priors: The priors to cross, as in `{"N": ["jeffreys", "poisson(100)"], "p": ["beta(1, 1)"]}`, or a
            list of such grids.

    Returns:
        One row for each data set, combination and group: `data`, `group`, `prior_NAME` for each name in
        `priors`, then `estimate`, `median`, `sd`, `lower`, `upper` and `note`, which says what weakens
        the row. The exact sum adds `mode`, and `density` and the Poisson `rate` where there are such.
    """
    model, combinations = as_model(model), _combinations(priors)
    if "priors" not in model._options():
        raise InputError(f"{model._name} has no priors to vary. Use a Bayesian model, such as closed.")
    settings, seed = make_settings(model, method, interval, level, chains, draws), check_seed(seed)
    if settings.method == "ml":
        raise InputError("The ml method has no priors to vary. Use a Bayesian method.")
    tried = [{**model._options()["priors"], **combination} for combination in combinations]
    names = list(dict.fromkeys(name for combination in combinations for name in combination))

    tables = []
    for label, read in _data_sets(data, model._takes[0]).items():
        (dated,), one = matched([model], read, as_columns(by))
        variants = [dataclasses.replace(dated, priors=each) for each in tried]  # type: ignore[type-var]
        usual = dated._prepare(one, as_columns(by), settings)  # its priors hold where a variant has none
        parsed = [variant._options()["priors"] for variant in variants]
        for variant in {tuple(x): variant for x, variant in zip(parsed, variants, strict=True)}.values():
            variant._prepare(one, as_columns(by), settings)  # which refuses a prior that would be ignored
        table = usual.estimator.under_priors(usual.statistics, parsed, names)
        if table is None:
            problems = [variant._prepare(one, as_columns(by), settings) for variant in variants]
            table = pd.concat([_one_fit(problem, one, seed, names) for problem in problems])
        table.insert(0, "data", label)
        tables.append(table)
    result = pd.concat(tables, ignore_index=True)
    noted = int(np.sum(result["note"] != ""))
    if noted:
        message = f"{noted:,} of the {len(result):,} rows have a caution in the column `note`."
        warnings.warn(message, ResultWarning, stacklevel=2)
    return result


def _combinations(priors: Any) -> list[dict[str, Any]]:
    grids = [priors] if isinstance(priors, Mapping) else priors
    if (
        not isinstance(grids, list | tuple)
        or not grids
        or not all(isinstance(g, Mapping) and g for g in grids)
    ):
        raise InputError(
            'Give the priors to try, such as {"N": ["jeffreys", "poisson(100)"]}, or on the command line '
            '--prior N=jeffreys --prior "N=poisson(100)".'
        )
    found: list[dict[str, Any]] = []
    for grid in grids:
        lists = [
            list(specs) if np.iterable(specs) and not isinstance(specs, str) else [specs]
            for specs in grid.values()
        ]
        if not all(lists):
            raise InputError(
                f"The list of priors on {list(grid)[[len(x) for x in lists].index(0)]} is empty."
            )
        if len(found) + np.prod([float(len(specs)) for specs in lists]) > _MOST_FITS:
            raise InputError(f"The grid is past the limit of {_MOST_FITS:,} combinations of priors.")
        found += [dict(zip(grid, specs, strict=True)) for specs in product(*lists)]
    return found


def _data_sets(data: Any, expects: str) -> dict[str, Any]:
    if not isinstance(data, Mapping):
        listed = data if isinstance(data, list | tuple) else [data]
        labels = [
            os.fspath(x) if isinstance(x, str | os.PathLike) else str(i + 1) for i, x in enumerate(listed)
        ]
        data = dict(zip(labels, listed, strict=True))
    if not data:
        raise InputError("Give at least one data set.")
    return {str(label): resolve(one, expects) for label, one in data.items()}


def _one_fit(problem: Problem, data: Any, seed: int, names: Sequence[str]) -> pd.DataFrame:
    fit, model = solve(problem, data, seed), problem.estimator.model
    summary = fit.summary()
    rows = summary[summary["quantity"] == "N"]
    if rows.empty:
        raise InputError(f"{model._name} does not estimate N, which is what sensitivity reports.")
    given = {**fit.priors, **(model.priors or {})}
    labels = {f"prior_{name}": str(given.get(name, "default")) for name in names}
    table = pd.concat([rows[["group"]].assign(**labels), rows.loc[:, "estimate":"upper"]], axis=1)
    return table.assign(note=" ".join(fit.warnings[len(data.notes) :]))
