"""The options of one call to `read`, checked once, and the notes that it gathers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from jcr.data import limits
from jcr.data.text import listing, shown
from jcr.errors import InputError

FORMS = ("histories", "matrix", "records", "counts", "inp")
DATE_ORDERS = ("dmy", "mdy", "ymd")
ROLES = (
    *("id", "ch", "freq", "lost", "occasions", "occasion", "date", "site"),
    *("caught", "recaptured", "released", "group", "sampled", "start", "end", "area"),
)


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
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for flag, value, allowed in (
            ("--form", self.form, FORMS),
            ("--date-order", self.date_order, DATE_ORDERS),
            ("--decimal", self.decimal, (".", ",")),
        ):
            if value is not None and value not in allowed:
                choices = ", ".join(map(repr, allowed))
                raise InputError(f"{flag} must be one of {choices}, not '{shown(value)}'.")
        if self.pad is not None and not (isinstance(self.pad, Integral) and 0 < self.pad <= limits.OCCASIONS):
            raise InputError(f"--pad must be a number of occasions from 1 to {limits.OCCASIONS:,}.")
        if "0" in self.letters or not all(c.isascii() and c.isalnum() for c in self.letters):
            raise InputError("--letters takes the letters or digits that mean a capture, as in --letters AB.")

    def note(self, text: str) -> None:
        """Tell the user what reading decided or left out."""
        if text not in self.notes:
            self.notes.append(text)


def names(value: Any, flag: str) -> tuple[str, ...]:
    """A list of distinct names, from a list or from 'a,b'."""
    if value is None:
        return ()
    if not isinstance(value, Sequence):
        raise InputError(f"{flag} takes a list of names.")
    items = tuple(str(item).strip() for item in (value.split(",") if isinstance(value, str) else value))
    if "" in items or len(set(items)) < len(items):
        raise InputError(f"{flag} needs names that are all different and not empty.")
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
            raise InputError(f"--columns has no role '{shown(role)}'. The roles are {listing(ROLES, 20)}.")
        several = isinstance(value, list | tuple)
        if several and len(value) > 1 and role not in ("occasions", "group"):
            raise InputError(f"--columns takes one column for {role}.")
        given = (str(name).strip() for name in (value if several else [value]) if name is not None)
        roles[role] = tuple(name for name in given if name)
    return roles
