"""An open population whose animals move about activity centres on a line."""

from jcr.models.movement.model import Movement
from jcr.models.movement.simulator import MovingPopulation

__all__ = ["Movement", "MovingPopulation"]
