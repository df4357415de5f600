"""Reading and writing files: quotes, books and models."""
