"""Futures, forwards, bonds and European options."""
