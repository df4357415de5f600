"""Swaps, and options on swaps and averages."""
