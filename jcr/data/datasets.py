"""The bundled data sets. Each carries its source in `.credit`."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.reading import read_quietly
from jcr.data.text import listing
from jcr.errors import InputError

__all__ = [
    "birds_example",
    "campus_vehicles",
    "copy",
    "harvestmen",
    "jaguars",
    "lavras_counts",
    "lavras_histories",
    "movement_example",
    "multisite_example",
    "scr_example",
    "sunfish",
]

_FOLDER = Path(__file__).parent / "bundled"
_SHEETS = ("mice.csv", "birds.csv", "winters.csv", "lizards.csv", "pitfalls.csv")
_NAMES = {"birds": "birds-example"}
_Data = TypeVar("_Data", Captures, Counts)


def _load(kind: type[_Data], name: str, credit: str, **options: Any) -> _Data:
    data = read_quietly(_FOLDER / f"{name}.csv", **options)
    assert isinstance(data, kind)
    account = replace(data._account, options={}, source=_NAMES.get(name, name.replace("_", "-")), folder=None)
    return replace(data, credit=credit, notes=(), _account=account)


def copy(name: str) -> str:
    """Put one of the tutorials' simulated field sheets in the working directory, and return its name."""
    if name not in _SHEETS:
        raise InputError(f"There is no field sheet {name!r}. They are {listing(_SHEETS, 10)}.")
    content, target = (_FOLDER / name).read_bytes(), Path(name)
    if not target.exists():
        target.write_bytes(content)
    elif not target.is_file() or target.read_bytes() != content:
        raise InputError(f"There is already another {name} here. Move it, or work in another directory.")
    return name


def birds_example() -> Captures:
    """Simulated ringing over nine summers, with each bird's sex and mass and each winter's days of frost."""
    credit = "Simulated from the Cormack-Jolly-Seber model. These are not field data."
    options = {"pool": "year", "per_animal": "mass=first", "columns": {"lost": "fate"}, "values": "lost=dead"}
    return _load(Captures, "birds", credit, occasions=_FOLDER / "winters.csv", **options)


def harvestmen() -> Captures:
    """Two species of cave harvestmen on six occasions, in reconstructed histories."""
    return _load(
        Captures,
        "harvestmen",
        "Eusarcus cavernicola and E. aduncus in the Olhos d'Água cave, Minas Gerais, 2014-15 (Monte 2017, "
        "analysed by Pezzott 2019). The histories are reconstructed from the published recapture tables, "
        "which fix everything but which five animals were caught three times.",
    )


def campus_vehicles() -> Counts:
    """Counts of parked cars and motorcycles on ten occasions, in six tables named by `group`."""
    return _load(
        Counts,
        "campus_vehicles",
        "Cars and motorcycles parked at the Federal University of Western Bahia, 2023 "
        "(Silva, Paula and Cáceres 2024).",
    )


def sunfish() -> Counts:
    """Counts of sunfish in a lake on 14 occasions."""
    return _load(Counts, "sunfish", "Sunfish in Gordy Lake, Indiana (Gerking 1953; Castledine 1981).")


def jaguars() -> Captures:
    """Twelve jaguars on 14 camera-trap occasions, in an area of 524 km²."""
    return _load(
        Captures,
        "jaguars",
        "Jaguars photographed in 524 km² of Serra da Capivara, 2007 (Silveira et al. 2009).",
    )


def lavras_counts() -> Counts:
    """Counts of vehicles parked in a town centre on nine occasions."""
    return _load(Counts, "lavras_counts", "Vehicles parked in central Lavras, 2002 (Oliveira 2003).")


def lavras_histories() -> Captures:
    """Histories of 595 vehicles parked in a town centre on four occasions."""
    return _load(Captures, "lavras_histories", "Vehicles parked in central Lavras, 2002 (Oliveira 2003).")


def multisite_example() -> Captures:
    """Simulated records of animals that stay in their sites."""
    credit = "Simulated from the multisite model. These are not field data."
    return _load(Captures, "multisite_example", credit, sites=_FOLDER / "multisite_example_sites.csv")


def movement_example() -> Captures:
    """Simulated records of animals that move between the stretches of a line."""
    credit = "Simulated from the movement model. These are not field data."
    return _load(Captures, "movement_example", credit, sites=_FOLDER / "movement_example_sites.csv")


def scr_example() -> Captures:
    """Simulated captures in a grid of live traps, with the sex of each animal."""
    credit = "Simulated from the scr model. These are not field data."
    return _load(Captures, "scr_example", credit, traps=_FOLDER / "scr_example_traps.csv")


BUNDLED: dict[str, Callable[[], Captures | Counts]] = {
    name: globals()[name] for name in __all__ if name != "copy"
}
