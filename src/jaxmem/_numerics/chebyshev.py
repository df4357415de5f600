"""Polynomial interpolation on [0, 1] at Chebyshev points."""

import jax.numpy as jnp
import numpy as np
from jax import Array


def points(count: int) -> np.ndarray:
    """From 0 to 1."""
    return (1 - np.cos(np.pi * np.arange(count) / (count - 1))) / 2


def to_series(count: int) -> np.ndarray:
    """The map from values at the points to the coefficients of the Chebyshev series."""
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * points(count) - 1, count - 1))


COUNT = 14
POINTS, TO_SERIES = points(COUNT), to_series(COUNT)
# The same from the value at 0 and the changes from there to the later points.
FROM_CHANGES = np.column_stack([np.eye(COUNT)[0], TO_SERIES[:, 1:]])


def basis(x: Array, count: int = COUNT) -> Array:
    """The first `count` of Tₙ(2x - 1) along a new last axis, by Tₙ₊₁(z) = 2z Tₙ(z) - Tₙ₋₁(z).

    cos(n arccos z) would be shorter, but its derivatives lose their digits at the ends.
    """
    z = 2 * x - 1
    terms = [jnp.ones_like(z), z]
    while len(terms) < count:
        terms.append(2 * z * terms[-1] - terms[-2])
    return jnp.stack(terms, -1)
