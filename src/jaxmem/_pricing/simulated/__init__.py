"""Paths, and prices by Monte Carlo."""
