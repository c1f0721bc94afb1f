"""`jcr check`."""

import argparse
from typing import Any

import jcr
from jcr.cli import flags, models, reading, saved


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "check",
        run,
        "test a model's assumptions, and compare the data with data simulated from its fit",
        "jcr check jolly-seber harvestmen --by species",
        'jcr check cjs harvestmen --method ml --phi "~time" --p "~time" --out checks',
        "jcr check cjs harvestmen --by species --replicates 0",
        "jcr check my-fit",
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
    saved.add_out(parser, "check", "the tables, the fit and a report")
    saved.allow_fits(parser)


def _of_saved(arguments: argparse.Namespace) -> Any:
    """A fit's directory, and then its data if their file has moved."""
    fit = saved.load_fit(arguments.model)
    if len(arguments.data) > 1:
        raise jcr.InputError("check takes one saved fit, and after it at most its data.")
    data, fitting = None, ("--interval", "--level", "--chains", "--draws")
    flags_given = [word.partition("=")[0] for word in arguments.words if word.startswith("--")]
    allowed = (
        [x for x in flags_given if x not in fitting] if arguments.data else ["--by", "--method", "--seed"]
    )
    saved.refuse_flags(arguments, "--replicates", *allowed)
    if arguments.data:
        named = {"model": fit.model["model"], "data": arguments.data[0]}
        data = reading.read_data(argparse.Namespace(**vars(arguments) | named))
    return fit, data


def run(arguments: argparse.Namespace) -> None:
    saved.check_out(arguments, "check")
    if arguments.saved:
        model, data = _of_saved(arguments)
    else:
        data, model = reading.read_data(arguments), models.make_model(arguments)
    result = jcr.check(model, data, replicates=arguments.replicates, **flags.fitting_options(arguments))
    saved.write_out(result, arguments)
    if arguments.json:
        flags.print_json(
            {**result.tables, "c_hat": result.c_hat, "warnings": result.warnings, "model": result.model}
        )
    else:
        print(result._text())
    saved.say_written(arguments)
