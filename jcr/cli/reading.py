"""DATA and the flags that say how to read it."""

import argparse
from typing import Any

from jcr.cli.flags import pairs

_READING: dict[str, dict[str, Any]] = {
    "form": {"help": "histories, matrix, records, counts or inp (default: recognised from the content)"},
    "sites": {"metavar": "FILE", "help": "every site searched, for the spatial models"},
    "occasions": {"metavar": "FILE", "help": "a row for each occasion, with covariates such as effort"},
    "inp_groups": {"metavar": "A,B", "help": "the groups that a MARK file counts"},
    "inp_covariates": {"metavar": "A,B", "help": "the covariates that follow them"},
    "pad": {"type": int, "metavar": "T", "help": "restore dropped leading zeros, up to T occasions"},
    "letters": {"help": "characters besides 1 that mean a capture"},
    "date_order": {"metavar": "ORDER", "help": "dmy, mdy or ymd, where dates fit more than one"},
    "decimal": {"metavar": "MARK", "help": ". or , where numbers fit both"},
    "encoding": {"help": "of a text file, such as cp1252"},
    "sheet": {"help": "of a workbook, by name or number"},
}


def add_data(parser: Any, by: bool = True) -> None:
    """DATA, `--by` and the options of reading."""
    parser.add_argument("data", metavar="DATA", help="a file, or a bundled data set such as harvestmen")
    if by:
        parser.add_argument(
            "--by", action="append", metavar="COLUMN", help="a separate N for each value of a column"
        )
    reading = parser.add_argument_group("reading")
    reading.add_argument(
        "--columns", action="append", metavar="ROLE=NAME", help="name a column, as in id=ring"
    )
    for name, options in _READING.items():
        reading.add_argument(f"--{name.replace('_', '-')}", **options)


def read_data(arguments: argparse.Namespace) -> Any:
    from jcr.data.sources import resolve

    options = {name: getattr(arguments, name) for name in _READING}
    return resolve(arguments.data, columns=pairs(arguments.columns, "--columns"), **options)
