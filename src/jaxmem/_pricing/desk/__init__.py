"""A whole book's risk to the contracts and volatilities that a model is marked to."""
