"""The Cormack-Jolly-Seber model: survival, given each animal's first capture."""

from jcr.models.cjs.model import CJS
from jcr.models.cjs.simulator import MarkedPopulation

__all__ = ["CJS", "MarkedPopulation"]
