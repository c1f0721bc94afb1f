"""Where models meet real data: options that stand for dates are settled, and the data have their say."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from jcr.data.cautions import Use, cautioned
from jcr.data.schedule import from_dates
from jcr.models.base import Model
from jcr.models.formulas import parse_formula


def matched(models: Sequence[Model], data: Any, by: Sequence[str]) -> tuple[list[Model], Any]:
    """The models with numbers for intervals and periods, and the data with their cautions as notes."""
    dated = [_dated(model, data) for model in models]
    return dated, cautioned(data, [_use(model, by) for model in dated])


def _dated(model: Any, data: Any) -> Model:
    numbers = from_dates(data, getattr(model, "intervals", None), getattr(model, "periods", None))
    return dataclasses.replace(model, **numbers) if numbers else model


def _use(model: Any, by: Sequence[str]) -> Use:
    options = {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
    formulas = [parse_formula(x, name) for name, x in options.items() if isinstance(x, str) and x[:1] == "~"]
    return Use(
        model=model._name,
        columns=[*by, *(name for formula in formulas for name in formula.variables)],
        open=model._open,
        abundance=model._abundance,
        intervals=options.get("intervals") is not None,
        periods=options.get("periods"),
    )
