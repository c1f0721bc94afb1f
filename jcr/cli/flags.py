"""Flags that several commands share, and what they turn into."""

import argparse
import json
import tomllib
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from jcr.errors import InputError, ResultWarning
from jcr.models.registry import MODELS, build_model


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


def _switch(words: str) -> dict[str, Any]:
    return {"action": "store_true", "default": None, "help": words}


# Each is a field of the models that have it.
MODEL_OPTIONS: dict[str, dict[str, Any]] = {
    "p": {"metavar": "FORMULA", "help": "capture probability: ~1, ~time, ~sex, ~time*species, ~effort"},
    "phi": {"metavar": "FORMULA", "help": "survival"},
    "entry": {"metavar": "FORMULA", "help": "the share of N first present at each occasion"},
    "intervals": {
        "type": numbers_or_word,
        "metavar": "1,2,1",
        "help": "times between occasions, or from dates: days, weeks, months or years; phi is for one unit",
    },
    "periods": {
        "type": numbers_or_word,
        "metavar": "5,5,5",
        "help": "robust: the occasions in each primary period, or from dates: week, month, year or gap=3",
    },
    "emigration": {"metavar": "KIND", "help": "robust: none, random or markov temporary emigration"},
    "leave": {"metavar": "FORMULA", "help": "robust: the chance that an available animal goes away"},
    "stay_away": {"metavar": "FORMULA", "help": "robust: the chance that it stays away"},
    "heterogeneity": {"metavar": "KIND", "help": "closed: mixture or logit-normal"},
    "area": {"type": float, "help": "the area sampled, for density"},
    "terms": {"metavar": "main,entry", "help": "loglinear: its terms"},
    "drop_negative": _switch("loglinear: drop negative entry and exit terms, and refit"),
    "evans_bonett": _switch("loglinear: add 0.5^(T-1) to each count"),
    "shared": _switch("closed: groups share p"),
    "conditional": _switch("closed: use the likelihood of the animals seen"),
    "split": {"type": int, "metavar": "T", "help": "two-sample estimators: the first sample's last occasion"},
    "corrected": _switch("schnabel: add 1 to the recaptures"),
    "loss": {"help": "sequential: 0, 1, 2 or absolute"},
    "occupancy": {"type": float, "metavar": "1", "help": "multisite: fix occupancy at 1"},
    "site_mu": {"metavar": "FORMULA", "help": "multisite: mean log abundance"},
    "unsampled": {
        "type": int,
        "metavar": "K",
        "help": "multisite: predict for K sites that were not sampled",
    },
    "inhabited": _switch("multisite: those sites are known to be inhabited"),
    "sigma": {"metavar": "FORMULA", "help": "movement: the scale of movement, ~1 or by group"},
    "centre_share": {"metavar": "FORMULA", "help": "movement: where activity centres lie, ~1 or by group"},
    "centres": {"type": numbers, "metavar": "50,200", "help": "movement: centres whose range to predict"},
    "drop_movers": _switch("multisite: leave out animals caught at two sites"),
}


class _Last(argparse.Action):
    """Keeps the last value of a repeated flag, and says so."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        if (earlier := getattr(namespace, self.dest)) not in (None, values):
            remark = f"{flag} was given more than once, so {earlier} was dropped for {values}."
            remark += " To fit and rank each of them, use `jcr compare`." * (self.type is None)
            warnings.warn(remark, ResultWarning, stacklevel=2)
            namespace.remarks = (*namespace.remarks, remark)
        setattr(namespace, self.dest, values)


def add_model(parser: Any, repeated: Iterable[str] = ()) -> None:
    """MODEL and its options. Those named in `repeated` collect into lists."""
    parser.add_argument("model", metavar="MODEL", help=", ".join(MODELS))
    group = parser.add_argument_group("model")
    for name, options in MODEL_OPTIONS.items():
        action = "append" if name in repeated else _Last
        group.add_argument(f"--{name.replace('_', '-')}", **{"action": action} | options)
    parser.set_defaults(remarks=())
    group.add_argument(
        "--prior", action="append", metavar="NAME=SPEC", help='such as N=jeffreys or "p=beta(2,8)"'
    )


def model_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The model's options that were given."""
    options = {name: getattr(arguments, name) for name in MODEL_OPTIONS}
    options["priors"] = pairs(arguments.prior, "--prior") or None
    return {name: value for name, value in options.items() if value is not None}


def make_model(arguments: argparse.Namespace) -> Any:
    return build_model(arguments.model, model_options(arguments))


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
