"""The Riccati equations, and the expectations that they give."""
