"""The tables of a model, one to a file."""
