"""Flags that several commands share, and what they turn into."""

import argparse
import json
import tomllib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from jcr.errors import InputError


def command(
    commands: Any, name: str, run: Callable[[argparse.Namespace], None], summary: str, *examples: str
) -> Any:
    """Add a command, with `--json` and examples in its help."""
    epilog = "\n  ".join(["examples:", *examples])
    parser = commands.add_parser(
        name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", epilog=epilog
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=run)
    return parser


def print_json(result: Mapping[str, Any]) -> None:
    from jcr.results.display import strict

    print(json.dumps(strict(result), allow_nan=False))


def numbers(text: str) -> list[float]:
    """`1,2.5,3` as a list, with whole numbers as integers."""
    try:
        return [int(x) if x.is_integer() else x for x in map(float, text.split(","))]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write numbers with commas between, not {text!r}") from None


def numbers_or_word(text: str) -> list[float] | str:
    """A list of numbers, or a word such as `days` for the model to check."""
    return text if text.strip()[:1].isalpha() else numbers(text)


def pairs(items: Iterable[str] | None, flag: str) -> dict[str, str]:
    """Repeated `NAME=VALUE` flags as a table."""
    found: dict[str, str] = {}
    for item in items or ():
        name, sign, value = (part.strip() for part in item.partition("="))
        if not sign or not name:
            raise InputError(f"Write {flag} NAME=VALUE, not {item!r}.")
        if name in found:
            raise InputError(f"{flag} gives {name} twice.")
        found[name] = value
    return found


def design_value(text: str) -> Any:
    """A value as a design file would hold it. Lists need no brackets, and distributions no quotes."""
    for spelling in (text, f"[{text}]"):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return text


def add_seed(parser: Any) -> None:
    parser.add_argument("--seed", type=int, default=0, help="for the random numbers (default 0)")


def add_running(parser: Any) -> None:
    """Where and how loudly simulations run."""
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    add_seed(parser)


def running_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"seed": arguments.seed, "client": arguments.scheduler, "progress": not arguments.quiet}


def add_fitting(parser: Any) -> None:
    """How to fit: the keyword arguments of `jcr.fit`."""
    group = parser.add_argument_group("fitting")
    group.add_argument("--method", help="exact, hmc, gibbs or ml, as the model allows")
    group.add_argument("--interval", default="hpd", metavar="KIND", help="hpd (default) or equal-tail")
    group.add_argument("--level", type=float, default=0.95, help="of the intervals (default 0.95)")
    group.add_argument("--chains", type=int, default=4, help="for samplers (default 4)")
    group.add_argument("--draws", type=int, default=1000, help="kept from each chain (default 1000)")
    add_seed(group)


def fitting_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        name: getattr(arguments, name)
        for name in ("method", "by", "interval", "level", "chains", "draws", "seed")
    }
