"""The Jolly-Seber superpopulation model."""

from jcr.models.jolly_seber.model import JollySeber

__all__ = ["JollySeber"]
