"""Cormack's log-linear models."""

from jcr.classical.loglinear.model import LogLinear

__all__ = ["LogLinear"]
