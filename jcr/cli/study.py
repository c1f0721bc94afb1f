"""`jcr study`."""

import argparse
import sys
from typing import Any

import jcr
from jcr.cli import flags, saved


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "study",
        run,
        "simulate many data sets, fit them all, and measure bias and coverage",
        "jcr study jolly-seber",
        "jcr study movement --scenarios 1,7 --replicates 50",
        "jcr study my-design.toml --out results",
    )
    parser.add_argument(
        "design",
        metavar="DESIGN",
        help="a TOML file, or jolly-seber, multisite, movement, movement-stretches, closed, scr",
    )
    parser.add_argument("--scenarios", type=_scenarios, metavar="1,7-9", help="their numbers (default: all)")
    parser.add_argument(
        "--replicates", type=int, metavar="M", help="in each scenario (default: the design's)"
    )
    parser.add_argument("--out", metavar="DIR", help="save there as it runs; the same command resumes")
    parser.add_argument("--precision", default="float64", help="float64 (default) or float32")
    parser.add_argument("--batch-size", type=int, metavar="B", help="replicates that a device fits at once")
    flags.add_running(parser)


def _scenarios(text: str) -> list[int]:
    try:
        spans = [[int(end) for end in part.split("-", 1)] for part in text.split(",")]
        if all(span[0] <= span[-1] < 10**6 for span in spans):
            return [number for span in spans for number in range(span[0], span[-1] + 1)]
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"write numbers such as 1,7-9, not {text!r}")


def run(arguments: argparse.Namespace) -> None:
    options = {
        name: getattr(arguments, name)
        for name in ("scenarios", "replicates", "out", "precision", "batch_size")
    }
    result = jcr.study(arguments.design, **options, **flags.running_options(arguments))
    if arguments.json:
        facts = {
            name: getattr(result, name) for name in ("status", "reused", "ess", "seconds", "warnings", "seed")
        }
        flags.print_json({"metrics": result.metrics(), "scenarios": result.scenarios(), **facts})
        saved.say_written(arguments)
        return
    print(result._text())
    reused = f", reusing {result.reused:,} replicates" if result.reused else ""
    print(
        f"\nCompiled in {result.seconds['compile']:.1f} s and ran in {result.seconds['run']:.1f} s{reused}. "
        "--json and --out have every quantity and measure.",
        file=sys.stderr,
    )
    saved.say_written(arguments)
