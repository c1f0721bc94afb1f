"""From rough guesses or a pilot fit to the values that simulate each candidate field design."""

import dataclasses
import warnings
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import logit

from jcr.core.model import Model
from jcr.core.simulator import Fieldwork
from jcr.errors import InputError, ResultWarning
from jcr.families.options import timetable
from jcr.families.registry import nearest_simulator, simulator_class
from jcr.results.fit import Fit

_FROM_PILOT = (
    *("p", "phi", "sigma", "site_mu", "site_sd", "occupancy"),
    *("survival", "recovery", "fidelity", "recruitment", "seniority", "growth"),
    *("g0", "lambda0", "z"),
)
_COUNTS = ("marked", "N")
_SIZES = {"N", "N_t", "expected_N", "marked", "site_mu", "density"}
AFTER = "after"  # the covariate that marks the intervals with lower survival


def _missing(name: str, what: str, example: float, pilot: Fit | None) -> str:
    if pilot is None:
        return f"A plan needs a guess at {name}: {what}, or a pilot fit."
    return (
        f"A plan needs a guess at {name}, and the pilot, a {pilot.model['model']} fit, has no estimate of "
        f"it. Keep the pilot and add a guess, as in --guess {name}={example} ({what}), or use a pilot whose "
        "model estimates it."
    )


