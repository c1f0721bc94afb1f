"""Which plots a result has. That depends on its quantities and tables, and never on its model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial, wraps
from typing import TYPE_CHECKING, Any

import pandas as pd

from jcr.errors import InputError
from jcr.results.plots import (
    checks,
    covariates,
    distributions,
    estimates,
    maps,
    planning,
    ranking,
    rows,
    scenarios,
    sensitivity,
    several,
    space,
    states,
    tables,
)

if TYPE_CHECKING:
    from jcr.results.check import Check
    from jcr.results.comparison import Comparison
    from jcr.results.fit import Fit
    from jcr.results.study import Study

Kinds = dict[
    str, Callable[..., None]
]  # each takes a figure, the result and its options; the first is the default


def kind_of(result: Any) -> str | None:
    """Such as "fit". Results import their plots, so plots know them by this word and not by class."""
    return getattr(result, "_kind", None)


def kinds_of(result: Any) -> tuple[Any, Kinds]:
    """The result as its plots take it, and those plots."""
    if kind_of(result) == "fit":
        return result, _of_fit(result)
    if kind_of(result) == "study":
        return result, _of_study(result)
    if kind_of(result) == "plan":
        return result, {"planning": planning.curves}
    if isinstance(result, pd.DataFrame) and sensitivity.is_sensitivity(result):
        return result, {"sensitivity": sensitivity.sensitivity}
    if kind_of(result) == "comparison":
        return result, _of_comparison(result)
    if kind_of(result) == "check":
        return result, _of_check(result)
    fits = list(result.values()) if isinstance(result, Mapping) else result
    if isinstance(fits, list | tuple) and fits and all(kind_of(fit) == "fit" for fit in fits):
        named = {str(name): fit for name, fit in result.items()} if isinstance(result, Mapping) else None
        return named or several.labelled(fits), _of_several(fits)
    raise InputError(
        "plot takes a fit, a study, a plan, a comparison, a check, a list or dict of fits, or the table from "
        f"jcr.sensitivity, with at least one row. This {type(result).__name__} is none of those."
    )


def _has_posterior(fit: Fit) -> bool:
    return "N" in rows.estimated(fit) and (fit._draws is not None or len(fit.tables.get("posterior", ())) > 0)


def _of_fit(fit: Fit) -> Kinds:
    names = set(rows.estimated(fit))
    held = {name for name, table in fit.tables.items() if len(table)}
    sampled = bool(names) and fit._draws is not None
    sloped = covariates.sloped(fit._weighted()) if names else []
    offered: list[tuple[str, Callable[..., None], Any]] = [
        ("moves", states.moves, "psi" in names),
        ("survival", states.survival, "survived" in names),
        ("depletion", states.depletion, "N" in names and "classical" in held),
        ("centres", maps.centres, "surface" in held and "N_t" not in names),
        ("sequence", tables.sequence, names and "sequence" in held),
        ("abundance", estimates.abundance, "N_t" in names),
        ("posterior", distributions.posterior, _has_posterior(fit)),
        ("covariate", covariates.curves, sloped and rows.main_quantity(rows.estimated(fit)) in sloped),
        ("estimates", estimates.estimates, names),
        ("covariate", covariates.curves, sloped),
        ("rates", estimates.rates, names & set(estimates.RATES)),
        ("sites", estimates.sites, "N_site" in names),
        ("centres", maps.centres, "surface" in held),
        ("surface", maps.surface, "surface" in held),
        ("traps", maps.movements, "traps" in held and "detections" in held),
        ("detection", maps.detection, "surface" in held),
        ("heatmap", space.heatmap, "N_site_t" in names | held),
        ("centres", space.centres, "centre_share" in names and "stretches" in held),
        ("range", space.home_range, "range" in held),
        ("risk", tables.risk, names and "sequence" in held),
        ("captures", estimates.captures, True),
        ("residuals", tables.residuals, "fitted" in held),
        ("trace", distributions.trace, sampled),
        ("density", distributions.density, sampled),
        ("correlation", distributions.correlation, sampled and len(fit._table) > 1),
    ]
    return {kind: draw for kind, draw, possible in offered if possible}


def _of_comparison(comparison: Comparison) -> Kinds:
    found: Kinds = {"ranking": ranking.ranking}
    if comparison._averaged is not None and comparison._averaged["estimate"].notna().any():
        found["averaged"] = ranking.averaged
        found |= {"covariate": covariates.curves} if covariates.sloped(comparison._weighted()) else {}
    if any(map(rows.estimated, comparison.fits.values())):
        found |= {kind: _of_its_fits(draw) for kind, draw in _of_several(comparison.fits.values()).items()}
    return found


def _of_its_fits(draw: Callable[..., None]) -> Callable[..., None]:
    return wraps(draw)(lambda figure, comparison, **options: draw(figure, comparison.fits, **options))


def _of_check(check: Check) -> Kinds:
    held = {name for name, table in check.tables.items() if len(table)}
    offered: list[tuple[str, Callable[..., None], Any]] = [
        ("expected", checks.expected, "cells" in held or checks.has_m_array(check)),
        ("predictive", checks.predictive, "predictive" in held),
        ("bootstrap", checks.bootstrap, "deviances" in held),
        ("tests", checks.tests, "tests" in held and check.tables["tests"]["df"].any()),
        ("captures", estimates.captures, True),
    ]
    return {kind: draw for kind, draw, possible in offered if possible}


def _of_study(study: Study) -> Kinds:
    offered = {
        "performance": ("bias", "coverage_pct"),
        "bias": ("bias",),
        "coverage": ("coverage_pct",),
        "rmse": ("rmse",),
        "width": ("width",),
    }
    found: Kinds = {
        kind: partial(scenarios.by_scenario, measures)
        for kind, measures in offered.items()
        if all(study._metrics[measure].notna().any() for measure in measures)
    }
    return found | {"status": scenarios.status}


def _of_several(fits: Any) -> Kinds:
    usable = [fit for fit in fits if rows.estimated(fit)]
    if not usable:
        raise InputError("None of these fits has an estimate to draw. Their warnings say why.")
    found: Kinds = {"posterior": several.posteriors} if all(map(_has_posterior, usable)) else {}
    return found | {"estimates": several.estimates}
