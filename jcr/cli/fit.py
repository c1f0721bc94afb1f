"""`jcr fit`."""

import argparse
from dataclasses import replace
from typing import Any

import jcr
from jcr.cli import flags, models, reading, saved

_CRITERIA = ("log_likelihood", "deviance", "df", "aic", "dic")  # always keys of the JSON
_LONGEST_TABLE = 40


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "fit",
        run,
        "fit a model to one data set",
        'jcr fit jolly-seber harvestmen --entry "~time*species"',
        'jcr fit closed jaguars --prior "N=poisson(30)" --area 524 --out jaguar-fit',
        "jcr fit schnabel campus-vehicles --by group",
    )
    models.add_model(parser)
    reading.add_data(parser)
    flags.add_fitting(parser)
    parser.add_argument(
        "--covariance", action="store_true", help="add the covariance matrix of the estimates"
    )
    parser.add_argument(
        "--c-hat", type=float, help="overdispersion, from `jcr check`: widens the errors of ml"
    )
    saved.add_out(parser, "fit", "tables, draws and a report")


def run(arguments: argparse.Namespace) -> None:
    data, model = reading.read_data(arguments), models.make_model(arguments)
    saved.check_out(arguments, "fit")  # before the wait, not after it
    fit = jcr.fit(model, data, c_hat=arguments.c_hat, **flags.fitting_options(arguments))
    fit = replace(fit, warnings=[*arguments.remarks, *fit.warnings])
    if arguments.covariance:
        fit = replace(
            fit, tables={**fit.tables, "covariance": fit.covariance().rename_axis("quantity").reset_index()}
        )
    saved.write_out(fit, arguments)
    if arguments.json:
        flags.print_json(
            {
                "estimates": fit.summary(),
                "criteria": dict.fromkeys(_CRITERIA) | dict(fit.criteria),
                **{
                    name: getattr(fit, name)
                    for name in ("warnings", "status", "model", "priors", "settings", "tables")
                },
            }
        )
    else:
        _print(fit)
    saved.say_written(arguments)


def _print(fit: Any) -> None:
    from jcr.results.display import as_text

    print(fit._text())
    for name, table in fit.tables.items():
        # A curve is for plots, and a test with too few animals has nothing to show.
        if name == "posterior" or ("p_value" in table and table["p_value"].isna().all()):
            continue
        long = len(table) > _LONGEST_TABLE
        print(
            f"\n{name}: {len(table):,} rows, in --json and --out." if long else f"\n{name}\n{as_text(table)}"
        )
