"""Simulating a linear system."""
