"""Ranking models that were fitted to the same data."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from jcr.analysis import commands
from jcr.analysis.fit import adjusted, as_columns, check_c_hat, shared_estimates, solve
from jcr.analysis.origin import asked_of, data_of, likelihood_of, model_of, same_data
from jcr.core.model import Model, Problem
from jcr.data.sources import resolve
from jcr.data.text import label, listing
from jcr.errors import InputError, ResultWarning
from jcr.families.matching import matched
from jcr.families.options import as_model, check_seed, describe_model, make_settings
from jcr.results.comparison import Comparison
from jcr.results.fit import Fit
from jcr.results.ranking import rank

MOST_MODELS = 256


def compare(
    models: Any,
    data: Any = None,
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
    """Rank several models of one family: by DIC, or by AICc with `method="ml"`.

    Args:
        models: A list of models or of fits, or a dict of them by label. Fits are ranked as they are. One
            model, or its name, stands for its family's usual variants. Every model gets the groups that
            any of them names.
        data: As for `jcr.fit`, and so are the other options. Fits need none.
        c_hat: Overdispersion, 1 or more, from `jcr.check`. It ranks maximum likelihood fits by QAICc, and
            widens the errors of every fit, average and prediction.
    """
    if isinstance(models, Fit):
        raise InputError("compare takes a list of fits, such as jcr.compare([one, other]).")
    listed = _labelled(models) if isinstance(models, Mapping | list | tuple) else {"": as_model(models)}
    fits = {name: x for name, x in listed.items() if isinstance(x, Fit)}
    unfitted = {name: x for name, x in listed.items() if not isinstance(x, Fit)}
    by, seed, notes = as_columns(by), check_seed(seed), ()
    if fits:
        first = next(iter(fits.values()))
        _check_fits(fits, method, by)
        data = data_of(first, data) if unfitted or data is not None else None
        method, level = method or "ml" * (first.settings["method"] == "ml") or None, first.settings["level"]
        by = [*by, *(name for fit in fits.values() for name in fit.data["by"])]
        c_hat = next((fit.c_hat for fit in fits.values() if fit.c_hat), None) if c_hat is None else c_hat
        check_c_hat(c_hat, first.settings["method"])
    elif data is None:
        raise InputError("To fit these models, compare needs the data too.")

    if unfitted:
        read = resolve(data, next(iter(unfitted.values()))._takes[0])
        dated, data = matched(list(unfitted.values()), read, by)
        settings = [make_settings(model, method, interval, level, chains, draws) for model in dated]
        if isinstance(models, Mapping | list | tuple):
            groups = list(dict.fromkeys(name for model in dated for name in model._groups(data, by)))
            each = zip(unfitted, dated, settings, strict=True)
            problems = {name: model._prepare(data, groups, own) for name, model, own in each}
        else:
            problems = dict(dated[0]._candidates(data, by, settings[0]))
            listed = dict.fromkeys(problems, listed[""])
        _check_problems(problems)
        check_c_hat(c_hat, settings[0].method)
        for (name, problem), estimate in zip(
            problems.items(), shared_estimates([*problems.values()]), strict=True
        ):
            fits[name] = solve(problem, data, seed, asked_of(listed[name]), read, estimate)
            _check_criteria(name, fits[name])
        _check_fits(fits, None, [])
        notes = data.notes

    c_hat = None if c_hat is None else float(c_hat)
    ready = {name: adjusted(fits[name], c_hat) for name in listed}
    result = rank(ready, _commands(ready))
    for message in (x for x in result.warnings if x not in notes):  # reading has raised its own
        warnings.warn(message, ResultWarning, stacklevel=2)
    return result


def _commands(fits: Mapping[str, Fit]) -> str:
    """A command for each fit, and one to rank them."""
    if not all("command" in fit._origin for fit in fits.values()):
        return ""
    folders = [f"fit-{i + 1}" for i in range(len(fits))]
    lines = [f"{fit._origin['command']} --out {x}" for fit, x in zip(fits.values(), folders, strict=True)]
    return "\n".join([*lines, commands.line("compare", folders)])


def _labelled(models: Mapping[Any, Any] | Sequence[Any]) -> dict[str, Any]:
    """Name a list of models or fits by the options in which they differ."""
    if not 1 <= len(models) <= MOST_MODELS:
        raise InputError(f"compare takes from 1 to {MOST_MODELS} models, not {len(models):,}.")
    given = models.values() if isinstance(models, Mapping) else models
    built: list[Model | Fit] = [x if isinstance(x, Fit) else as_model(x) for x in given]
    options = [x.model if isinstance(x, Fit) else describe_model(x) for x in built]
    if isinstance(models, Mapping):
        names = [str(name) for name in models]
    else:
        keys = dict.fromkeys(key for each in options for key in each)
        differing = [key for key in keys if any(each.get(key) != options[0].get(key) for each in options)]
        names = [
            " ".join(_word(key, each[key]) for key in differing if key in each) or each["model"]
            for each in options
        ]
    _same("family", {name: each["model"] for name, each in zip(names, options, strict=True)})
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


def _same(what: str, values: Mapping[str, Any], remedy: str = "") -> None:
    (first, wanted), *rest = values.items()
    for name, value in rest:
        if value != wanted:
            raise InputError(
                f"{first} and {name} cannot be ranked together: they differ in {what} ({wanted} and "
                f"{value}), so their likelihoods do not describe the same thing.{remedy}"
            )


def _same_likelihood(likelihoods: Mapping[str, Mapping[str, Any]]) -> None:
    for what in next(iter(likelihoods.values()))["facts"]:
        _same(what, {name: each["facts"].get(what) for name, each in likelihoods.items()})


def _check_problems(problems: Mapping[str, Problem]) -> None:
    """What can be refused before the wait."""
    estimators = {name: problem.estimator for name, problem in problems.items()}
    _same("groups", {name: [group or "all" for group in x.layout.groups] for name, x in estimators.items()})
    _same_likelihood({name: likelihood_of(x.model) for name, x in estimators.items()})


def _check_criteria(name: str, fit: Fit) -> None:
    if not any(key in fit.criteria for key in ("aic", "dic", "waic")):
        raise InputError(
            f"{name} by {fit.settings['method']} gives no AIC, DIC or WAIC, so it cannot be ranked."
        )


def _check_fits(fits: Mapping[str, Fit], method: str | None, by: Sequence[str]) -> None:
    (first, one), *_ = fits.items()
    for name, fit in fits.items():
        _check_criteria(name, fit)
        if not same_data((one.data, one._origin), (fit.data, fit._origin)):
            raise InputError(
                f"{first} and {name} cannot be ranked together: they were fitted to different data."
            )
        if (method or fit.settings["method"]) != fit.settings["method"] or not {*by} <= {*fit.data["by"]}:
            raise InputError(
                f"{name} is already fitted, by {fit.settings['method']} and with "
                f"{listing(fit.data['by']) or 'no groups'}. To change that, give compare its model and the "
                "data."
            )
        if fit.settings["level"] != one.settings["level"]:
            raise InputError(
                f"{first} and {name} have intervals of different levels. Fit them with the same."
            )
    kinds = {
        name: "maximum likelihood" if "aic" in fit.criteria else "Bayesian" for name, fit in fits.items()
    }
    _same("method", kinds, " Fit them all by ml, or none.")
    likelihoods = {
        name: x._origin.get("likelihood") or likelihood_of(model_of(x)) for name, x in fits.items()
    }
    _same_likelihood(likelihoods)
    if likelihoods[first]["abundance"]:  # each group has an N of its own
        every = dict.fromkeys(column for fit in fits.values() for column in fit.data["by"])
        remedy = f" Fit them all with {' '.join(f'--by {commands.word(column)}' for column in every)}."
        _same("groups", {name: listing(sorted(x.data["by"])) or "none" for name, x in fits.items()}, remedy)
