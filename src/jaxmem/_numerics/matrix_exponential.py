"""The exponential of a matrix whose rates differ by many orders of magnitude."""

import jax
import jax.numpy as jnp
from jax import Array, lax

_TAYLOR_DEGREE = 12
_TAYLOR_RADIUS = 0.25
_MAX_SQUARINGS = 32


@jax.jit
def expm(matrix: Array) -> Array:
    """exp(matrix) for one square matrix; NaN if its norm is above 1e9.

    Squaring exp - I, not exp, keeps the digits of the slow modes, which `jax.scipy.linalg.expm`
    loses in proportion to the fastest rate. It needs no LAPACK call, so it also exports.
    """
    norm = lax.stop_gradient(jnp.abs(matrix).sum(0).max(initial=0.0))
    squarings = jnp.ceil(jnp.log2(jnp.maximum(norm / _TAYLOR_RADIUS, 1.0)))
    small = matrix * 0.5**squarings

    def horner(total: Array, degree: Array) -> tuple[Array, None]:
        return (small + small @ total) / degree, None

    def square(excess: Array, done: Array) -> tuple[Array, None]:
        return lax.cond(done < squarings, lambda e: 2 * e + e @ e, lambda e: e, excess), None

    degrees = jnp.arange(_TAYLOR_DEGREE, 0, -1, dtype=matrix.dtype)
    excess, _ = lax.scan(horner, jnp.zeros_like(matrix), degrees)
    excess, _ = lax.scan(square, excess, jnp.arange(_MAX_SQUARINGS, dtype=matrix.dtype))
    return jnp.where(squarings <= _MAX_SQUARINGS, excess + jnp.eye(len(matrix)), jnp.nan)
