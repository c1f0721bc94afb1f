"""Which column plays which part, and so which form a table has."""

import re
from collections.abc import Iterable

from jcr.data.files.header import ROW_NAMES
from jcr.data.files.table import Column, Table
from jcr.data.forms.joined import joined
from jcr.data.options import JOINED_ROLES, Options
from jcr.data.text import listing, nearest, role_flag, shown
from jcr.errors import InputError

# The usual names of each role, best first, without case, spaces or punctuation.
NAMES = {
    "id": ("id", "animalid", "individualid", "animal", "individual", "tagid", "tag", "ring", "band"),
    "ch": ("ch", "history", "capturehistory", "encounterhistory"),
    "freq": ("freq", "frequency"),
    "lost": ("lost", "lostoncapture", "lossoncapture", "loss"),
    "occasion": ("occasion", "occ"),
    "date": ("date", "capturedate", "datetime"),
    "site": ("site", "siteid"),
    "caught": ("caught", "captured"),
    "recaptured": ("recaptured", "recaptures"),
    "released": ("released",),
    "marked": (),
    "group": ("group",),
    "sampled": ("sampled",),
    "start": ("start",),
    "end": ("end",),
    "area": ("area",),
    "trap": ("trap", "trapid", "detector", "detectorid", "station", "stationid", "camera", "site", "siteid"),
    "x": ("x", "easting", "xm", "utmx", "xcoord", "east"),
    "y": ("y", "northing", "ym", "utmy", "ycoord", "north"),
    "longitude": ("longitude", "lon", "long", "lng", "decimallongitude"),
    "latitude": ("latitude", "lat", "decimallatitude"),
    "session": ("session", "sessionid"),
    "usage": ("usage",),
}
NEEDS = {
    "histories": (("ch",),),
    "records": (("id",), ("occasion", "date")),
    "counts": (("caught",), ("recaptured",)),
}
# A Schnabel table's letters. M is not m: it is the number marked and at large.
_LETTERS = {"caught": ("n", "N"), "recaptured": ("m",), "released": ("R", "r"), "marked": ("M",)}


def key(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def named(wanted: str, names: Iterable[str]) -> list[str]:
    """The columns that a user could mean by a name: the exact one, or else those spelled alike."""
    names = list(names)
    return [wanted] if wanted in names else [name for name in names if name and key(name) == key(wanted)]


def column_named(wanted: str, names: list[str], option: str) -> str:
    """The one column that an option means."""
    found = named(wanted.strip(), names)
    if len(found) != 1:
        raise InputError(
            f"{option} names '{shown(wanted)}', which is not a column.{nearest(wanted, names)} The columns "
            f"are {listing(names, 12)}."
        )
    return found[0]


def parts(role: str, names: list[str], options: Options) -> list[str]:
    """The names given for a role, with 'species+tag' as two unless a column is called that."""
    return [
        part.strip()
        for entry in options.columns[role]
        for part in (entry.split("+") if role in JOINED_ROLES and not named(entry, names) else [entry])
    ]


def candidates(role: str, names: list[str], options: Options, letters: bool = False) -> list[str]:
    """The columns that could play a role: those of the user's choice, or of the best usual name."""
    if role in options.columns:
        return [name for wanted in parts(role, names, options) for name in named(wanted, names)]
    whole = (chosen[0] for chosen in options.columns.values() if len(chosen) == 1)
    listed = (
        wanted for other, chosen in options.columns.items() if other not in JOINED_ROLES for wanted in chosen
    )
    taken = {name for wanted in {*whole, *listed} for name in named(wanted, names)}
    keys = {name: key(name) for name in names if name and name not in taken}
    if "monat" in keys.values():  # in German, Tag is the day
        keys = {name: found for name, found in keys.items() if found != "tag"}
    for usual in NAMES[role]:
        if found := [name for name in keys if keys[name] == usual]:
            return found
    return [name for name in _LETTERS.get(role, ()) if name in keys][:1] if letters else []


def forms_named(names: list[str], options: Options) -> list[str]:
    """The forms whose columns are all among these names."""
    return [
        form
        for form, needs in NEEDS.items()
        if all(any(candidates(role, names, options, form == "counts") for role in roles) for roles in needs)
    ]


class Roles:
    """Hands out a table's columns by role, and knows which are left over."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.used = {ROW_NAMES}

    def take(self, role: str, also: tuple[str, ...] = (), letters: bool = False) -> Column | None:
        """The column for a role, if there is one. `also` adds usual names that hold in this form only."""
        options = self.table.options
        if role in JOINED_ROLES and role in options.columns:
            chosen = parts(role, self.table.names, options)
            if len(chosen) > 1:  # the parts stay among the rest, since a species or a year is of use itself
                found = [column_named(part, self.table.names, f"--columns {role}") for part in chosen]
                options.findings.roles.update(dict.fromkeys(found, role))
                return joined(role, [self.table[name] for name in found])
        found = candidates(role, self.rest, options, letters)
        if not found and role not in options.columns:
            found = next(filter(None, (named(name, self.rest) for name in also)), [])
        if len(found) > 1:
            raise InputError(
                f"The columns {listing(found)} could each be the {role}. "
                f"Choose one, as in {role_flag(role, found[0])}"
            )
        self.give(found, role)
        return self.table[found[0]] if found else None

    def need(self, role: str, also: tuple[str, ...] = (), letters: bool = False) -> Column:
        """The column for a role that the form cannot do without."""
        column = self.take(role, also, letters)
        if column is None:
            raise InputError(
                f"There is no '{role}' column among {listing(self.table.names, 12)}. "
                f"Say which it is with --columns {role}=NAME."
            )
        return column

    def several(self, role: str) -> list[str]:
        """The columns that the user chose for a role: a list, 'a+b', or the range 'first:last'."""
        names, chosen = self.table.names, []

        def one(wanted: str) -> str:
            return column_named(wanted, names, f"--columns {role}")

        for entry in self.table.options.columns.get(role, ()):
            for part in [entry] if entry in names else re.split(r"[+,]", entry):
                if part in names or ":" not in part:
                    chosen.append(one(part))
                else:
                    first, last = (names.index(one(end)) for end in part.split(":", 1))
                    step = 1 if first <= last else -1
                    chosen += [names[position] for position in range(first, last + step, step)]
        if len(set(chosen)) < len(chosen):
            raise InputError(f"--columns {role} names a column twice.")
        self.give(chosen, role)
        return chosen

    def give(self, names: list[str], role: str) -> None:
        """Record that columns have a role."""
        self.used.update(names)
        self.table.options.findings.roles.update(dict.fromkeys(names, role))

    @property
    def rest(self) -> list[str]:
        """The columns without a role so far."""
        return [name for name in self.table.names if name not in self.used]
