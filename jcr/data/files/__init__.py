"""From a file or a DataFrame to a table of text with a header. Knows nothing of captures."""
