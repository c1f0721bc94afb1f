"""`jcr predict`."""

import argparse
import sys
import warnings
from typing import Any

import jcr
from jcr.cli import flags

_STEPS = 11  # of a range that does not give their number


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "predict",
        run,
        "estimate a parameter at new values of its covariates, from a saved fit or comparison",
        "jcr predict my-fit phi --at mass=15,20,25",
        "jcr predict my-comparison phi --at mass=15:25 --at sex=female --out survival.xlsx",
        "jcr predict my-fit p --new efforts.csv",
    )
    parser.add_argument("result", metavar="DIR", help="what --out of jcr fit or jcr compare wrote")
    parser.add_argument("parameter", metavar="PARAMETER", help="one that has a formula, such as phi or p")
    values = parser.add_mutually_exclusive_group()
    add_at(values)
    values.add_argument("--new", metavar="FILE", help="a table with a row for each prediction")
    parser.add_argument("--out", metavar="FILE", help="write the table to a .csv, .xlsx, .md or .tex file")
    parser.add_argument("--overwrite", action="store_true", help="let --out replace a file")


def add_at(parser: Any) -> None:
    parser.add_argument(
        "--at",
        action="append",
        metavar="NAME=VALUES",
        help="a list such as 15,20,25, or a range FROM:TO or FROM:TO:COUNT; repeatable. Any other factor "
        "takes each of its levels, and any other number its mean",
    )


def values_at(arguments: argparse.Namespace) -> dict[str, list[Any]]:
    return {name: _values(name, text) for name, text in flags.pairs(arguments.at, "--at").items()}


def _values(name: str, text: str) -> list[Any]:
    import numpy as np

    from jcr.data.options import cells
    from jcr.results.grids import MOST_ROWS

    try:
        low, high, *count = map(float, text.split(":"))
    except ValueError:
        return list(cells(text))
    count = count or [_STEPS]
    if len(count) > 1 or count[0] not in range(2, MOST_ROWS + 1) or not np.isfinite(high - low):
        raise jcr.InputError(
            f"Write a range as --at {name}=FROM:TO, or FROM:TO:COUNT with a count of 2 or more."
        )
    return [float(f"{x:.12g}") for x in np.linspace(low, high, int(count[0]))]


def _new_values(path: str) -> Any:
    """Any table that `jcr.read` could open, with numbers as numbers."""
    from jcr.data.files.opening import as_table, open_source
    from jcr.data.forms.values import covariates
    from jcr.data.options import Options

    options = Options()
    table = as_table(open_source(path, options, any, "new values"), options, any)
    frame, faults = covariates([table[name] for name in table.names if name], len(table))
    for fault in faults.values():
        raise jcr.InputError(f"In {path}: {fault}")
    return frame


def run(arguments: argparse.Namespace) -> None:
    from jcr.results.display import as_text
    from jcr.results.export import FORMATS
    from jcr.results.files import free_file
    from jcr.results.grids import grid
    from jcr.results.prediction import predictors_of

    if arguments.out is not None:
        free_file(arguments.out, FORMATS, arguments.overwrite)
    result, parameter = jcr.load(arguments.result), arguments.parameter
    if not hasattr(result, "predict"):
        raise jcr.InputError(
            f"{arguments.result} holds a {result._kind}. To predict, give a fit or a comparison."
        )
    predictors = predictors_of(result._weighted(), parameter)
    new = _new_values(arguments.new) if arguments.new else grid(predictors, values_at(arguments), parameter)
    for message in result.warnings:  # what weakened the fit weakens its predictions
        warnings.warn(message, jcr.ResultWarning, stacklevel=1)
    table = result.predict(parameter, new)
    doubts = table.attrs["warnings"] = [*result.warnings, *table.attrs["warnings"]]
    if arguments.out is not None:
        jcr.export(table, arguments.out, overwrite=arguments.overwrite)
    if arguments.json:
        flags.print_json(
            {"predictions": table, "parameter": parameter, "c_hat": result.c_hat, "warnings": doubts}
        )
    else:
        print(f"{_title(result, parameter)}\n\n{as_text(table)}")
    if arguments.out is not None:
        print(f"Wrote {arguments.out}.", file=sys.stderr if arguments.json else sys.stdout)


def _title(result: Any, parameter: str) -> str:
    from jcr.results.words import interval_name, meaning

    fits = result._weighted()
    averaged = f", averaged over {len(fits)} models" * (len(fits) > 1)
    adjusted = "" if result.c_hat is None else f" and c-hat {result.c_hat:.4g}"
    return f"{meaning(parameter)}{averaged}, with {interval_name(fits[0][0].settings)}s{adjusted}"
