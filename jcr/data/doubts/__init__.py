"""Signs, in the shape of the data, that a file which can be read does not mean what it seems to."""
