"""Minimising the loss of a fit."""
