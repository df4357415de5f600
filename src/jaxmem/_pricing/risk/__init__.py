"""Greeks, implied volatilities and a book's totals."""
