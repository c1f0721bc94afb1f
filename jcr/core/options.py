"""Declaring a model's options, and checking the values that users give them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field
from numbers import Real
from typing import Any, Literal, TypeVar

import numpy as np

from jcr.data.schedule import check_unit
from jcr.errors import InputError
from jcr.likelihoods.shapes import wrong_length

Kind = Literal["text", "formula", "switch", "whole", "number", "numbers", "timing", "pairs"]
_Value = TypeVar("_Value")


def option(default: Any, kind: Kind, help: str, example: str | None = None) -> Any:
    """A field of a model. It is also a flag, whose help is `help`, and a key of a design."""
    return field(default=default, metadata={"kind": kind, "help": help, "example": example})


def formula(default: str | None, help: str) -> Any:
    """The option that holds a parameter's formula. It has the parameter's name."""
    return option(default, "formula", help, "FORMULA")


def switch(help: str) -> Any:
    return option(False, "switch", help)


def timing(between: str = "occasions") -> Any:
    """The option `intervals`."""
    words = f"times between {between}, or from dates: days, weeks, months or years; rates are for one unit"
    return option(None, "timing", words, "1,2,1")


def given_priors(example: str) -> Any:
    """The option `priors`."""
    return option(None, "pairs", f'a prior, such as "{example}"; repeatable', "NAME=SPEC")


class Frozen(Mapping[str, _Value]):
    """A table that can be hashed, as a model's options must be."""

    def __init__(self, items: Mapping[str, _Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, name: str) -> _Value:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def as_pairs(given: Any, name: str, example: str) -> dict[str, Any]:
    """A table, from itself or from one or several texts such as `p[3]=0`."""
    if isinstance(given, Mapping | None):
        return {str(key).strip(): value for key, value in (given or {}).items()}
    found: dict[str, Any] = {}
    for item in given if isinstance(given, list | tuple) else [given]:
        key, _, value = (part.strip() for part in str(item).rpartition("="))
        if not key or not isinstance(item, str):
            raise InputError(f"Write {name} as NAME=VALUE, such as {example}, not {item!r}.")
        if key in found:
            raise InputError(f"{name} gives {key} twice.")
        found[key] = value
    return found


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    """Check a count that a user gave."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not least <= value <= most:
        given = "it is missing" if value is None else f"not {value!r}"
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, {given}.")
    return int(value)


def check_switch(name: str, value: Any) -> None:
    """Refuse an option that should be on or off and is something else."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")


def check_intervals(intervals: Any, occasions: int | None = None) -> tuple[float, ...] | None:
    """Check the times between occasions, and their number once the occasions are known."""
    if intervals is None:
        return None
    listed = isinstance(intervals, Sequence | np.ndarray)
    if not listed or not all(isinstance(x, Real) and 0 < float(x) < np.inf for x in intervals):
        raise InputError(f"intervals must list the times between occasions, each above 0, not {intervals!r}.")
    if occasions is not None and len(intervals) != occasions - 1:
        raise InputError(wrong_length("intervals", len(intervals), occasions - 1, "interval"))
    return tuple(map(float, intervals))


def check_timing(intervals: Any) -> Any:
    """Check a model's `intervals`: numbers, or a unit that stands for the gaps between the data's dates."""
    return check_unit(intervals) if isinstance(intervals, str) else check_intervals(intervals)
