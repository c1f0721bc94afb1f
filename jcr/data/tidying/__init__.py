"""The options that leave rows out or change values, so that a file needs no editing."""
