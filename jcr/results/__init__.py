"""What fits and studies return: tables, ArviZ, saving and loading."""
