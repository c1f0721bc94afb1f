"""From a table of text to data, with one module for each form that users bring."""
