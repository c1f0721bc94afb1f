"""What quantities, intervals and results are called, in plots, reports and notebooks alike."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from jcr.data.text import shown
from jcr.results.literature import described

_MEANINGS = {
    "N": "Population size",
    "N_t": "Animals present",
    "N_site": "Animals in the site",
    "N_site_t": "Animals present",
    "recruits": "New animals",
    "departures": "Animals leaving",
    "away": "Animals away",
    "density": "Density",
    "density_t": "Density",
    "p": "Capture probability",
    "c": "Recapture probability",
    "phi": "Apparent survival",
    "survival": "Survival",
    "survived": "Survival since the start",
    "entry": "Share entering",
    "leave": "Chance of leaving",
    "stay_away": "Chance of staying away",
    "psi": "Transition probability",
    "class_share": "Share in class 1",
    "recovery": "Recovery probability",
    "fidelity": "Fidelity",
    "growth": "Population growth",
    "recruitment": "Recruitment",
    "seniority": "Seniority",
    "occupied": "Chance of being occupied",
    "sigma": "Movement scale",
    "mean_density": "Mean density",
    "expected_N": "Expected population size",
    "effective_area": "Effective area",
    "g0": "Detection at the activity centre",
    "lambda0": "Encounter rate at the activity centre",
}
_UNITS = {
    **dict.fromkeys(("density", "density_t", "density_site"), "animals per {}"),
    **dict.fromkeys(("phi", "survival", "growth", "recruitment", "seniority", "fidelity"), "per {}"),
}
CHECK_TABLES = {
    "m_array": "The m-array: releases, by the occasion of their next capture",
    "recoveries": "Animals marked, by the interval in which they were reported dead",
    "at_risk": "Animals at risk in each interval",
    "tests": "Tests of the model with phi and p by time",
    "closure": "Test of closure",
    "predictive": "Posterior predictive checks",
    "bootstrap": "Parametric bootstrap",
}
CRITERIA = {"qaicc": "QAICc", "qaic": "QAIC", "aicc": "AICc", "aic": "AIC", "dic": "DIC", "waic": "WAIC"}


def heading(model: Mapping[str, Any], origin: Mapping[str, Any], pattern: str = "{}") -> str:
    """Such as 'Jolly-Seber model: captures.csv'."""
    title = pattern.format(described(model["model"]).title)
    source = re.split(r"[/\\]", origin.get("source") or "")[-1]
    return f"{title[0].upper()}{title[1:]}{f': {source}' * bool(source)}"


def noun(name: str, beside: Collection[str] = ()) -> str | None:
    """Such as "Recovery probability". What N counts depends on the quantities that it stands `beside`."""
    if name == "N" and "entry" in beside:
        return "Superpopulation"
    if name == "N" and "effective_area" in beside:
        return "Animals on the mask"
    if name == "N" and "N_t" in beside:  # from a regression, which knows nothing of those never present
        return "Extrapolated total"
    if name == "density" and "entry" in beside:
        return "Density of the superpopulation"
    return _MEANINGS.get(name)


def meaning(quantity: str, unit: str | None = None, beside: Collection[str] = ()) -> str:
    """An axis label, such as 'Movement scale, sigma (m)'."""
    name = quantity.partition("[")[0]
    words = noun(name, beside) or shown(quantity)
    words += f", {shown(quantity)}" * (words.casefold() != shown(quantity).casefold())
    return words if unit is None else f"{words} ({_UNITS.get(name, '{}').format(unit)})"


def interval_name(settings: Mapping[str, Any]) -> str:
    """Such as '95% HPD interval'."""
    kind = {"hpd": "HPD"}.get(settings["interval"], settings["interval"])
    return f"{100 * settings['level']:g}% {kind} interval"
