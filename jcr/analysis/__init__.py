"""The drivers for real data: fit, compare, check and sensitivity."""
