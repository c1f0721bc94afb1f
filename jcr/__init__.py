"""Capture-recapture in JAX: fit one data set, or a whole simulation study in one jitted call.

Names are imported when they are first used, so that `jcr --help` and the closed forms never wait for JAX.
"""

from importlib import import_module as _import
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from jcr.errors import InputError, ResultWarning

__version__ = "0.2.0"

if _TYPE_CHECKING:
    from jcr import extend, likelihoods
    from jcr.analysis.check import check
    from jcr.analysis.compare import compare
    from jcr.analysis.fit import fit
    from jcr.analysis.sensitivity import sensitivity
    from jcr.classical import (
        Bailey,
        Chao,
        Chapman,
        Darroch,
        Jackknife,
        Jolly,
        Petersen,
        Schnabel,
        Schumacher,
    )
    from jcr.classical.loglinear import LogLinear
    from jcr.classical.sequential import Sequential
    from jcr.core.layout import Sample
    from jcr.data import datasets
    from jcr.data.captures import Captures
    from jcr.data.counts import Counts
    from jcr.data.reading import read
    from jcr.families.cjs import CJS
    from jcr.families.closed import Closed
    from jcr.families.fates import KnownFate, LiveDead, Recovery
    from jcr.families.jolly_seber import JollySeber
    from jcr.families.movement import Movement
    from jcr.families.multisite import Multisite
    from jcr.families.multistate import Multistate
    from jcr.families.open_scr import OpenSCR
    from jcr.families.pradel import Pradel
    from jcr.families.removal import Removal
    from jcr.families.robust import Robust
    from jcr.families.scr import SCR
    from jcr.results.export import export
    from jcr.results.fit import Fit
    from jcr.results.plots import plot
    from jcr.results.storage import load
    from jcr.results.study import Study
    from jcr.studies.design import Design
    from jcr.studies.planning import plan
    from jcr.studies.program import Program
    from jcr.studies.running import study
    from jcr.studies.simulating import simulate

_MODULES = {"datasets": "data.datasets", "extend": "extend", "likelihoods": "likelihoods"}
_HOMES = {
    "Captures": "data.captures",
    "Counts": "data.counts",
    "Design": "studies.design",
    "Fit": "results.fit",
    "Program": "studies.program",
    "Sample": "core.layout",
    "Study": "results.study",
    "check": "analysis.check",
    "compare": "analysis.compare",
    "export": "results.export",
    "fit": "analysis.fit",
    "load": "results.storage",
    "plan": "studies.planning",
    "plot": "results.plots",
    "read": "data.reading",
    "sensitivity": "analysis.sensitivity",
    "simulate": "studies.simulating",
    "study": "studies.running",
}

__all__ = [
    "CJS",
    "SCR",
    "Bailey",
    "Captures",
    "Chao",
    "Chapman",
    "Closed",
    "Counts",
    "Darroch",
    "Design",
    "Fit",
    "InputError",
    "Jackknife",
    "Jolly",
    "JollySeber",
    "KnownFate",
    "LiveDead",
    "LogLinear",
    "Movement",
    "Multisite",
    "Multistate",
    "OpenSCR",
    "Petersen",
    "Pradel",
    "Program",
    "Recovery",
    "Removal",
    "ResultWarning",
    "Robust",
    "Sample",
    "Schnabel",
    "Schumacher",
    "Sequential",
    "Study",
    "check",
    "compare",
    "datasets",
    "export",
    "extend",
    "fit",
    "likelihoods",
    "load",
    "plan",
    "plot",
    "read",
    "sensitivity",
    "simulate",
    "study",
]


def __getattr__(name: str) -> _Any:
    if name not in __all__:
        raise AttributeError(f"module 'jcr' has no attribute {name!r}")
    if name in _MODULES:
        return _import(f"jcr.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(_import(f"jcr.{_HOMES[name]}"), name)
    registry = _import("jcr.families.registry")
    return registry.model_class(registry.MODEL_CLASSES[name])


def __dir__() -> list[str]:
    return __all__
