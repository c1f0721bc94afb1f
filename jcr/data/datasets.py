"""The bundled data sets. Each carries its source in `.credit`."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.reading import read

__all__ = [
    "campus_vehicles",
    "harvestmen",
    "jaguars",
    "lavras_counts",
    "lavras_histories",
    "movement_example",
    "multisite_example",
    "sunfish",
]

_FOLDER = Path(__file__).parent / "bundled"
_Data = TypeVar("_Data", Captures, Counts)


def _load(kind: type[_Data], name: str, credit: str, **options: Any) -> _Data:
    data = read(_FOLDER / f"{name}.csv", **options)
    assert isinstance(data, kind)
    return replace(data, credit=credit, _account=replace(data._account, options={}))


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


BUNDLED: dict[str, Callable[[], Captures | Counts]] = {name: globals()[name] for name in __all__}
