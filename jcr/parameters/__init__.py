"""From a formula to a parameter: design data, fixed values, priors and `bind`."""
