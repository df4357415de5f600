"""A package, so that `contracts` means this folder and not the benchmark of that name."""
