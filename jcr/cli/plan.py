"""`jcr plan`."""

import argparse
from typing import Any

import jcr
from jcr.cli import flags, models, plot, saved

_PASSED_ON = (
    *("within", "drop", "quantity", "power", "occasions", "effort"),
    *("sites", "trap_spacing", "method", "replicates"),
)


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "plan",
        run,
        "find the cheapest field designs that meet a target",
        "jcr plan closed --guess N=500 --guess p=0.05 --within 0.2",
        "jcr plan cjs --guess N_t=200 --guess p=0.3 --guess phi=0.8 --drop 0.15 --occasions 6,8,10",
        "jcr plan jolly-seber --pilot my-fit --within 0.2 --cost visit=2",
        "jcr plan scr --guess density=5 --guess g0=0.2 --guess sigma=25 --within 0.2 --traps 49,100",
    )
    models.add_model(parser)
    parser.add_argument(
        "--guess", action="append", metavar="NAME=VALUE", help="such as N=500; p is at an effort of 1"
    )
    parser.add_argument("--pilot", metavar="DIR", help="take the guesses from a fit saved with --out")
    target = parser.add_argument_group("target")
    target.add_argument(
        "--within", type=float, metavar="0.2", help="the estimate is within this share of the truth"
    )
    target.add_argument("--quantity", help="what --within is about (default N)")
    target.add_argument(
        "--drop", type=float, metavar="0.15", help="or: detect this fall in survival, halfway through"
    )
    target.add_argument("--power", type=float, help="the chance of meeting the target (default 0.8)")
    grid = parser.add_argument_group("designs to try")
    grid.add_argument("--occasions", type=flags.numbers, metavar="4,6,8")
    grid.add_argument("--effort", type=flags.numbers, metavar="0.5,1,2,4")
    grid.add_argument("--sites", "--traps", type=flags.numbers, metavar="20,40", help="or, for scr, traps")
    grid.add_argument("--trap-spacing", type=flags.numbers, metavar="20,40", help="metres, for scr")
    grid.add_argument(
        "--cost", action="append", metavar="NAME=VALUE", help="of effort (1), a visit (0) or a site (0)"
    )
    parser.add_argument("--method", help="as in jcr fit")
    parser.add_argument("--replicates", type=int, metavar="M", help="for each design (default 200)")
    flags.add_running(parser)
    plot.add_flag(parser)


def run(arguments: argparse.Namespace) -> None:
    plot.check(arguments)
    guess, costs = (
        {
            name: flags.design_value(text)
            for name, text in flags.pairs(getattr(arguments, flag), f"--{flag}").items()
        }
        for flag in ("guess", "cost")
    )
    options = {name: getattr(arguments, name) for name in _PASSED_ON if getattr(arguments, name) is not None}
    pilot = None if arguments.pilot is None else saved.load_fit(arguments.pilot)
    plan = jcr.plan(
        models.make_model(arguments),
        guess,
        pilot=pilot,
        costs=costs,
        **options,
        **flags.running_options(arguments),
    )
    plot.write(plan, arguments)
    if arguments.json:
        facts = {name: getattr(plan, name) for name in ("target", "power", "guess", "warnings")}
        flags.print_json({"designs": plan.table(), "cheapest": plan.cheapest(), **facts})
    else:
        print(plan._text())
