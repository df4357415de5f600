"""Fourier inversion for slowly decaying transforms: Filon's rule on panels that double in width.

It computes the integral I(k) of `midpoint`. With its drift taken out, the transform is smooth on
a logarithmic scale, so a polynomial fits it on each panel, and the polynomial times exp(-iyk) is
integrated exactly (Filon, 1928). Forty panels reach y = 10^11, which even one day of variance
gamma needs.
"""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from jaxmem._engine.fourier.marginal import Marginal
from jaxmem._engine.resolution import target
from jaxmem._engine.tilt import JumpCumulant
from jaxmem._numerics.elementary import exp
from jaxmem._numerics.loops import repeat_while

_ORDER = 24
_SLOW = 8.0  # the frequency on [-1, 1] up to which Gauss's rule itself is exact enough
_TAPER = 6.0  # a Gaussian taper ends the integral smoothly, so that derivatives converge too


@functools.cache
def _tables() -> tuple[np.ndarray, ...]:
    """Gauss's rule, the map to Legendre series, and from there to the terms of `_oscillatory`."""
    nodes, weights = legendre.leggauss(_ORDER)
    to_series = (legendre.legvander(nodes, _ORDER - 1) * weights[:, None]).T
    to_series *= np.arange(_ORDER)[:, None] + 0.5
    slopes = [legendre.legval([-1, 1], legendre.legder(np.eye(_ORDER), n)) for n in range(_ORDER)]
    by_parts = [each.T * 1j ** (n - 1) / _SLOW ** (n + 1) for n, each in enumerate(slopes)]
    return nodes, weights, to_series, np.array(by_parts[::-1])


def _oscillatory(values: Array, frequency: Array, is_first: Array) -> tuple[Array, Array]:
    """∫ f(t) exp(i frequency (t + c)) dt over [-1, 1], and the error of f's polynomial.

    c is 1 on the first panel and 3 on the others. Powers of one exponential keep the phases of
    neighbouring panels consistent at their common edge, however large the frequency.
    """
    dtype = frequency.dtype
    nodes, weights, to_series, by_parts = _tables()
    series = to_series.astype(dtype) @ values
    slow = jnp.abs(frequency) <= _SLOW
    waves = exp(1j * jnp.where(slow, frequency, 0)[:, None] * (nodes + 1).astype(dtype))
    direct = waves @ (weights.astype(dtype) * values)
    ratio = _SLOW / jnp.where(slow, _SLOW, frequency)
    left, right = ratio * jnp.polyval((by_parts.astype(values.dtype) @ series)[..., None], ratio)
    across = lax.complex(jnp.cos(2 * frequency), jnp.sin(2 * frequency))
    integral = jnp.where(slow, direct, right * across - left) * jnp.where(is_first, 1, across)
    return integral, 4 * jnp.abs(lax.stop_gradient(series[-3:])).sum()


def covered(
    law: Marginal, jumps: JumpCumulant | None, k: Array, wanted: Array
) -> tuple[Array, ...]:
    """As `midpoint.covered`."""
    dtype, tolerance = k.dtype, target(k.dtype)
    panels = math.ceil(math.log2(_TAPER / tolerance)) + 1
    end = 2.0 ** (panels - 3)
    halves = jnp.asarray(2.0 ** (np.arange(panels).clip(min=1) - 4), dtype)
    nodes = _tables()[0].astype(dtype)

    def add_panel(index: Array, state: tuple) -> tuple[Array, tuple]:
        total, error, _ = state
        half = halves[index]
        y = half * (nodes + jnp.where(index == 0, 1, 3).astype(dtype))
        u = lax.complex(jnp.full_like(y, 0.5), y)
        curved, slack = law.curved(jumps, u)
        turning = lax.stop_gradient((curved[-1].imag - curved[0].imag) / (y[-1] - y[0]))
        turning = jnp.where(jnp.abs(turning * half) > 1, turning, 0)
        level = curved.real + 0.5 * law.slope
        smooth = exp(lax.complex(level - (_TAPER * y / end) ** 2, curved.imag - turning * y))
        values = smooth * (half / (math.pi * (y * y + 0.25)))
        integral, misfit = _oscillatory(values, half * (law.slope - k + turning), index == 0)
        size = jnp.abs(lax.stop_gradient(values))
        error += misfit + 2 * (size * (slack + 16 * jnp.finfo(dtype).eps)).mean()
        height = jnp.exp(lax.stop_gradient(level[-1]) + law.revival(jumps, u[-1]))
        # Gamma's integrand does not fall as 1 / y², so go on until that one is negligible.
        go_on = wanted & (height * y[-1] > tolerance)
        return go_on, (total + integral.real, error, _TAPER * height / y[-1])

    zero = jnp.zeros((), dtype)
    total, error, tail = repeat_while(add_panel, (jnp.zeros_like(k), zero, zero), panels)
    return jnp.exp(k / 2) * total, error + tolerance, tail
