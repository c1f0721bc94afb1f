"""What every model shares: layouts, samples, quantities, links, priors and options."""
