"""The value where one normal factor z drives the whole curve, on a grid of z.

    log(S + shift) = log(F + shift) + σ z - σ² / 2,      z tomorrow = ρ z + √(1 - ρ²) ε

The trapezoidal rule takes the mean over ε. Where a day's step is narrower than the grid, a wider
normal kernel stands in, with the Gram-Charlier term that restores its variance.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmem._methods.flexible.bellman import backwards
from jaxmem._methods.flexible.lattice import Lattice
from jaxmem._methods.flexible.rules import Rules
from jaxmem._numerics.arrays import exact_products

REACH = 5.2  # deviations to each side
_NARROWEST = 0.8  # a kernel's deviation, in steps of the grid


class Chain(NamedTuple):
    """By day. The price that `Rules` take is `size` × exp(σ z - σ² / 2) + `rest`."""

    size: Any
    rest: Any
    discount: Any
    deviation: Any  # σ
    correlation: Any  # ρ, with the next day


def _kernel(z: Array, means: Array, variance: Array) -> Array:
    wide = jnp.maximum(variance, (_NARROWEST * (z[1] - z[0])) ** 2)
    squares = (z[:, None] - means) ** 2 / wide
    # Beyond this the weights would be denormal numbers, which are slow.
    weights = jnp.where(squares < 80, jnp.exp(-jnp.minimum(squares, 80) / 2), 0)
    weights *= 1 - (1 - variance / wide) * (squares - 1) / 2
    return weights / weights.sum(0)


@functools.partial(jax.jit, static_argnums=3)
@exact_products
def value(rules: Rules, lattice: Lattice, chain: Chain, points: int) -> Array:
    """Today's, with so many points of z."""
    z = jnp.linspace(-REACH, REACH + jax.lax.stop_gradient(chain.deviation.max()), points)

    def step(value: Array, day: Chain) -> tuple:
        kernel = _kernel(z, day.correlation * z, 1 - day.correlation**2)
        price = day.size * jnp.exp(day.deviation * (z - day.deviation / 2)) + day.rest
        worth = (value.reshape(-1, points) @ kernel).reshape(value.shape)
        return worth, price, day.discount, None

    first = backwards(rules, lattice, jnp.full(points, chain.discount[-1]), step, chain)[0]
    return first @ _kernel(z, jnp.zeros(1), jnp.ones(()))[:, 0]


slopes = jax.jit(jax.grad(value, 2), static_argnums=3)
