"""A model's flags, which come from its definition. Only the model that a command names is imported."""

import argparse
import dataclasses
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from jcr.cli import flags
from jcr.errors import InputError, ResultWarning
from jcr.families.registry import MODELS, build_model, model_class, usual_name

_TYPES = {"whole": int, "number": float, "numbers": flags.numbers, "timing": flags.numbers_or_word}
_TEXTS = ("text", "formula")  # the kinds of option that `compare` lets a user repeat


class _Last(argparse.Action):
    """Keeps the last value of a repeated flag, and says so."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        if (earlier := getattr(namespace, self.dest)) not in (None, values):
            remark = f"{flag} was given more than once, so {earlier} was dropped for {values}."
            remark += " To fit and rank each of them, use `jcr compare`." * (self.type is None)
            warnings.warn(remark, ResultWarning, stacklevel=2)
            namespace.remarks = (*namespace.remarks, remark)
        setattr(namespace, self.dest, values)


def add_model(parser: Any, repeated: bool = False) -> None:
    """MODEL, and once it is known, its options. With `repeated`, those of text collect into lists."""
    words = f"{', '.join(MODELS)}. `{parser.prog} MODEL --help` adds its options"
    parser.add_argument("model", metavar="MODEL", help=words)
    parser.set_defaults(remarks=(), options=(), repeated=())
    parser.before_parsing = partial(_add_options, parser, repeated)


def _flag(option: dataclasses.Field) -> str:
    return "--prior" if option.name == "priors" else f"--{option.name.replace('_', '-')}"


def _takes_no_value(flag: str, parser: Any, model: str) -> bool:
    action = parser._option_string_actions.get(flag)
    own = {_flag(option): option.metadata["kind"] for option in dataclasses.fields(model_class(model))}
    return "=" in flag or own.get(flag) == "switch" or (action is not None and action.nargs == 0)


def _named(parser: Any, words: Sequence[str]) -> str | None:
    """The first word that names a model, and is not the value of a flag that comes before it."""
    for before, word in zip(["", *words], words, strict=False):
        if usual_name(word) in MODELS and (
            not before.startswith("-") or _takes_no_value(before, parser, word)
        ):
            return word
    return None


def _add_options(parser: Any, repeated: bool, words: Sequence[str]) -> None:
    model = _named(parser, words)
    if model is None:
        if words and not words[0].startswith("-"):
            model_class(words[0])  # which refuses it, where argparse would blame the model's flags
        return
    options, group = dataclasses.fields(model_class(model)), parser.add_argument_group(usual_name(model))
    options = tuple(sorted(options, key=lambda option: option.metadata["kind"] == "pairs"))
    for option in options:
        kind, default = option.metadata["kind"], option.default
        words_ = option.metadata["help"] + (f" (default {default})" if kind in _TEXTS and default else "")
        how: dict[str, Any] = {"action": "store_true", "default": None}
        if kind != "switch":
            many = kind == "pairs" or (repeated and kind in _TEXTS)
            how = {
                "action": "append" if many else _Last,
                "type": _TYPES.get(kind),
                "metavar": option.metadata["example"],
            }
        group.add_argument(_flag(option), dest=option.name, help=words_.replace("%", "%%"), **how)
    lists = [option.name for option in options if repeated and option.metadata["kind"] in _TEXTS]
    parser.set_defaults(options=options, repeated=lists)
    for word in words:
        if (flag := word.partition("=")[0]).startswith("--") and flag not in (
            *parser._option_string_actions,
            "--",
        ):
            _refuse(flag, model, parser)


def _refuse(flag: str, model: str, parser: Any) -> None:
    from jcr.data.text import nearest  # imports pandas, which `jcr --help` need not wait for

    own = [_flag(option) for option in dataclasses.fields(model_class(model))]
    has = f"Its options are {', '.join(own)}." if own else "It has none."
    name, hint = flag.lstrip("-").replace("-", "_"), nearest(flag, parser._option_string_actions)
    raise InputError(f"{usual_name(model)} has no option {name!r}.{hint} {has}")


def model_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The model's options that were given."""
    given = {option.name: getattr(arguments, option.name) for option in arguments.options}
    given |= {"priors": flags.pairs(given["priors"], "--prior")} if given.get("priors") else {}
    return {name: value for name, value in given.items() if value is not None}


def make_model(arguments: argparse.Namespace) -> Any:
    return build_model(arguments.model, model_options(arguments))
