"""Choosing the form of a history's model by its score on quotes that were left out."""
