"""`jcr export`."""

import argparse
import warnings
from typing import Any

import jcr
from jcr.cli import flags


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "export",
        run,
        "write a saved result's tables as a workbook, Markdown, LaTeX or CSV",
        "jcr export my-fit --out tables.xlsx",
        "jcr export my-comparison --table averaged --out averaged.tex",
        "jcr export my-fit --list",
    )
    parser.add_argument("result", metavar="DIR", help="what --out of jcr fit, compare, check or study wrote")
    parser.add_argument("--table", metavar="NAME", help="default: all in a workbook, and else the main one")
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--out", metavar="FILE", help="a .xlsx, .md, .tex or .csv file")
    action.add_argument("--list", action="store_true", help="print the tables that the result has")
    parser.add_argument("--overwrite", action="store_true", help="let --out replace a file")


def run(arguments: argparse.Namespace) -> None:
    result = jcr.load(arguments.result)
    if arguments.out is not None:
        result.export(arguments.out, arguments.table, overwrite=arguments.overwrite)
        for message in result.warnings:
            warnings.warn(message, jcr.ResultWarning, stacklevel=1)
    if arguments.json:
        flags.print_json({"file": arguments.out, "tables": list(result._tables())})
    else:
        print("\n".join(result._tables()) if arguments.list else f"Wrote {arguments.out}.")
