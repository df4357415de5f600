"""Fitting one date's futures and delivery periods."""
