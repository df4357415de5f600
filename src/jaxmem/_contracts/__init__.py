"""Contracts as plain data that know no model."""
