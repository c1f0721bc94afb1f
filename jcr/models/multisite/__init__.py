"""The multi-site model: many sites, each with an open population that never leaves it."""

from jcr.models.multisite.model import Multisite
from jcr.models.multisite.simulator import SitePopulation

__all__ = ["Multisite", "SitePopulation"]
