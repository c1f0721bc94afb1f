"""A parameter against a covariate, with its band: from one fit, or averaged over a comparison."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jcr.data.text import listing, shown
from jcr.errors import InputError
from jcr.results import grids
from jcr.results.answers import about_rates
from jcr.results.plots import canvas, rows
from jcr.results.plots.canvas import Picture
from jcr.results.plots.rows import Choice
from jcr.results.prediction import Weighted, predicted, predictors_of

_POINTS = 60
_MOST_BANDS = 3  # in one panel


def sloped(fits: Weighted) -> list[str]:
    """The parameters that have a covariate in any of the fits, with survival first."""
    shared = [name for name in fits[0][0]._predictors if all(name in fit._predictors for fit, _ in fits)]
    every = {name: predictors_of(fits, name) for name in shared}
    found = [
        name for name, own in every.items() if grids.numbers(own) and not any(map(grids.is_over_time, own))
    ]
    return sorted(found, key=lambda name: name not in ("phi", "survival", "density"))


def _without_random_effects(predictor: grids.Predictor) -> grids.Predictor:
    random = [name.partition("[")[0].endswith("_random") for name, _ in predictor["quantities"]]
    if not any(random):
        return predictor
    kept = {
        key: [x for x, drop in zip(predictor[key], random, strict=True) if not drop]
        for key in ("columns", "quantities")
    }
    used = {name for column in kept["columns"] for name in column}
    used.update((predictor.get("moves") or {}).get("names", ()))
    return {**predictor, **kept, "levels": {k: x for k, x in predictor["levels"].items() if k in used}}


def curves(
    figure: Picture,
    result: Any,
    quantity: Choice = None,
    along: str | None = None,
    at: Mapping[str, Any] | None = None,
    unit: str | None = None,
) -> None:
    """A curve for each level of the other variables, over the covariate's range or its values in `at`."""
    fits, offered = result._weighted(), sloped(result._weighted())
    if not isinstance(at := {} if at is None else at, Mapping):
        raise InputError('at maps variables to their values, as in at={"sex": "female"}.')
    if quantity is None:
        quantity = next((x for x in offered if along in grids.numbers(predictors_of(fits, x))), offered[0])
    parameter, *more = rows.as_list(quantity) or [""]
    if more or parameter not in offered:
        raise InputError(f"The covariate plot draws one parameter that has a covariate: {listing(offered)}.")
    whole = predictors_of(fits, parameter)
    predictors, spans = [_without_random_effects(x) for x in whole], grids.numbers(whole)
    held = [name for name, x in at.items() if np.size(x) == 1]
    along = min(spans, key=held.__contains__) if along is None else along
    if along not in spans:
        raise InputError(f"{parameter} has no covariate {along!r}. It can be drawn along {listing(spans)}.")
    if along in held:
        raise InputError(f"A curve along {along} needs more than one value of it. Leave it out of at.")

    frame = grids.grid(predictors, {along: np.linspace(*spans[along], _POINTS), **at}, parameter)
    table, doubts = predicted(fits, predictors, parameter, frame)
    others = [name for name in frame if name != along]
    # An occasion's own covariates change with it, and add nothing to its name.
    apart = [name for name in others if frame[name].nunique() > 1 and (name in at or name not in spans)]
    every = list(table.groupby(apart, sort=False)) if apart else [((), table)]
    series = {
        ", ".join(map(shown, key)): own
        for key, own in canvas.first(figure, every, canvas.MOST_PANELS, "curves")
    }
    together, legend = len(series) <= _MOST_BANDS, ", ".join(map(shown, apart))
    titles = [""] if together else [f"{legend}: {name}" for name in series]
    made, handles = canvas.panels(figure, titles, sharex=True, sharey=True), {}
    for i, (name, own) in enumerate(series.items()):
        axes, look, own = made[0 if together else i], canvas.style(i * together), own.sort_values(along)
        axes.fill_between(
            own[along], own["lower"], own["upper"], color=look["color"], alpha=0.18, linewidth=0
        )
        look |= {"marker": "", "linewidth": 1.8}
        handles[name] = axes.plot(own[along], own["estimate"], **look)[0]
        axes.margins(x=0)
    fit = fits[0][0]
    canvas.name_axes(made, shown(along) + (f" ({unit})" if unit else ""), rows.axis_name(fit, parameter))
    canvas.legend(figure, handles if together else {}, legend)

    averaged = f", averaged over {len(fits)} models," * (len(fits) > 1)
    canvas.note(figure, f"Estimates{averaged} with their {rows.interval_words(fit)}s.")
    rows.allow_for_c_hat(figure, fit)
    canvas.note(figure, about_rates(fit, [parameter]))
    if held := [name for name in others if frame[name].nunique() == 1]:
        values = (f"{x:.4g}" if isinstance(x := frame[name].iloc[0], float) else shown(x) for name in held)
        canvas.note(figure, f"For {listing(map('{} = {}'.format, held, values))}.")
    canvas.note(
        figure, "Random effects are at 0." * any(x is not y for x, y in zip(whole, predictors, strict=True))
    )
    for message in doubts:
        canvas.note(figure, message.replace("Rows with no sd", "Stretches with no band"))
