"""Market data as plain arrays: quotes, curves and dates."""
