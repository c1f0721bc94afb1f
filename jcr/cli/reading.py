"""DATA and the flags that say how to read it."""

import argparse
import warnings
from typing import Any

from jcr.cli.flags import pairs
from jcr.errors import ResultWarning
from jcr.families.registry import model_class

SIGNED = ("--missing", "--unmarked")  # their values may start with a minus


class _Joined(argparse.Action):
    """Makes one list of a repeated flag's lists."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        setattr(namespace, self.dest, ",".join(filter(None, [getattr(namespace, self.dest), values])))


_READING: dict[str, dict[str, Any]] = {
    "form": {"help": "histories, matrix, records, counts, inp, live-dead, removal or multistate"},
    "where": {
        "action": "append",
        "metavar": "CONDITION",
        "help": 'keep some rows: "species=DM,DO", "year>=2005"',
    },
    "values": {
        "action": "append",
        "metavar": "ROLE=A,B",
        "help": "the values that mean yes, as in lost=dead; for a column, spellings to merge",
    },
    "unmarked": {"action": _Joined, "metavar": "0,UNK", "help": "tags that identify nobody"},
    "missing": {"action": _Joined, "metavar": "-999,U", "help": "further values that mean a blank"},
    "per_animal": {
        "action": "append",
        "metavar": "COLUMN=RULE",
        "help": "first, last, mean or most, where an animal's rows differ",
    },
    "pool": {"metavar": "RULE", "help": "occasions from dates: week, month, year, or gap=3 days"},
    "sites": {"metavar": "FILE", "help": "every site searched, for the spatial models"},
    "traps": {"metavar": "FILE", "help": "the detectors and their positions, for scr"},
    "mask": {"metavar": "FILE", "help": "the habitat round them: points, or GeoJSON polygons"},
    "covariates": {"metavar": "A,B", "help": "the columns after the detector in secr's file of captures"},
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
        "--columns",
        action="append",
        metavar="ROLE=NAME",
        help="name a column, as in id=ring or id=species+tag",
    )
    for name, options in _READING.items():
        reading.add_argument(f"--{name.replace('_', '-')}", **options)


def read_data(arguments: argparse.Namespace) -> Any:
    from jcr.data.sources import resolve

    options = {name: getattr(arguments, name) for name in _READING}
    expects = model_class(arguments.model)._takes[0] if hasattr(arguments, "model") else None
    return resolve(arguments.data, expects, columns=pairs(arguments.columns, "--columns"), **options)


def read_unfitted(arguments: argparse.Namespace) -> Any:
    """The data, for a command that has no fit to raise the doubts about them."""
    data = read_data(arguments)
    for doubt in data._account.doubts:
        warnings.warn(doubt, ResultWarning, stacklevel=2)
    return data
