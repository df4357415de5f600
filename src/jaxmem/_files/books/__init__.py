"""Reading and pricing books of contracts."""
