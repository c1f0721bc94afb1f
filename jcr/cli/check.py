"""`jcr check`."""

import argparse
from typing import Any

import jcr
from jcr.cli import flags, models, reading


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "check",
        run,
        "test a model's assumptions, and compare the data with data simulated from its fit",
        "jcr check jolly-seber harvestmen --by species",
        'jcr check cjs dipper.csv --method ml --phi "~time" --p "~time"',
        "jcr check cjs dipper.csv --by sex --replicates 0",
    )
    models.add_model(parser)
    reading.add_data(parser)
    flags.add_fitting(parser)
    parser.add_argument(
        "--replicates",
        type=int,
        default=500,
        help="data sets to simulate (default 500; 0 for the tests alone)",
    )


def run(arguments: argparse.Namespace) -> None:
    data, model = reading.read_data(arguments), models.make_model(arguments)
    result = jcr.check(model, data, replicates=arguments.replicates, **flags.fitting_options(arguments))
    if arguments.json:
        flags.print_json(
            {**result.tables, "c_hat": result.c_hat, "warnings": result.warnings, "model": result.model}
        )
    else:
        print(result._text())
