"""Fast Fourier inversion: the midpoint rule on the contour Re u = 1/2.

For a log strike k, E[min(exp X, exp k)] = exp(k/2) I(k), where

    I(k) = (1/π) ∫ Re[exp(-iyk) E exp((1/2 + iy) X)] / (y² + 1/4) dy,  over y > 0.

This is the formula of Lewis (2001).
With step 2π / L the rule returns Σ (-1)^n I(k + nL). The poles' share of the terms n ≠ 0 is a
geometric series, which is added back. What remains are option values at strikes L away, and
Chernoff's bound sets L to make them negligible. Nodes are then added, a block at a time, until
the integrand has died away.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.fourier.marginal import Marginal
from jaxmem._engine.resolution import target
from jaxmem._engine.tilt import JumpCumulant
from jaxmem._numerics.arrays import exact_products
from jaxmem._numerics.elementary import exp, sincos
from jaxmem._numerics.loops import repeat_while

_BLOCK = 16  # a square
_MOST_BLOCKS = 24


def _support(law: Marginal, jumps: JumpCumulant | None, tolerance: float) -> tuple[Array, Array]:
    """Log strikes beyond which the out-of-the-money value is below tolerance × exp(k/2)."""
    u, moments = law.moments(jumps, tolerance)
    distance = abs(u - 0.5)
    bounds = (abs(moments) - jnp.log(2 * distance * tolerance)) / distance
    widest = -2 * math.log(tolerance)  # from the martingale property alone
    lower, upper = jnp.where(bounds < widest, bounds, widest).min(1)
    return -lower, upper


@jax.custom_jvp
def _series(coefficients: Array, angle: Array, first: Array) -> Array:
    """Re Σ c_j exp(i (first + j) angle), by Clenshaw's recurrence."""
    sine, cosine = sincos(angle)
    twice = 2 * cosine

    def parts(values: Array) -> tuple[Array, Array]:
        now, before = values[-1], jnp.zeros_like(angle)
        for c in values[-2::-1]:
            now, before = (c - before) + twice * now, now
        return now - before * cosine, before * sine

    (a, b), (c, d) = parts(coefficients.real), parts(coefficients.imag)
    sine, cosine = sincos(first * angle)
    return (a - d) * cosine - (b + c) * sine


@_series.defjvp
@exact_products
def _series_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """As a small matrix product, which transposes far better than Clenshaw's long chain."""
    (coefficients, angle, first), (change, turn, _) = primals, tangents
    side = math.isqrt(coefficients.size)
    counts = np.arange(side, dtype=angle.dtype)[:, None]
    fine_sine, fine_cosine = sincos(counts * angle)
    coarse_sine, coarse_cosine = sincos((first + side * counts) * angle)

    def summed(values: Array) -> Array:
        real, imag = values.real.reshape(side, side), values.imag.reshape(side, side)
        parts = jnp.block([[real, -imag], [imag, real]]) @ jnp.vstack([fine_cosine, fine_sine])
        return jnp.ones(2 * side, angle.dtype) @ (parts * jnp.vstack([coarse_cosine, -coarse_sine]))

    orders = first + np.arange(coefficients.size, dtype=angle.dtype)
    slope = _series(coefficients * (1j * orders), angle, first)
    return _series(coefficients, angle, first), summed(change) + slope * turn


def covered(
    law: Marginal, jumps: JumpCumulant | None, k: Array, wanted: Array
) -> tuple[Array, ...]:
    """E[min(exp X, exp k)] for a vector k, and two errors as multiples of exp(k/2): that of the
    nodes used, and that of stopping at the last.

    Under vmap all rows take as many blocks as the slowest one that is `wanted`.
    """
    dtype, tolerance = k.dtype, target(k.dtype)
    low, high = _support(lax.stop_gradient(law), jumps, tolerance)
    low, high = lax.stop_gradient((low, high))
    inside = (low <= k) & (k <= high)
    near = jnp.where(inside, k, 0)
    period = lax.stop_gradient(jnp.maximum(high - near.min(), near.max() - low))
    step = 2 * math.pi / period
    angle = -step * near

    def add_block(index: Array, state: tuple) -> tuple[Array, tuple]:
        total, error, _ = state
        first = index.astype(dtype) * _BLOCK + 0.5
        y = step * (first + np.arange(_BLOCK, dtype=dtype))
        u = lax.complex(jnp.full_like(y, 0.5), y)
        curved, slack = law.curved(jumps, u)
        cumulant, weights = curved + u * law.slope, step / (math.pi * (y * y + 0.25))
        total += _series(weights * exp(cumulant), angle, first)
        level = lax.stop_gradient(cumulant.real)
        error += (weights * jnp.exp(level) * (slack + 16 * jnp.finfo(dtype).eps)).sum()
        tail = jnp.exp(level[-1] + law.revival(jumps, u[-1])) / (math.pi * y[-1])
        return wanted & (tail > tolerance), (total, error, tail)

    zero = jnp.zeros((), dtype)
    total, error, tail = repeat_while(add_block, (jnp.zeros_like(k), zero, zero), _MOST_BLOCKS)
    poles = 1 / (1 + jnp.exp(period / 2))
    root = jnp.exp(k / 2)
    value = root * total + (1 + root * root) * poles
    return jnp.where(inside, value, jnp.minimum(1, root * root)), error + 2 * tolerance, tail
