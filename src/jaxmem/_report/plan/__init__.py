"""The page of a swing or a storage."""
