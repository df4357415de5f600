"""The filter of Kalman (1960). With the forecast mean x and covariance P, and values y = D x + e:

S = D P Dᵀ + var(e),      x += P Dᵀ S⁻¹ (y - D x),      P -= P Dᵀ S⁻¹ D P.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._fitting.history.filter.transition import Transition


class Filtered(NamedTuple):
    """For each date, what the observations up to then say."""

    mean: Array  # (dates, states)
    variance: Array  # of the last state
    log_density: Array  # of the date's observation, without the powers of 2π


@jax.custom_jvp
def whitener(covariance: Array) -> Array:
    """The inverse of the lower Cholesky factor. Its derivative needs matrix products only."""
    if len(covariance) == 1:
        return lax.rsqrt(covariance)
    factor = lax.linalg.cholesky(covariance, symmetrize_input=False)
    return lax.linalg.triangular_solve(factor, jnp.eye(len(factor)), left_side=True, lower=True)


@whitener.defjvp
def _whitener_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = whitener(*primals)
    lower = np.tri(len(inverse)) - np.eye(len(inverse)) / 2
    change = inverse @ tangents[0] @ inverse.T
    return inverse, -((change + change.T) / 2 * lower) @ inverse


def run_filter(
    prior: tuple[Array, Array],
    transition: Transition,
    gap: Array,
    values: Array,
    designs: Array,
    noise: Array,
) -> Filtered:
    """Filter `values` = `designs` x + independent errors of variance `noise`, date by date.

    `prior` is x's mean and covariance, and `gap` picks the transition that leads up to each date.
    """
    seen = np.eye(values.shape[1])

    @jax.checkpoint  # recomputing a step takes less time than storing its matrices
    def step(
        belief: tuple[Array, Array], date: tuple[Array, Array, Array]
    ) -> tuple[tuple[Array, Array], Filtered]:
        (mean, covariance), (gap, value, design) = belief, date
        matrix, constant, spread = (part[gap] for part in transition)
        mean = matrix @ mean + constant
        covariance = matrix @ covariance @ matrix.T + spread
        covariance = (covariance + covariance.T) / 2
        shared = design @ covariance
        white = whitener(shared @ design.T + noise * seen)
        gain, surprise = white @ shared, white @ (value - design @ mean)
        mean, covariance = mean + surprise @ gain, covariance - gain.T @ gain
        density = jnp.log((white * seen).sum(-1)).sum() - surprise @ surprise / 2
        return (mean, covariance), Filtered(mean, covariance[-1, -1], density)

    return lax.scan(step, prior, (gap, values, designs))[1]
