"""`jcr compare`."""

import argparse
import math
from dataclasses import replace
from itertools import product
from typing import Any

import jcr
from jcr.cli import flags, models, reading, saved
from jcr.families.registry import build_model


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "compare",
        run,
        "rank a family's usual variants, every combination of repeated formulas, or saved fits",
        "jcr compare jolly-seber harvestmen --by species",
        'jcr compare cjs harvestmen --method ml --phi "~1" --phi "~time" --p "~species" --out ranking',
        "jcr compare one-fit other-fit --c-hat 1.3",
    )
    models.add_model(parser, repeated=True)
    reading.add_data(parser)
    flags.add_fitting(parser)
    parser.add_argument(
        "--c-hat",
        type=float,
        help="overdispersion, from `jcr check`: ranks ml fits by QAICc, and widens their errors",
    )
    saved.add_out(parser, "comparison", "the ranking, each fit and a report")
    saved.allow_fits(parser)


def _models(arguments: argparse.Namespace) -> Any:
    from jcr.analysis.compare import MOST_MODELS

    options = models.model_options(arguments)
    choices = {name: options.pop(name) for name in arguments.repeated if name in options}
    count = math.prod(map(len, choices.values()))
    if count > MOST_MODELS:
        raise jcr.InputError(f"The repeated flags make {count:,} models, and the limit is {MOST_MODELS}.")
    built = [
        build_model(arguments.model, options | dict(zip(choices, chosen, strict=True)))
        for chosen in product(*choices.values())
    ]
    return built if count > 1 else built[0]


def _typed(arguments: argparse.Namespace) -> str:
    """The command as it was given, but for where its result went."""
    from jcr.analysis import commands

    pairs = zip(["", *arguments.words], arguments.words, strict=False)
    kept = (x for before, x in pairs if "--out" not in (before, x.partition("=")[0]))
    return commands.line("compare", (commands.word(x) for x in kept if x not in ("--json", "--overwrite")))


def run(arguments: argparse.Namespace) -> None:
    from jcr.results.display import as_text

    saved.check_out(arguments, "comparison")
    if arguments.saved:
        saved.refuse_flags(arguments, "--c-hat")
        fits = {directory: saved.load_fit(directory) for directory in (arguments.model, *arguments.data)}
        result = jcr.compare(fits, c_hat=arguments.c_hat)
    else:
        data, compared = reading.read_data(arguments), _models(arguments)
        result = jcr.compare(compared, data, c_hat=arguments.c_hat, **flags.fitting_options(arguments))
        result = replace(result, _command=_typed(arguments))
    saved.write_out(result, arguments)
    if arguments.json:
        flags.print_json(
            {
                "models": result.summary(),
                "averaged": result._averaged,
                **{name: getattr(result, name) for name in ("criterion", "c_hat", "warnings")},
            }
        )
    else:
        print(result._text())
        if result._averaged is not None:
            print(f"\nAveraged over the models\n{as_text(result._averaged)}")
    saved.say_written(arguments)
