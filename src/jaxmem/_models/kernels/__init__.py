"""Memory kernels, one to a file."""
