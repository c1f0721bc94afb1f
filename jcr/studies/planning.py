"""How much fieldwork is needed: a study over candidate designs, judged against a target."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from jcr.core.options import whole_number
from jcr.core.simulator import MOST_OCCASIONS, Fieldwork
from jcr.data.text import listing
from jcr.errors import InputError, ResultWarning
from jcr.families.options import as_model
from jcr.results.fit import Fit
from jcr.results.plan import Plan
from jcr.studies.design import MOST_SCENARIOS, Design
from jcr.studies.guesses import AFTER
from jcr.studies.plane_guesses import guesses_for
from jcr.studies.program import Program
from jcr.studies.running import study

_COSTS = {"effort": 1.0, "visit": 0.0, "site": 0.0}
_CAUTION = 2  # standard errors: the cheapest of many designs that only just pass is likely to be a lucky one


def plan(
    model: Any,
    guess: Mapping[str, Any] | None = None,
    *,
    pilot: Fit | None = None,
    within: float | None = None,
    drop: float | None = None,
    quantity: str | None = None,
    power: float = 0.8,
    occasions: int | Sequence[int] | None = None,
    effort: float | Sequence[float] | None = None,
    sites: int | Sequence[int] | None = None,
    trap_spacing: float | Sequence[float] | None = None,
    costs: Mapping[str, float] | None = None,
    method: str | None = None,
    replicates: int = 200,
    seed: int = 0,
    client: Any = None,
    progress: bool | None = None,
) -> Plan:
    """Find the cheapest field designs that meet a target, by simulating every one of a grid.

    Args:
        model: The model that the data will be analysed with, or its name.
        guess: Values such as {"N": 500, "p": 0.1}, with p at an effort of 1. They override a pilot's.
        pilot: A fit to take the guesses from.
        within: The target that the estimate falls within this share of the truth, such as 0.2.
        drop: Or the target of detecting that survival falls by this much halfway through the study.
        quantity: What `within` is about. The default is N or density, or else growth or survival.
        power: The chance with which the target must be met.
        occasions: The numbers of occasions to try, by default 4, 6 and 8, or 5 for scr. Each costs a
            compilation.
        effort: The efforts to try on each occasion, by default 0.5, 1, 2 and 4, or 1 for scr. Effort e turns
            p into 1 - (1-p)^e. In a model with no p,
            it multiplies `marked`.
        sites: The numbers of sites to try, for the spatial models. For scr, the numbers of traps.
        trap_spacing: For scr, the metres between traps to try, by default 1, 2 and 3 times sigma.
        costs: Of a unit of `effort` at a site (1), of a `visit` to it (0), and of setting up a `site` (0).
        method: As in `jcr.fit`, but for scr the default is "ml".
        replicates: Data sets for each design.
        seed: For the simulations.
        client: As in `jcr.study`.
        progress: As in `jcr.study`.
    """
    if (within is None) == (drop is None):
        raise InputError(
            "Give one target: within (such as 0.2, for ±20%) or drop (such as 0.15, in survival)."
        )
    if drop is not None and quantity is not None:
        raise InputError("quantity goes with within. A drop is always in survival.")
    for name, value in (("power", power), ("within", 0.5 if within is None else within)):
        if not isinstance(value, Real) or not 0 < float(value) < 1:
            raise InputError(f"{name} must be a share between 0 and 1, such as 0.2 for 20%, not {value!r}.")
    if isinstance(model, Fit) or not isinstance(pilot, Fit | None):
        raise InputError(
            'A pilot is one fit, and goes with a model: jcr.plan("closed", pilot=fit, within=0.2).'
        )
    guesses = guesses_for(as_model(model), dict(guess or {}), pilot)
    effort, places = guesses.efforts if effort is None else effort, guesses.places(sites, trap_spacing)
    grid = _grid(guesses.occasions(occasions), effort, *places, fewest=2 if drop is None else 3)
    fitted = guesses.fitted(drop)
    cases = [
        guesses.scenario(x[0], x[1], x[2], drop) | ({"trap_spacing": x[3]} if x[3] else {}) for x in grid
    ]
    design = Design(
        simulate={"model": guesses.simulator},
        cases=cases,
        fit={"model": fitted, "method": method or guesses.method},
        replicates=replicates,
    )
    watched = (
        _watched(design, quantity, guesses.fieldwork)
        if drop is None
        else f"{guesses.fieldwork.survival}_coef[{AFTER}]"
    )

    table = pd.DataFrame(
        {
            "occasions": [x[0] for x in grid],
            "effort": [x[1] for x in grid],
            guesses.fieldwork.effort: [case[guesses.fieldwork.effort] for case in cases],
        }
    )
    if guesses.site_key is not None:
        table.insert(2, "sites", [case.get(guesses.site_key, 1) for case in cases])
    if places[1] is not None:
        table.insert(3, "trap_spacing", [x[3] for x in grid])
    table["cost"] = _cost(table, costs)
    with warnings.catch_warnings():
        # A failed fit is not left out here: it misses the target.
        warnings.simplefilter("ignore", ResultWarning)
        results = study(design, seed=seed, client=client, progress=progress).replicates()
    table = table.join(
        _chances(results[(results["quantity"] == watched) & results["group"].isna()], within, power)
    )

    target = (
        f"{watched} within ±{100 * within:g}%"
        if within is not None
        else f"detect a drop of {drop:g} in survival"
    )
    result = Plan(_table=table, target=target, power=float(power), guess=guesses.values, design=design)
    for message in result.warnings:
        warnings.warn(message, ResultWarning, stacklevel=2)
    return result


def _listed(values: Any) -> list:
    return list(dict.fromkeys(np.ravel(np.array(values, dtype=object))))


def _grid(occasions: Any, effort: Any, sites: Any, spacings: Any, fewest: int) -> list[tuple[Any, ...]]:
    counts = [whole_number(x, "occasions", fewest, MOST_OCCASIONS) for x in _listed(occasions)]
    for name, given in (("effort", effort), ("trap_spacing", 1 if spacings is None else spacings)):
        if not all(isinstance(x, Real) and 0 < float(x) < np.inf for x in _listed(given)):
            raise InputError(f"Each {name} must be a number above 0, not {given!r}.")
    gaps = [None] if spacings is None else list(map(float, _listed(spacings)))
    places = [None] if sites is None else [whole_number(x, "sites", 1, 10_000) for x in _listed(sites)]
    if not 0 < len(counts) * len(_listed(effort)) * len(places) * len(gaps) <= MOST_SCENARIOS:
        raise InputError(
            f"The grid of occasions, effort and sites must hold 1 to {MOST_SCENARIOS:,} designs."
        )
    return list(product(counts, map(float, _listed(effort)), places, gaps))


def _watched(design: Design, quantity: str | None, fieldwork: Fieldwork) -> str:
    """Check that every candidate estimates the quantity, and that its truth is known."""
    shared: list[str] | None = None
    for numbers, _ in design._simulators():
        known = Program(design, scenarios=numbers, batch_size=1)._measurable()
        shared = known if shared is None else [name for name in shared if name in known]
    names = shared or []
    usual = [x for x in (fieldwork.size, fieldwork.answer, fieldwork.survival) if x]
    chosen = quantity or next((name for x in usual for name in names if name.partition("[")[0] == x), "N")
    if chosen not in names:
        raise InputError(f"The plan cannot be about {chosen}. Choose a quantity among {listing(names, 20)}.")
    return chosen


def _cost(table: pd.DataFrame, given: Mapping[str, float] | None) -> pd.Series:
    costs = {**_COSTS, **(given or {})}
    if costs.keys() != _COSTS.keys() or not all(
        isinstance(x, Real) and 0 <= float(x) < np.inf for x in costs.values()
    ):
        raise InputError(
            f"The costs are effort, visit and site, each a number that is 0 or more, not {given}."
        )
    each_site = costs["site"] + table["occasions"] * (costs["visit"] + table["effort"] * costs["effort"])
    return table.get("sites", 1) * each_site


def _chances(results: pd.DataFrame, within: float | None, power: float) -> pd.DataFrame:
    """The chance of success by scenario. A design meets the target if Wilson's lower limit does."""
    ok = results["status"] == "ok"
    if within is None:
        hit = results["upper"] < 0
    else:
        estimate = results["estimate"].fillna(results["median"])
        hit = (estimate - results["truth"]).abs() <= within * results["truth"].abs()
    by_design = pd.DataFrame({"hit": hit & ok, "failed": ~ok}).groupby(results["scenario"] - 1)
    chance, count = by_design["hit"].mean(), by_design.size()
    variance, pull = chance * (1 - chance) / count, _CAUTION**2 / count
    least = (chance + pull / 2 - _CAUTION * np.sqrt(variance + pull / (4 * count))) / (1 + pull)
    return pd.DataFrame(
        {
            "chance": chance,
            "chance_mcse": np.sqrt(variance),
            "failed": by_design["failed"].sum(),
            "meets": least >= power,
        }
    )
