"""Fitting a history of curves, delivery periods or spot prices."""
