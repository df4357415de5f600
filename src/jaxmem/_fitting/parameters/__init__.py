"""Which parameters move, and in what coordinates."""
