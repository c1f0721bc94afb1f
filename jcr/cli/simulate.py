"""`jcr simulate`."""

import argparse
import sys
import warnings
from typing import Any

import jcr
from jcr.cli import convert, flags


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "simulate",
        run,
        "draw one data set from a design or a model, and print it as CSV",
        "jcr simulate jolly-seber --scenario 3 --seed 1 > captures.csv",
        "jcr simulate jolly-seber --set occasions=5 --set N=300 --set p=0.3 --set phi=0.8,0.7,0.7,0.9",
        "jcr simulate multisite --out captures.csv",
    )
    parser.add_argument(
        "design", metavar="DESIGN", help="a TOML file, a bundled design, or a model with --set"
    )
    parser.add_argument("--scenario", type=int, default=1, help="its number (default 1)")
    parser.add_argument("--replicate", type=int, default=1, help="its number (default 1)")
    parser.add_argument("--set", action="append", metavar="NAME=VALUE", help="give or change a value")
    convert.add_output(parser, required=False)
    flags.add_seed(parser)


def run(arguments: argparse.Namespace) -> None:
    from jcr.studies.simulating import simulator_of

    values = {name: flags.design_value(text) for name, text in flags.pairs(arguments.set, "--set").items()}
    data = simulator_of(arguments.design, arguments.scenario, values)(arguments.seed, arguments.replicate)
    if arguments.out is not None:
        convert.write_data(data, arguments.out, arguments.overwrite)
    if arguments.json:
        flags.print_json({**data.describe(), "truth": data.truth, "data": data.to_frame()})
    elif arguments.out is None:
        from jcr.data.text import write_csv

        if data.sites or data._detections:
            warnings.warn(
                "The spatial models also need the file of sites or of traps, which --out writes.",
                jcr.ResultWarning,
                stacklevel=1,
            )
        write_csv(data.to_frame(), sys.stdout)  # type: ignore[arg-type]
