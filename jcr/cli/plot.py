"""`jcr plot`, and the `--plot` flag of the commands whose results are not saved."""

import argparse
import sys
from pathlib import Path
from typing import Any

import jcr
from jcr.cli import flags, predict

_FORMATS = ("png", "pdf", "svg")
_DPI = 300  # what journals ask of a bitmap
_OPTIONS: dict[str, dict[str, Any]] = {
    "quantity": {"action": "append", "help": "such as N, phi or phi[2]; repeat it for several"},
    "group": {"action": "append", "help": "draw only this group, or total; repeat it for several"},
    "model": {"action": "append", "help": "of a study: draw only this fitted model"},
    "along": {"metavar": "NAME", "help": "the covariate on the x axis"},
    "unit": {"help": "the data's unit of length, area or time, for the axis labels"},
    "title": {"metavar": "TEXT"},
    "xlabel": {"metavar": "TEXT"},
    "ylabel": {"metavar": "TEXT"},
    "caption": {"metavar": "TEXT", "help": 'in place of the note under the plot; "" for none'},
    "size": {"type": flags.numbers, "metavar": "7,4", "help": "width and height in inches"},
}


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "plot",
        run,
        "draw a saved result, or several fits together",
        "jcr plot my-fit --out abundance.png",
        "jcr plot my-fit --kind posterior --group male --out posterior.pdf",
        "jcr plot my-comparison --kind covariate --along mass --at sex=female --out mass.png",
        "jcr plot vague-prior firm-prior --out priors.svg",
        "jcr plot my-fit --list",
    )
    parser.add_argument(
        "results", nargs="+", metavar="DIR", help="what --out of jcr fit, compare, check or study wrote"
    )
    parser.add_argument("--kind", help="such as posterior, trace or coverage (default: the main picture)")
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--out", dest="plot", metavar="FILE", help="a .png, .pdf or .svg file")
    action.add_argument("--list", action="store_true", help="print the kinds that the result has")
    parser.add_argument("--overwrite", action="store_true", help="let --out replace a file")
    drawing = parser.add_argument_group("drawing")
    for name, options in _OPTIONS.items():
        drawing.add_argument(f"--{name}", **options)
    predict.add_at(drawing)


def run(arguments: argparse.Namespace) -> None:
    from jcr.results.plots.kinds import kinds_of

    check(arguments)
    loaded = {directory: jcr.load(directory) for directory in arguments.results}
    if len(loaded) > 1 and not all(isinstance(x, jcr.Fit) for x in loaded.values()):
        raise jcr.InputError("Only fits can be drawn together. Give any other result alone.")
    result = loaded if len(loaded) > 1 else loaded[arguments.results[0]]
    kinds = list(kinds_of(result)[1])
    options = {name: x for name in _OPTIONS if (x := getattr(arguments, name)) is not None}
    options |= {"at": predict.values_at(arguments)} if arguments.at else {}
    _draw(result, arguments, arguments.kind, **options)
    kind = None if arguments.list else arguments.kind or kinds[0]
    if arguments.json:
        flags.print_json({"file": arguments.plot, "kind": kind, "kinds": kinds})
    else:
        print("\n".join(kinds) if arguments.list else f"Drew {kind} in {arguments.plot}.")


def add_flag(parser: Any) -> None:
    """`--plot FILE`. Call `check` before the work, and `write` after it."""
    parser.add_argument("--plot", metavar="FILE", help="draw the result in a .png, .pdf or .svg file")
    parser.add_argument("--overwrite", action="store_true", help="let --plot replace a file")


def check(arguments: argparse.Namespace) -> None:
    """Refuse a file that could not be written, or that is there already."""
    from jcr.results.files import free_file

    if arguments.plot is not None:
        free_file(arguments.plot, _FORMATS, arguments.overwrite)


def write(result: Any, arguments: argparse.Namespace) -> None:
    """Draw the result in the file that `--plot` asked for, if any, and say so."""
    if arguments.plot is not None:
        _draw(result, arguments)
        print(f"Drew {arguments.plot}.", file=sys.stderr)


def _draw(result: Any, arguments: argparse.Namespace, kind: str | None = None, **options: Any) -> None:
    if arguments.plot is None:
        return
    from jcr.results.files import atomically
    from jcr.results.plots import plot

    figure, path = plot(result, kind, **options), Path(arguments.plot)
    check(arguments)  # the file may have appeared during a long run
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomically(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=_DPI)
