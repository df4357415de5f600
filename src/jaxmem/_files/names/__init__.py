"""The names of contracts and periods, and the dates that they stand for."""
