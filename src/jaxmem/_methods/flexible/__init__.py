"""Contracts with a decision each day: swing and storage."""
