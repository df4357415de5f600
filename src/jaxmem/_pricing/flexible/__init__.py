"""Swing and storage under a model."""
