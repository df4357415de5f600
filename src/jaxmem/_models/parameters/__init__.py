"""What tables of parameters are made of."""
