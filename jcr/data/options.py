"""The options of one call to `read`, checked once, and the notes that it gathers."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, NamedTuple

from pandas.api.types import is_list_like

from jcr.data import limits
from jcr.data.text import flag, label, listing, nearest, shown
from jcr.errors import InputError

FORMS = ("histories", "matrix", "records", "counts", "inp", "live-dead", "removal", "multistate")
DATE_ORDERS = ("dmy", "mdy", "ymd")
ROLES = (
    *("id", "ch", "freq", "lost", "occasions", "occasion", "date", "site"),
    *("caught", "recaptured", "released", "marked", "group", "sampled", "start", "end", "area"),
    *("trap", "x", "y", "longitude", "latitude", "session", "usage"),
)
JOINED_ROLES = ("id", "date", "occasion")  # one value may be made of several columns
YES_ROLES = ("lost", "caught")
RULES = ("first", "last", "mean", "most")


class Condition(NamedTuple):
    """One `where`."""

    column: str
    sign: str
    values: tuple[str, ...]

    def __str__(self) -> str:
        return flag("--where", self.values, self.column + self.sign)


@dataclass
class Findings:
    """What reading has to report, gathered as it goes."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # also among the notes
    roles: dict[str, str] = field(default_factory=dict)  # column -> role
    columns: list[str] = field(default_factory=list)
    unmarked: int = 0


@dataclass(frozen=True)
class Options:
    """See `read`."""

    form: str | None = None
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # () switches a role off
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    pad: int | None = None
    letters: str = ""
    inp_groups: tuple[str, ...] = ()
    inp_covariates: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    where: tuple[Condition, ...] = ()
    values: Mapping[str, tuple[tuple[str, ...], ...]] = field(default_factory=dict)  # role or column -> lists
    unmarked: tuple[str, ...] = ()
    missing: tuple[str, ...] | None = None  # () keeps NA and its kin as codes
    per_animal: Mapping[str, str] = field(default_factory=dict)
    pool: str | None = None
    expects: str | None = None  # the kind of study that the model to be fitted is for, if there is one
    guessed: tuple[str, ...] = ()  # the roles in `columns` that reading chose itself
    findings: Findings = field(default_factory=Findings)

    def __post_init__(self) -> None:
        for option, value, allowed in (
            ("--form", self.form, FORMS),
            ("--date-order", self.date_order, DATE_ORDERS),
            ("--decimal", self.decimal, (".", ",")),
        ):
            if value is not None and value not in allowed:
                choices = ", ".join(map(repr, allowed))
                raise InputError(
                    f"{option} must be one of {choices}, not '{shown(value)}'.{nearest(value, allowed)}"
                )
        if self.pad is not None and not (isinstance(self.pad, Integral) and 0 < self.pad <= limits.OCCASIONS):
            raise InputError(f"--pad must be a number of occasions from 1 to {limits.OCCASIONS:,}.")
        if "0" in self.letters or not all(c.isascii() and c.isalnum() for c in self.letters):
            raise InputError("--letters takes the letters or digits that mean a capture, as in --letters AB.")

    def note(self, text: str) -> None:
        """Tell the user what reading decided or left out."""
        if text and text not in self.findings.notes:
            self.findings.notes.append(text)

    def doubt(self, text: str) -> None:
        """Note a sign that the answer may be wrong. Every fit repeats it, and so does a refusal."""
        if text not in self.findings.notes:
            self.findings.doubts.append(text)
        self.note(text)

    def chose(self, role: str) -> bool:
        """Whether the user named the column for a role, or said that there is none."""
        return role in self.columns and role not in self.guessed

    def unheard(self) -> "Options":
        """The same options, for a trial whose notes nobody needs."""
        return replace(self, findings=Findings())


