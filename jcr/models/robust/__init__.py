"""Pollock's robust design, with and without temporary emigration."""

from jcr.models.robust.model import Robust
from jcr.models.robust.simulator import RobustPopulation

__all__ = ["Robust", "RobustPopulation"]
