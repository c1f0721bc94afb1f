"""Capture data with sites from arrays in memory, as simulators make them."""

from typing import Any

from jcr.data.array_fields import array_fields
from jcr.data.captures import Captures
from jcr.data.checks import checked


def from_arrays(histories: Any, *columns: Any, **named: Any) -> Captures:
    """As `Captures.from_histories`, with the further arguments of `array_fields`."""
    return checked(Captures(**array_fields(histories, *columns, **named)))
