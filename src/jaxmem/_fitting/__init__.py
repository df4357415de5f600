"""Objectives, the optimiser, and what a fit can tell."""
