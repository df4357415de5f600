"""Riccati solves, transforms, Fourier inversion and stepping for one linear system."""
