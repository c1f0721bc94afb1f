"""Checking the options that fits and studies share, and describing a model in plain data."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from jcr.core.model import Model, Settings
from jcr.core.options import whole_number
from jcr.core.priors import Prior
from jcr.errors import InputError
from jcr.families.registry import build_model

_MOST_DRAWS = 2_000_000


def as_model(model: Any) -> Model:
    """A model, or the one with this name and default options."""
    if isinstance(model, type) and issubclass(model, Model):
        raise InputError(f"Give a model, not its class: write jcr.{model.__name__}().")
    return model if isinstance(model, Model) else build_model(model, {})


def check_seed(seed: Any) -> int:
    return whole_number(seed, "The seed", 0, 2**32 - 1)


def make_settings(
    model: Model,
    method: str | None = None,
    interval: str = "hpd",
    level: float = 0.95,
    chains: int = 4,
    draws: int = 1000,
    study: bool = False,
) -> Settings:
    """Check how a model is to be fitted. With no method, its first is used."""
    if method is not None and method not in model._methods:
        raise InputError(
            f"This {model._name} model has no method {method!r}. Use {' or '.join(model._methods)}."
        )
    if study:
        timetable(model)
    if interval not in ("hpd", "equal-tail"):
        raise InputError(f"The interval must be hpd or equal-tail, not {interval!r}.")
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"The level must be between 0 and 1, such as 0.95, not {level!r}.")
    chains, draws = whole_number(chains, "chains", 1, 1024), whole_number(draws, "draws", 20, _MOST_DRAWS)
    if chains * draws > _MOST_DRAWS:
        raise InputError(
            f"{chains} chains of {draws:,} draws are past the limit of {_MOST_DRAWS:,} draws in all."
        )
    return Settings(method or model._methods[0], interval, float(level), chains, draws, study, method is None)


def describe_model(model: Any) -> dict[str, Any]:
    """The model's name and options, as a design file would give them."""
    last = ("fix", "link")
    options = {
        name: plain(x) for name, x in sorted(model._options().items(), key=lambda item: item[0] in last)
    }
    return {"model": model._name, **{name: x for name, x in options.items() if x is not None and x != {}}}


def has_own_priors(model: Model) -> bool:
    """Whether text cannot describe the model: it is a user's own, or a prior is a NumPyro object."""
    return model._own_code or any(
        prior.family == "custom" for prior in (model._options().get("priors") or {}).values()
    )


def timetable(model: Model) -> dict[str, Any]:
    """The options of a model that shape the data, such as when sampling happens.

    Its simulator needs them too.
    """
    shaping = (
        "intervals",
        "periods",
        "brownie",
        "unobservable",
        "detector",
        "detection",
        "buffer",
        "spacing",
    )
    found = {name: x for name in shaping if (x := model._options().get(name)) not in (None, False)}
    for name, x in found.items():
        if isinstance(x, str) and name in shaping[:2]:
            raise InputError(f"Simulated data have no dates, so {name} must be a list of numbers, not {x}.")
    return plain(found)


def plain(value: Any) -> Any:
    """Turn arrays, tuples and priors into what JSON holds. Anything else is left as it is."""
    if isinstance(value, Prior):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): plain(x) for key, x in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(x) for x in value]
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value
