"""Early exercise."""
