"""Reading market quotes."""
