"""Samplers, optimisers, random variates and diagnostics. Nothing here knows a model."""
