"""The numerical methods that contracts name: one folder for each family of payoffs."""
