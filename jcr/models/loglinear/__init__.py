"""Cormack's log-linear models."""

from jcr.models.loglinear.model import LogLinear

__all__ = ["LogLinear"]
