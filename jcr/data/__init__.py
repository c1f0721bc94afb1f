"""Capture data, its checks, file readers and bundled data sets. No JAX."""
