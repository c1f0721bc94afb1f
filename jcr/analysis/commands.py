"""The command line that makes a result again, whether a command or Python made it first."""

import dataclasses
import inspect
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from jcr.core.model import Model
from jcr.data.text import flag, label
from jcr.families.options import describe_model, make_settings, plain

DATA = "DATA"  # stands for data that were not read from a file
_FITTING = {name: x.default for name, x in inspect.signature(make_settings).parameters.items()} | {"seed": 0}


def word(text: str) -> str:
    """Quoted for a shell, if it needs that."""
    return flag("", [], text).strip()


def _flag(name: str, value: Any, start: str = "") -> str:
    name = f"--{name.replace('_', '-')}"
    text = flag(name, value, start) if isinstance(value, list) else flag(name, [], start + label(value))
    return text.replace(" ", "=", 1) if text.partition(" ")[2].startswith("-") else text


def line(command: str, *parts: Iterable[str]) -> str:
    return " ".join(["jcr", command, *(x for part in parts for x in part)])


def of_model(model: Model, source: str | None, asked: Mapping[str, str]) -> Iterator[str]:
    """Its name, the data's, and the options that are not at their defaults."""
    yield from (model._name, word(source or DATA))
    options = describe_model(model) | dict(asked)
    for option in dataclasses.fields(model):  # type: ignore[arg-type]
        name, value = option.name, options.get(option.name)
        if value is None or value == plain(option.default):
            continue
        if value is True:
            yield f"--{name.replace('_', '-')}"
        elif isinstance(value, Mapping):
            yield from (
                _flag("prior" if name == "priors" else name, x, f"{key}=") for key, x in value.items()
            )
        else:
            yield _flag(name, value)


def of_reading(options: Mapping[str, Any]) -> Iterator[str]:
    """From the options of `jcr.read`, in any of the shapes that it takes them in."""
    for name, value in options.items():
        if name == "columns":
            for role, x in value.items():
                yield _flag(name, "+".join(x) if isinstance(x, list) else x, f"{role}=")
        elif isinstance(value, Mapping):
            for key, x in value.items():
                nested = isinstance(x, list) and all(isinstance(each, list) for each in x)
                yield from (_flag(name, each, f"{key}=") for each in (x if nested else [x]))
        elif name in ("where", "values", "per_animal") and isinstance(value, list):
            yield from (_flag(name, x) for x in value)
        else:
            yield _flag(name, value)


def of_fitting(model: Model, by: Iterable[str], settings: Mapping[str, Any]) -> Iterator[str]:
    """The flags of `jcr.fit` that are not at their defaults."""
    yield from (_flag("by", name) for name in by)
    usual = _FITTING | {"method": model._methods[0]}
    for name, value in settings.items():
        if value not in (None, "confidence", usual.get(name)):
            yield _flag(name, value)
