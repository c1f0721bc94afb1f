"""`jcr sensitivity`."""

import argparse
from typing import Any

import jcr
from jcr.cli import flags, models, plot, reading


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "sensitivity",
        run,
        "estimate N under a grid of priors: repeat --prior, and every combination is tried",
        'jcr sensitivity closed sunfish --prior "p=beta(0.5,0.5)" --prior "p=beta(1,1)"',
        'jcr sensitivity closed campus-vehicles --prior N=jeffreys --prior "N=poisson(300)" --json',
    )
    models.add_model(parser)
    reading.add_data(parser)
    parser.add_argument("more", nargs="*", metavar="MORE", help="further data sets, read in the same way")
    flags.add_fitting(parser)
    plot.add_flag(parser)


def run(arguments: argparse.Namespace) -> None:
    from jcr.results.display import as_text

    def changed(**values: Any) -> argparse.Namespace:
        return argparse.Namespace(**vars(arguments) | values)

    plot.check(arguments)
    grid: dict[str, list[str]] = {}
    for item in getattr(arguments, "priors", None) or ():
        for name, spec in flags.pairs([item], "--prior").items():
            grid.setdefault(name, []).append(spec)
    data = {source: reading.read_data(changed(data=source)) for source in [arguments.data, *arguments.more]}
    table = jcr.sensitivity(
        models.make_model(changed(priors=None)), data, grid, **flags.fitting_options(arguments)
    )
    plot.write(table, arguments)
    notes = [note for note in dict.fromkeys(table["note"]) if note]
    if arguments.json:
        flags.print_json(
            {"rows": table, "warnings": [*(x for one in data.values() for x in one.notes), *notes]}
        )
        return
    marks = {note: f"[{i + 1}]" for i, note in enumerate(notes)}
    print(as_text(table.assign(note=table["note"].map(marks)).drop(columns=[] if len(data) > 1 else "data")))
    for note, mark in marks.items():
        print(f"\n{mark} {note}")
