"""One module for each way to fit or simulate a family. None knows which family it is given."""
