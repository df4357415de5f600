"""The page of a book's risk."""
