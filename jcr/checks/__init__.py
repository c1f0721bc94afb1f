"""Whether data can support a model, and whether it fits them."""
