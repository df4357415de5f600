"""Prices, Greeks and implied volatilities of contracts under a model."""
