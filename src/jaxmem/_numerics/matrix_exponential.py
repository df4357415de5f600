"""The exponential of a matrix whose rates differ by many orders of magnitude.

Scaling and squaring (Moler and Van Loan, 2003, method 3), on the excess E = exp(A) - I:

    E(A / 2ⁿ) = Σ (A / 2ⁿ)ᵏ / k!,      E(2A) = 2 E(A) + E(A)².

Squaring the excess keeps the digits of the slow modes, which `jax.scipy.linalg.expm` loses in
proportion to the fastest rate. The work is fixed and needs no LAPACK call, so it also exports.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_TERMS = 14
_SQUARINGS = 32


def series_error(matrix: Array) -> Array:
    """A bound on the first term that `small_excess` leaves out."""
    size = jnp.abs(lax.stop_gradient(matrix)).sum(-1).max(initial=0.0)
    return size ** (_TERMS + 1) / float(math.factorial(_TERMS + 1))


def small_excess(matrix: Array, fractions: np.ndarray) -> Array:
    """exp(f matrix) - I for each fraction f, when the matrix is small."""
    _, powers = lax.scan(lambda power, _: (power @ matrix, power), matrix, length=_TERMS)
    orders = np.arange(1, _TERMS + 1)
    return jnp.tensordot(fractions[:, None] ** orders / np.cumprod(orders, dtype=float), powers, 1)


def doubled(excess: Array) -> Array:
    """The excess over twice the time."""
    return 2 * excess + excess @ excess


def excess(matrix: Array, squarings: int) -> Array:
    """exp(matrix) - I."""
    small = small_excess(matrix / 2**squarings, np.ones(1))[0]
    return lax.fori_loop(0, squarings, lambda _, power: doubled(power), small)


@jax.jit
def expm(matrix: Array) -> Array:
    """exp(matrix) for one square matrix; NaN if its norm is above 2e9."""
    exact = series_error(matrix / 2**_SQUARINGS) < 1e-16
    return jnp.where(exact, excess(matrix, _SQUARINGS) + jnp.eye(len(matrix)), jnp.nan)
