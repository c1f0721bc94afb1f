"""`jcr compare`."""

import argparse
import math
from itertools import product
from typing import Any

import jcr
from jcr.cli import flags, models, reading
from jcr.families.registry import build_model


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "compare",
        run,
        "rank a family's usual variants, or every combination of repeated formulas",
        "jcr compare jolly-seber harvestmen --by species",
        'jcr compare cjs dipper.csv --method ml --phi "~1" --phi "~time" --p "~1" --p "~sex"',
        "jcr compare cjs dipper.csv --method ml --c-hat 1.3",
    )
    models.add_model(parser, repeated=True)
    reading.add_data(parser)
    flags.add_fitting(parser)
    parser.add_argument(
        "--c-hat", type=float, help="overdispersion, from `jcr check`: ranks ml fits by QAICc"
    )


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


def run(arguments: argparse.Namespace) -> None:
    from jcr.results.display import as_text

    data, compared = reading.read_data(arguments), _models(arguments)
    result = jcr.compare(compared, data, c_hat=arguments.c_hat, **flags.fitting_options(arguments))
    if arguments.json:
        flags.print_json(
            {
                "models": result.summary(),
                "averaged": result._averaged,
                **{name: getattr(result, name) for name in ("criterion", "c_hat", "warnings")},
            }
        )
        return
    print(result._text())
    if result._averaged is not None:
        print(f"\nAveraged over the models\n{as_text(result._averaged)}")
