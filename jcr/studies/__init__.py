"""Simulation studies: designs, the compiled program, and running it in chunks."""
