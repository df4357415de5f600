"""Quotes on their way into a fit and out of it."""
