"""Animals that move about activity centres on a line."""
