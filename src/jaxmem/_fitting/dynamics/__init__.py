"""The volatilities and correlations that a fitted model implies, and whether they are plausible."""
