"""Lévy laws, one to a file."""
