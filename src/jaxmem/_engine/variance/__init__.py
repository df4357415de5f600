"""Random variance: its lift to a few states, and its quadratic Riccati equation."""
