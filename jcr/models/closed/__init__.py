"""Closed populations: the eight models of Otis et al. (1978), and formulas beyond them."""

from typing import Any

from jcr.models.closed.model import Closed

__all__ = ["Closed", "ClosedPopulation"]


def __getattr__(name: str) -> Any:
    if name != "ClosedPopulation":
        raise AttributeError(name)
    from jcr.models.closed.simulator import ClosedPopulation  # imports JAX, which the exact sum never needs

    return ClosedPopulation
