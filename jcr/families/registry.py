"""The names of the command line and of design files. A module is imported only when it is used."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

from jcr.errors import InputError

# name: (model, simulator), each as "module:class" under jcr
_FAMILIES: dict[str, tuple[Any, Any]] = {
    "jolly-seber": ("families.jolly_seber:JollySeber", "families.jolly_seber:OpenPopulation"),
    "cjs": ("families.cjs:CJS", "families.cjs:MarkedPopulation"),
    "robust": ("families.robust:Robust", "families.robust:RobustPopulation"),
    "multisite": ("families.multisite:Multisite", "families.multisite_simulator:SitePopulation"),
    "movement": ("families.movement:Movement", "families.movement:MovingPopulation"),
    "closed": ("families.closed:Closed", "families.closed:ClosedPopulation"),
    "multistate": ("families.multistate:Multistate", "families.multistate:StatePopulation"),
    "known-fate": ("families.fates:KnownFate", "families.fates:WatchedPopulation"),
    "recovery": ("families.fates:Recovery", "families.fates:RingedPopulation"),
    "live-dead": ("families.fates:LiveDead", "families.fates:EncounteredPopulation"),
    "pradel": ("families.pradel:Pradel", "families.pradel:GrowingPopulation"),
    "removal": ("families.removal:Removal", "families.removal:DepletedPopulation"),
    "scr": ("families.scr:SCR", "families.scr_simulator:PlanePopulation"),
    "open-scr": ("families.open_scr:OpenSCR", "families.scr_simulator:OpenPlanePopulation"),
    "sequential": ("classical.sequential:Sequential", None),
    "loglinear": ("classical.loglinear:LogLinear", None),
    "petersen": ("classical:Petersen", None),
    "chapman": ("classical:Chapman", None),
    "bailey": ("classical:Bailey", None),
    "schnabel": ("classical:Schnabel", None),
    "schumacher": ("classical:Schumacher", None),
    "darroch": ("classical:Darroch", None),
    "chao": ("classical:Chao", None),
    "jackknife": ("classical:Jackknife", None),
    "jolly": ("classical:Jolly", None),
}
MODELS = _FAMILIES.keys()  # which grows with `register`
MODEL_CLASSES = {model.split(":")[1]: name for name, (model, _) in _FAMILIES.items()}


def register(name: Any, model: type, simulator: type) -> None:
    """Name a user's own family, in place of any earlier one of theirs."""
    built_in = usual_name(name) in MODEL_CLASSES.values()
    if not isinstance(name, str) or not re.fullmatch("[a-z][a-z0-9-]{0,39}", name) or built_in:
        raise InputError(
            f"A family needs a name of small letters, digits and hyphens that jcr lacks, not {name!r}."
        )
    _FAMILIES[name] = model, simulator


def _load(path: Any) -> Any:
    if not isinstance(path, str):
        return path
    module, name = path.split(":")
    return getattr(import_module(f"jcr.{module}"), name)


def usual_name(name: Any) -> Any:
    """A model's own name, given it in any letter case, as its class, or as MARK has it."""
    spellings = {known.replace("-", ""): known for known in MODELS} | {"popan": "jolly-seber"}
    return spellings.get(re.sub(r"[-_ ]", "", name.casefold()), name) if isinstance(name, str) else name


def _nearest(word: Any, names: Iterable[str]) -> str:
    from jcr.data.text import nearest  # imports pandas, which `jcr --help` need not wait for

    return nearest(word, names)


def model_class(name: Any) -> Any:
    """The class of the model with this name."""
    if not isinstance(name, str) or (name := usual_name(name)) not in MODELS:
        hint = _nearest(name, [*MODELS, "popan"])
        raise InputError(f"There is no model {name!r}.{hint} The models are {', '.join(MODELS)}.")
    return _load(_FAMILIES[name][0])


def simulator_class(name: Any) -> Any:
    """The class of the simulator with this name."""
    paths = {name: simulator for name, (_, simulator) in _FAMILIES.items() if simulator}
    if not isinstance(name, str) or (name := usual_name(name)) not in paths:
        hint = "" if name in MODELS else _nearest(name, paths)
        raise InputError(f"Data cannot be simulated from {name!r}.{hint} Use one of {', '.join(paths)}.")
    return _load(paths[name])


def nearest_simulator(name: str) -> str:
    """The simulator whose data a model expects."""
    return name if _FAMILIES[name][1] else "jolly-seber" if name == "jolly" else "closed"


def build_model(name: Any, options: Mapping[str, Any]) -> Any:
    """Make a model from its name and options, refusing those that it does not have."""
    cls = model_class(name)
    known = [field.name for field in dataclasses.fields(cls)]
    for option in options:
        if option not in known:
            has = f"Its options are {', '.join(known)}." if known else "It has none."
            raise InputError(f"{name} has no option {option!r}.{_nearest(option, known)} {has}")
    return cls(**options)
