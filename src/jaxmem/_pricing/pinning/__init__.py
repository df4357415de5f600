"""Tying a model to market curves."""
