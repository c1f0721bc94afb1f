"""What a data set cannot support, in words, and the classical tests that need no fit."""
