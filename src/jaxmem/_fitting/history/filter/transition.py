"""The exact mean and covariance of the state from one date to the next, under P."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.driver import Driver
from jaxmem._engine.system import LinearSystem
from jaxmem._numerics.matrix_exponential import doubled, small_excess

_HALVINGS = 20  # of a week; longer gaps get more. The fastest memory state then moves by 2%.
_GAUSS_AND_END = np.array([0.5 - 12**-0.5, 0.5 + 12**-0.5, 1.0])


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

    A tiny step has the matrix E = exp(B h) and the covariance C = ∫ E(s) N Nᵀ E(s)ᵀ ds, by Gauss's
    rule. Two steps have E² and C + E C Eᵀ. Van Loan's (1978) block exponential would overflow, as
    it runs the memory's fast states backwards in time.
    """
    now, size = jnp.zeros(()), system.initial.size
    # The state is (X, Z, 1).
    spare, identity = (0, size + 2 - system.driven), np.eye(size + 2)
    generator = jnp.pad(system.matrix(now), (0, 2)).at[:, -1].set(jnp.pad(system.drift(now), spare))
    noise = jnp.pad(system.noise(now), (spare, (0, 0))).at[size, 0].set(1.0)
    source = noise.at[:, 0].multiply(shock_variance(system.driver)) @ noise.T

    def double(sums: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        matrix = identity + sums[0]
        return (doubled(sums[0]), sums[1] + matrix @ sums[1] @ matrix.T), None

    def over(gap: Array) -> tuple[Array, Array]:
        step = gap / 2**halvings
        small = small_excess(step * generator, _GAUSS_AND_END)
        within = identity + small[:-1]
        covariance = step / 2 * (within @ source @ within.mT).sum(0)
        return lax.scan(double, (small[-1], covariance), length=halvings)[0]

    excess, covariance = jax.vmap(over)(gaps)
    kept = jnp.eye(size + 1).at[size, size].set(0.0)
    return Transition(kept + excess[:, :-1, :-1], excess[:, :-1, -1], covariance[:, :-1, :-1])
