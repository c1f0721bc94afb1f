"""The names of the command line and of design files. A module is imported only when it is used."""

import dataclasses
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from jcr.errors import InputError

# name: (model, simulator), each as "module:class" under jcr.models
_FAMILIES = {
    "jolly-seber": ("jolly_seber:JollySeber", "population:OpenPopulation"),
    "cjs": ("cjs:CJS", "cjs:MarkedPopulation"),
    "robust": ("robust:Robust", "robust:RobustPopulation"),
    "multisite": ("multisite:Multisite", "multisite:SitePopulation"),
    "movement": ("movement:Movement", "movement:MovingPopulation"),
    "closed": ("closed:Closed", "closed:ClosedPopulation"),
    "sequential": ("sequential:Sequential", None),
    "loglinear": ("loglinear:LogLinear", None),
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
MODELS = tuple(_FAMILIES)
MODEL_CLASSES = {model.split(":")[1]: name for name, (model, _) in _FAMILIES.items()}


def _load(path: str) -> Any:
    module, name = path.split(":")
    return getattr(import_module(f"jcr.models.{module}"), name)


def model_class(name: Any) -> Any:
    """The class of the model with this name."""
    if name not in MODELS:
        raise InputError(f"There is no model {name!r}. The models are {', '.join(MODELS)}.")
    return _load(_FAMILIES[name][0])


def simulator_class(name: Any) -> Any:
    """The class of the simulator with this name."""
    paths = {name: simulator for name, (_, simulator) in _FAMILIES.items() if simulator}
    if not isinstance(name, str) or name not in paths:
        raise InputError(f"Data cannot be simulated from {name!r}. Use one of {', '.join(paths)}.")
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
            raise InputError(f"{name} has no option {option!r}. {has}")
    return cls(**options)
