"""One module for each model, and their names."""
