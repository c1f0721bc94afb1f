"""Capture-recapture in JAX."""
