"""Kernels, Lévy laws and coefficients; each model reduces itself to one linear system."""
