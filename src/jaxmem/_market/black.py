"""Black's formula for a forward of 1."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc


def _normal(x: Array) -> Array:
    return 0.5 * erfc(-x * 0.5**0.5)


def time_value(k: Array, deviation: Array) -> Array:
    """The call for a log strike k >= 0 and the put for k < 0, for a deviation σ√T above 0."""
    sign = jnp.where(k >= 0, 1, -1).astype(k.dtype)
    upper = deviation / 2 - k / deviation
    return sign * (_normal(sign * upper) - jnp.exp(k) * _normal(sign * (upper - deviation)))
