"""The lines of a MARK file that are not records: `proc`, `glabel`, `time interval` and `icovariates`."""

import re
from dataclasses import dataclass, field, replace

from jcr.data.options import Options
from jcr.data.text import counted, flag, shown
from jcr.errors import InputError

STATEMENT = re.compile(
    r"\s*(proc\s|glabel\s*\(|time\s+interval|icovariates\s|recovery\s+matrix|known\s+fate)", re.I
)


@dataclass
class Statements:
    """What those lines say."""

    sizes: dict[str, int] = field(default_factory=dict)  # occasions, groups, icovar, hist
    kind: str = ""
    labels: dict[int, str] = field(default_factory=dict)
    covariates: tuple[str, ...] = ()
    intervals: tuple[str, ...] = ()
    ended: bool = False  # the rest of the file describes models

    def add(self, text: str, line: int) -> None:
        """Take one statement, without its semicolon."""
        words = text.lower().split()
        if label := re.match(r"glabel\s*\(\s*([0-9]{1,4})\s*\)\s*=(.*)", text, re.I):
            self.labels[int(label[1])] = label[2].strip().strip("'\"")
        elif words[0] in ("recovery", "known"):
            raise InputError(
                f"Row {line} starts one of MARK's summary tables ({shown(text)}), and jcr reads histories. "
                "Give it the data as live-dead histories, with a count for each."
            )
        elif words[0] == "time":
            self.intervals = tuple(re.findall(r"[0-9]*\.?[0-9]+", text))
        elif words[0] == "icovariates":
            self.covariates = tuple(text.split()[1:])
        elif words[1:2] == ["chmatrix"]:
            settings = dict(re.findall(r"(\w+)\s*=\s*(\w+)", text.lower()))
            self.sizes = {name: int(x) for name, x in settings.items() if re.fullmatch("[0-9]{1,9}", x)}
            self.kind = settings.get("etype", "")
        elif words[1:2] in (["estimate"], ["stop"]):
            self.ended = True

    def applied(self, options: Options, places: int, numbers: int, records: int) -> Options:
        """The options, completed by the statements. What the user gave wins."""
        occasions = self.sizes.get("occasions", places)
        if occasions * 2 == places and options.form is None:
            options = replace(options, form="live-dead")
        elif places not in (occasions, occasions * 2):
            raise InputError(f"The proc line says occasions={occasions}, but the histories have {places:,}.")
        if self.sizes.get("hist", records) != records:
            options.note(
                f"The proc line says hist={self.sizes['hist']}, but there are {counted(records, 'record')}."
            )
        if len({float(gap) for gap in self.intervals}) > 1:
            options.note(
                f"The file lists uneven times between occasions. An open model needs "
                f"{flag('--intervals', self.intervals)} to use them."
            )
        groups = self.sizes.get("groups", len(self.labels))
        if options.inp_groups or options.inp_covariates or not groups:
            return options
        if groups > numbers:
            raise InputError(
                f"The file names {groups:,} groups, but each record has {counted(numbers, 'count')}."
            )
        names = tuple(self.labels.get(group + 1) or f"group{group + 1}" for group in range(groups))
        if len(set(names)) < groups:
            raise InputError("Two groups have one glabel. Name them with --inp-groups.")
        covariates = self.covariates or tuple(f"covariate{k + 1}" for k in range(numbers - groups))
        return replace(
            options, inp_groups=names if self.labels or groups > 1 else (), inp_covariates=covariates
        )
