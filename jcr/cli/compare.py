"""`jcr compare`."""

import argparse
import math
from itertools import product
from typing import Any

import jcr
from jcr.cli import flags, reading
from jcr.models.registry import build_model

# Options of text, such as formulas, may be repeated. Every combination is then a model.
_REPEATED = [name for name, options in flags.MODEL_OPTIONS.items() if not {"type", "action"} & set(options)]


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
    flags.add_model(parser, repeated=_REPEATED)
    reading.add_data(parser)
    flags.add_fitting(parser)
    parser.add_argument(
        "--c-hat", type=float, help="overdispersion, from `jcr check`: ranks ml fits by QAICc"
    )


def _models(arguments: argparse.Namespace) -> Any:
    from jcr._compare import MOST_MODELS

    options = flags.model_options(arguments)
    choices = {name: options.pop(name) for name in _REPEATED if name in options}
    count = math.prod(map(len, choices.values()))
    if count > MOST_MODELS:
        raise jcr.InputError(f"The repeated flags make {count:,} models, and the limit is {MOST_MODELS}.")
    models = [
        build_model(arguments.model, options | dict(zip(choices, chosen, strict=True)))
        for chosen in product(*choices.values())
    ]
    return models if count > 1 else models[0]


def run(arguments: argparse.Namespace) -> None:
    from jcr.results.display import as_text

    data, models = reading.read_data(arguments), _models(arguments)
    result = jcr.compare(models, data, c_hat=arguments.c_hat, **flags.fitting_options(arguments))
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
