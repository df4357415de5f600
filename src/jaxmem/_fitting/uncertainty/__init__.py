"""What the data can and cannot tell of a fit."""
