"""Checks that simulate from a fitted family, whichever it is."""
