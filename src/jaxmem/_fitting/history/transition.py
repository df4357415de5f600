"""The exact mean and covariance of the state from one date to the next, under P."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.driver import Driver
from jaxmem._engine.system import LinearSystem

_HALVINGS = 16  # of a week; longer gaps get more. The fastest memory state then moves by 0.3%.
_TAYLOR_TERMS = 5


class Transition(NamedTuple):
    """x' = matrix x + constant + w, where w has this covariance; one entry for each gap.

    x ends in one more entry than the system's state: the shock Z since the date before.
    """

    matrix: Array
    constant: Array
    covariance: Array


def jump_moments(driver: Driver) -> tuple[Array, Array]:
    """The first two derivatives at 0 of the jumps' cumulant: its linear term, and its variance."""
    zero, law = jnp.zeros(()), driver.law
    if law is None:
        return zero, zero

    def cumulant(w: Array) -> Array:
        return driver.activity(zero) * law.exponent(driver.scale(zero) * w + 0j).real

    def slope(w: Array) -> Array:
        return jax.jvp(cumulant, (w,), (zero + 1,))[1]

    return jax.jvp(slope, (zero,), (zero + 1,))


def shock_variance(driver: Driver) -> Array:
    """The variance a year of Z under P, jumps included."""
    return driver.variance(jnp.zeros(())) + jump_moments(driver)[1]


def halvings_for(longest_gap: float) -> int:
    """How often to halve gaps of up to this many years, for a Taylor series to be exact."""
    return _HALVINGS + int(np.ceil(np.log2(max(longest_gap * 52, 1.0))))


def transitions(system: LinearSystem, gaps: Array, halvings: int) -> Transition:
    """The transition over each of `gaps`, in years, of a system with constant coefficients.

    It doubles a tiny step. The usual block exponential for the covariance would overflow, as it
    runs the memory's fast states backwards in time.
    """
    now, size = jnp.zeros(()), system.initial.size

    def padded(inputs: Array) -> Array:
        return jnp.pad(inputs, (0, size + 2 - inputs.size))

    # The state is (X, Z, 1).
    generator = jnp.pad(system.matrix(now), (0, 2)).at[:, -1].set(padded(system.drift(now)))
    shock, noise = padded(system.shock(now)).at[size].set(1.0), padded(system.noise(now))
    source = shock_variance(system.driver) * jnp.outer(shock, shock) + jnp.outer(noise, noise)
    identity = np.eye(size + 2)

    def over(gap: Array) -> tuple[Array, Array]:
        step = gap / 2**halvings
        small = step * generator

        def horner(sums: tuple[Array, Array], order: Array) -> tuple[tuple[Array, Array], None]:
            excess, spread = small + small @ sums[0], small @ sums[1]
            return (excess / order, (step * source + spread + spread.T) / order), None

        def double(sums: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
            excess, covariance = sums
            matrix = identity + excess
            return (2 * excess + excess @ excess, covariance + matrix @ covariance @ matrix.T), None

        sums, _ = lax.scan(horner, (0 * small, 0 * small), jnp.arange(_TAYLOR_TERMS, 0.0, -1))
        return lax.scan(double, sums, length=halvings)[0]

    excess, covariance = jax.vmap(over)(gaps)
    kept = jnp.eye(size + 1).at[size, size].set(0.0)
    return Transition(kept + excess[:, :-1, :-1], excess[:, :-1, -1], covariance[:, :-1, :-1])