class Guesses:
    """What is believed about the population, and about capture at an effort of 1."""

    efforts: tuple[float, ...] = (0.5, 1, 2, 4)  # those to try by default
    method: str | None = None
    _usual_occasions: tuple[int, ...] = (4, 6, 8)

    def __init__(self, model: Model, values: dict[str, Any], pilot: Fit | None) -> None:
        self.model, self.simulator = model, nearest_simulator(model._name)
        self._takes = simulator_class(self.simulator)
        self.fieldwork = self._fieldwork()
        self._open = "entry" in self._takes.parameters and "marked" not in values
        learnt = {} if pilot is None else self._learn(pilot)
        if values.keys() & {"N", "N_t", "expected_N"}:
            learnt = {name: x for name, x in learnt.items() if name not in ("N", "N_t", "site_mu")}
        self.values = {**learnt, **timetable(model), **values}
        if self.fieldwork.effort in _COUNTS and not isinstance(self.values.get(self.fieldwork.effort), Real):
            raise InputError(
                f"A plan needs {self.fieldwork.effort}: one number of animals, at an effort of 1."
            )
        for name in (
            x
            for x in (self.fieldwork.effort, self.fieldwork.survival)
            if x and x not in (*_COUNTS, "lambda0")
        ):
            value = self.values.get(name)
            if not isinstance(value, Real) or not 0 <= float(value) <= 1:
                raise InputError(
                    _missing(name, "one number from 0 to 1", 0.5, None if name in values else pilot)
                )
        if pilot is not None and "N" in self._takes.parameters and not self.values.keys() & _SIZES:
            name = "N_t" if self._open else "N"
            raise InputError(_missing(name, "the number of animals present", 200, pilot))
        if "N_t" in self.values and (
            "N" in self.values or not self._open or not isinstance(self.values["N_t"], Real)
        ):
            raise InputError(
                "N_t is one number, the animals present at any time in an open population, in place of N."
            )

    def _fieldwork(self) -> Fieldwork:
        return self._takes.fieldwork

    def places(self, sites: Any, spacings: Any) -> tuple[Any, Any]:
        """The numbers of sites to try, and the distances between them."""
        if spacings is not None:
            raise InputError(f"{self.model._name} has no traps to space. Use scr or open-scr.")
        return sites, None

    def _learn(self, pilot: Fit) -> dict[str, Any]:
        """The pilot's medians or estimates: counts totalled, parameters averaged over groups and time."""
        if pilot.status != "ok":
            raise InputError(
                f"The pilot fit has the status {pilot.status}, so it is no guide. Fit a simpler model to the "
                "pilot's data, or leave the pilot out and give guesses, as in --guess N=200 --guess p=0.2."
            )
        for message in pilot.warnings:
            warnings.warn(f"The pilot fit carries a warning: {message}", ResultWarning, stacklevel=4)
        table = pilot.summary()
        value, name = table["median"].fillna(table["estimate"]), table["quantity"].str.partition("[")[0]
        found = {
            x: float(value[name == x].mean())
            for x in _FROM_PILOT
            if x in self._takes.parameters and value[name == x].notna().any()
        }
        found |= self._takes.from_pilot(dict(zip(table["quantity"], value, strict=True)), pilot.data)
        found = {name: x for name, x in found.items() if x is not None}
        size = "N_t" if self._open else "N"
        total = value[(name == size) & table["group"].isna()]
        if "N" in self._takes.parameters and total.notna().any():
            found[size] = round(total.mean())
        if "p" not in found and "N" in found:
            found["p"] = min(1.0, float(np.mean(pilot.data["caught"])) / found["N"])
        if "site_mu" in found:  # the groups are pooled, so their sites' rates add up
            found["site_mu"] = float(np.logaddexp.reduce(value[name == "site_mu"].to_numpy()))
        if self.site_key is not None and pilot.data.get("sites"):
            found[self.site_key] = pilot.data["sites"]
        return found

    @property
    def site_key(self) -> str | None:
        """What the simulator calls its number of sites."""
        return next((name for name in ("sites", "stretches", "traps") if name in self._takes.structure), None)

    def occasions(self, asked: Any) -> Any:
        """The numbers of occasions to try, which a model's periods or intervals fix."""
        periods, intervals = self.values.get("periods"), self.values.get("intervals")
        fixed = sum(periods) if periods else len(intervals) + 1 if intervals else None
        if fixed is not None and asked is not None and set(np.ravel(asked)) != {fixed}:
            raise InputError(
                f"The periods or intervals fix {fixed} occasions. Make a plan for each timetable."
            )
        return fixed or (self._usual_occasions if asked is None else asked)

    def scenario(
        self, occasions: int, effort: float, sites: int | None, drop: float | None
    ) -> dict[str, Any]:
        """Effort e is e independent tries at p. An open population is steady: recruits replace deaths."""
        values, raised = {**self.values, "occasions": occasions}, self.fieldwork.effort
        if raised in (*_COUNTS, "lambda0"):
            values[raised] = round(values[raised] * effort, None if raised in _COUNTS else 12)
        else:
            values[raised] = 1 - (1 - values[raised]) ** effort
        if sites is not None:
            if self.site_key is None:
                raise InputError(
                    f"{self.model._name} has no sites to choose. Use multisite, movement or scr."
                )
            values[self.site_key] = sites
        periods = values.get("periods", [1] * occasions)
        if self._open:
            self._keep_steady(values, len(periods))
        if drop is not None:
            name = str(self.fieldwork.survival)
            after = (np.arange(len(periods)) >= (len(periods) - 1) // 2).astype(int)
            before, since = logit(np.clip([values[name], values.pop(name) - drop], 1e-9, 1 - 1e-9)).tolist()
            values |= {f"{name}_formula": f"~{AFTER}", f"{name}_coef": [before, since - before]}
            values["covariates"] = {**values.get("covariates", {}), AFTER: np.repeat(after, periods).tolist()}
        return values

    def _keep_steady(self, values: dict[str, Any], periods: int) -> None:
        phi = values["phi"]
        stock = np.array([1, *(1 - phi**gap for gap in values.get("intervals", [1] * (periods - 1)))])
        values.setdefault("entry", (stock / stock.sum()).tolist())
        if "N_t" in values:
            values["N"] = round(values.pop("N_t") * stock.sum())

    def fitted(self, drop: float | None) -> Model:
        """The model, with one survival before the drop and one after it if that is the question."""
        if drop is None:
            return self.model
        if (name := self.fieldwork.survival) not in self.model._options():
            raise InputError(
                f"{self.model._name} has no formula for survival. To detect a drop, use cjs or jolly-seber."
            )
        if not isinstance(drop, Real) or not 0 < drop <= self.values[name]:
            raise InputError(
                f"The drop must be above 0 and at most {name}, {self.values[name]:g}, not {drop!r}."
            )
        return dataclasses.replace(self.model, **{name: f"~{AFTER}"})  # type: ignore[type-var]
