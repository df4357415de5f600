"""Fitting one date's options."""
