"""Where models meet real data: options that stand for dates are settled, and the data have their say."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from jcr.core.model import Model
from jcr.data.cautions import Use, cautioned
from jcr.data.schedule import from_dates
from jcr.parameters.formulas import parse_formula


def matched(models: Sequence[Model], data: Any, by: Sequence[str]) -> tuple[list[Model], Any]:
    """The models with numbers for intervals and periods, and the data with their cautions as notes."""
    data = models[0]._adapted(data)
    dated = [_dated(model._settled(data), data) for model in models]
    return dated, cautioned(data, [_use(model, by) for model in dated])


def _dated(model: Any, data: Any) -> Model:
    numbers = from_dates(data, *map(model._options().get, ("intervals", "periods")))
    return dataclasses.replace(model, **numbers) if numbers else model


def _use(model: Any, by: Sequence[str]) -> Use:
    options = model._options()
    formulas = [parse_formula(x, name) for name, x in options.items() if isinstance(x, str) and x[:1] == "~"]
    return Use(
        model=model._name,
        columns=[*by, *(name for formula in formulas for name in formula.names)],
        open=model._open,
        abundance=model._abundance,
        intervals=options.get("intervals") is not None,
        periods=options.get("periods"),
        takes=model._takes,
    )