def names(value: Any, option: str) -> tuple[str, ...]:
    """A list of distinct names, from a list or from 'a,b'."""
    if value is None:
        return ()
    if not isinstance(value, Sequence):
        raise InputError(f"{option} takes a list of names.")
    items = tuple(str(item).strip() for item in (value.split(",") if isinstance(value, str) else value))
    if "" in items or len(set(items)) < len(items):
        raise InputError(f"{option} needs names that are all different and not empty.")
    return items


def column_roles(columns: Any) -> dict[str, tuple[str, ...]]:
    """The `columns` option as role -> names."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise InputError("columns maps a role to the name of a column, as in {'id': 'ring'}.")
    roles = {}
    for role, value in columns.items():
        if role not in ROLES:
            raise InputError(
                f"--columns has no role '{shown(role)}'.{nearest(role, ROLES)} The roles are "
                f"{listing(ROLES, 30)}."
            )
        several = isinstance(value, list | tuple)
        if several and len(value) > 1 and role not in ("occasions", "group", *JOINED_ROLES):
            raise InputError(f"--columns takes one column for {role}.")
        given = (str(name).strip() for name in (value if several else [value]) if name is not None)
        roles[role] = tuple(name for name in given if name)
    return roles


def cells(value: Any) -> tuple[str, ...]:
    """Values as a file would spell them, from one value, a list, or 'a,b' with quotes round any comma."""
    if isinstance(value, str):
        value = next(csv.reader([" ".join(value.splitlines())[:100_000]], skipinitialspace=True), [])
    items = value if is_list_like(value) else [value]
    return tuple(dict.fromkeys(label(item).strip() for item in items))


def conditions(where: Any) -> tuple[Condition, ...]:
    """The `where` option, from one text or several."""
    found = []
    for text in [where] if not isinstance(where, list | tuple) else where:
        match = (
            re.fullmatch(r"([^=<>]*?)(!=|>=|<=|==?|>|<)(?![=<>])(.*)", text, re.S)
            if isinstance(text, str)
            else None
        )
        if not match or not match[1].strip():
            raise InputError(
                f'Write --where as a column, a sign and values, like "species=DM,DO" or "year>=2005", '
                f"not '{shown(text)}'."
            )
        sign, rest = match[2].replace("==", "="), match[3].strip()
        found.append(
            Condition(match[1].strip(), sign, (cells(rest) or ("",)) if sign in ("=", "!=") else (rest,))
        )
    return tuple(found)


def _pairs(given: Any, option: str, example: str) -> list[tuple[str, Any]]:
    """Names and values, from a mapping or from texts such as the example."""
    if isinstance(given, Mapping):
        return [(str(name).strip(), value) for name, value in given.items()]
    found = []
    for text in given if isinstance(given, list | tuple) else [given]:
        name, sign, value = str(text).partition("=")
        if not sign or not name.strip():
            raise InputError(f"Write {option} as in {example}, not '{shown(text)}'.")
        found.append((name.strip(), value))
    return found


def value_lists(values: Any) -> dict[str, tuple[tuple[str, ...], ...]]:
    """The `values` option as role or column -> lists of values."""
    found: dict[str, tuple[tuple[str, ...], ...]] = {}
    for name, value in _pairs(values, "--values", "lost=dead,missing"):
        nested = isinstance(value, list | tuple) and value and all(isinstance(x, list | tuple) for x in value)
        lists = tuple(map(cells, value if nested else [value]))
        if not all(lists):
            raise InputError(f"--values {shown(name)}= needs at least one value.")
        found[name] = found.get(name, ()) + lists
    return found


def animal_rules(per_animal: Any) -> dict[str, str]:
    """The `per_animal` option as column -> rule."""
    found: dict[str, str] = {}
    for name, value in _pairs(per_animal, "--per-animal", "mass=first"):
        rule = str(value).strip().casefold()
        if rule not in RULES:
            raise InputError(
                f"--per-animal takes first, last, mean or most, not '{shown(rule)}'.{nearest(rule, RULES)}"
            )
        if found.setdefault(name, rule) != rule:
            raise InputError(f"--per-animal gives {shown(name)} twice.")
    return found
