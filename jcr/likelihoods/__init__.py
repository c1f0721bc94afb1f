"""Pure JAX functions of arrays: recursions, exact sums and quadrature."""
