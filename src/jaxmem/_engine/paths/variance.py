"""A step of random variance on each path.

The step draws U = ∫ V dt and M = ∫ √V dB, not V itself. The equation for V ties them as
U = μ + β M, and M is a Brownian motion at the time U, so U has the inverse Gaussian law of that
hitting time, and is never negative (Abi Jaber, Simulation of square-root processes made simple,
2024). Where V's noise is small beside V, its shock is spread evenly over the step, which is of
second order. Where it is large, the shock comes at the start, which keeps V from passing 0.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmem._engine.variance.process import VarianceProcess


class VarianceStep(NamedTuple):
    """By path."""

    state: Array  # y at the step's end
    integral: Array  # U
    shock: Array  # M
    score: Array  # the log of the chance of the root that was drawn


def value_of(process: VarianceProcess, state: Array) -> Array:
    """V from the states y along the last axis."""
    return jnp.maximum(process.base + state @ process.weights, 0)


def variance_step(
    process: VarianceProcess, state: Array, dt: Array, key: Array, premium: tuple[Array, Array]
) -> VarianceStep:
    """Under P, `premium` holds a and b such that M under Q is M + ∫ (a + b V) dt."""
    z = process.rates * dt
    far = jnp.where(z < 1e-3, 1, z)
    once = jnp.where(z < 1e-3, 1 - z / 2 + z * z / 6, -jnp.expm1(-far) / far)
    twice = jnp.where(z < 1e-3, 1 / 2 - z / 6 + z * z / 24, (1 - once) / far)
    early, even = dt * (process.weights @ once), dt * (process.weights @ twice)
    supply = (process.reversion * process.level + process.volatility * premium[0]) * dt
    reversion = process.reversion - process.volatility * premium[1]
    unforced = dt * (process.base + state @ (process.weights * once))
    known = jnp.maximum(unforced + even * supply, 1e-14 * dt)
    noise = (process.volatility * early) ** 2
    share = noise / (noise + known)
    reach = even + share * (early - even)
    damping = jnp.maximum(1 + reach * reversion, 0.5)
    mean = jnp.maximum(unforced + reach * supply, 1e-14 * dt) / damping
    slope = process.volatility * reach / damping

    normal_key, root_key = jax.random.split(key)
    normal = abs(jax.random.normal(normal_key, mean.shape))
    half = slope * normal / 2
    root = jnp.sqrt(mean + half * half) + half  # √U for M > 0, and the other root is mean / it
    chance = root * root / (root * root + mean)
    is_low = jax.random.uniform(root_key, mean.shape) < chance
    size = jnp.where(is_low, mean / root, root)
    integral, shock = size * size, jnp.where(is_low, -1, 1) * normal * size
    forcing = supply - reversion * integral + process.volatility * shock
    decay = jnp.exp(-z)
    state = state * decay + forcing[:, None] * (once + share[:, None] * (decay - once))
    score = jnp.log(jnp.where(is_low, root * root, mean) / (root * root + mean))
    return VarianceStep(state, integral, shock, score)
