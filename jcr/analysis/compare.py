"""Ranking models that were fitted to the same data."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from jcr.analysis.fit import as_columns, solve
from jcr.core.layout import Layout
from jcr.core.model import Model, Problem
from jcr.data.sources import resolve
from jcr.data.text import label, listing
from jcr.errors import InputError, ResultWarning
from jcr.families.matching import matched
from jcr.families.options import as_model, check_seed, describe_model, make_settings
from jcr.results.comparison import Comparison, rank
from jcr.results.fit import Fit

MOST_MODELS = 256
# Each fit gives its own count, which would make as many warnings as models.
_SWAYED = "WAIC may be unreliable, since single animals or sites sway the fit. Read DIC beside it."


def compare(
    models: Any,
    data: Any,
    *,
    method: str | None = None,
    by: str | Sequence[str] | None = None,
    c_hat: float | None = None,
    seed: int = 0,
    interval: str = "hpd",
    level: float = 0.95,
    chains: int = 4,
    draws: int = 1000,
) -> Comparison:
    """Fit several models of one family and rank them: by DIC, or by AICc with `method="ml"`.

    Args:
        models: A list of models, or a dict of them by label. One model, or its name, stands for its
            family's usual variants. Every model gets the groups that any of them names.
        data: As for `jcr.fit`, and so are the other options.
        c_hat: Overdispersion, 1 or more, from `jcr.check`. It ranks maximum likelihood fits by QAICc, and
            widens the averaged estimates' errors.
    """
    data, by, seed = resolve(data), as_columns(by), check_seed(seed)

    def settings(model: Model) -> Any:
        return make_settings(model, method, interval, level, chains, draws)

    if isinstance(models, Mapping | list | tuple):
        labelled = _labelled(models)
        _same("family", {name: model._name for name, model in labelled.items()})
        dated, data = matched(list(labelled.values()), data, by)
        labelled = dict(zip(labelled, dated, strict=True))
        groups = list(dict.fromkeys(name for model in labelled.values() for name in model._groups(data, by)))
        problems = {name: model._prepare(data, groups, settings(model)) for name, model in labelled.items()}
    else:
        (model,), data = matched([as_model(models)], data, by)
        problems = dict(model._candidates(data, by, settings(model)))
    _check_comparable(problems)
    estimator = next(iter(problems.values())).estimator
    if c_hat is not None:
        if isinstance(c_hat, bool) or not isinstance(c_hat, Real) or not 1 <= c_hat < np.inf:
            raise InputError(f"c_hat must be 1 or more, not {c_hat!r}. For an estimate under 1, use 1.")
        if estimator.settings.method != "ml":
            raise InputError("c_hat adjusts maximum likelihood fits only. Use the method ml.")

    fits = {}
    for name, problem in problems.items():
        fits[name] = solve(problem, data, seed)
        if not any(key in fits[name].criteria for key in ("aic", "dic", "waic")):
            used = problem.estimator.settings.method
            raise InputError(f"{name} by {used} gives no AIC, DIC or WAIC, so it cannot be ranked.")
    doubts = [*data.notes, *_merged(fits, len(data.notes))]
    result = rank(fits, None if c_hat is None else float(c_hat), _memberships(estimator.layout), doubts)
    for message in result.warnings[len(data.notes) :]:  # reading has raised its own
        warnings.warn(message, ResultWarning, stacklevel=2)
    return result


def _labelled(models: Mapping[Any, Any] | Sequence[Any]) -> dict[str, Model]:
    """Name a list of models by the options in which they differ."""
    if not 1 <= len(models) <= MOST_MODELS:
        raise InputError(f"compare takes from 1 to {MOST_MODELS} models, not {len(models):,}.")
    if isinstance(models, Mapping):
        names, built = [str(name) for name in models], [as_model(model) for model in models.values()]
    else:
        built = [as_model(model) for model in models]
        options = [describe_model(model) for model in built]
        keys = dict.fromkeys(key for each in options for key in each)
        differing = [key for key in keys if any(each.get(key) != options[0].get(key) for each in options)]
        names = [
            " ".join(_word(key, each[key]) for key in differing if key in each) or each["model"]
            for each in options
        ]
    for i, name in enumerate(names):
        if name in names[:i]:
            raise InputError(
                f"Models {names.index(name) + 1} and {i + 1} are both {name}. Leave one out, or give them "
                "labels in a dict."
            )
    return dict(zip(names, built, strict=True))


def _word(option: str, value: Any) -> str:
    if isinstance(value, Mapping):
        return " ".join(f"{name}={x}" for name, x in value.items())
    text = ",".join(map(label, value)) if isinstance(value, list) else label(value).removeprefix("~")
    return text if option == "model" else f"{option}({text})"


def _same(what: str, values: Mapping[str, Any]) -> None:
    (first, wanted), *rest = values.items()
    for name, value in rest:
        if value != wanted:
            raise InputError(
                f"{first} and {name} cannot be ranked together: they differ in {what} ({wanted} and "
                f"{value}), so their likelihoods do not describe the same thing."
            )


def _check_comparable(problems: Mapping[str, Problem]) -> None:
    facts = {
        name: {
            "groups": [group or "all" for group in estimator.layout.groups],
            **estimator.model._likelihood(),
        }
        for name, (estimator, *_) in problems.items()
    }
    for what in next(iter(facts.values())):
        _same(what, {name: each.get(what) for name, each in facts.items()})


def _merged(fits: Mapping[str, Fit], notes: int) -> list[str]:
    """Each warning once, with the models that it concerns."""
    concerned = defaultdict(list)
    for name, fit in fits.items():
        for message in dict.fromkeys(fit.warnings[notes:]):
            concerned[_SWAYED if message.startswith("WAIC may be unreliable") else message].append(name)
    return [
        message if len(names) == len(fits) else f"{listing(names, 4)}: {message}"
        for message, names in concerned.items()
    ]


def _memberships(layout: Layout) -> list[set[str | None]]:
    """For each group, the labels of the sets that hold it: `male/adult`, `male`, `adult`, None."""
    found = []
    for group, row in zip(layout.groups, layout.group_table.astype(object).to_numpy(), strict=True):
        parts = [label(value) for value in row]
        sets = ("/".join(some) for size in range(1, len(parts)) for some in combinations(parts, size))
        found.append({group, None, *sets})
    return found
