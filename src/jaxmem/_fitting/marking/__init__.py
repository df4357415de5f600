"""Tying a model to one day's settlements and volatilities, without a fit."""
