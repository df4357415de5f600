"""Exchange-traded products: their codes, and when their futures and options expire."""
