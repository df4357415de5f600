"""Arranging a book so that few compiled programs price it."""
