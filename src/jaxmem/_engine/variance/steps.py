"""The time steps of the quadratic Riccati equation, which runs backwards from a maturity."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre

from jaxmem._engine.resolution import Resolution
from jaxmem._engine.riccati.quadrature import knots_within

STAGES = (1 + np.sort(legendre.legroots([0, 0, 0, -1, 1]))) / 2  # Radau's, in (0, 1]


class Steps(NamedTuple):
    """A coarse pass, and then a fine one that halves each of its steps."""

    times: Array  # (steps, stages)
    lengths: Array
    coarse: int  # the number of steps in the first pass


def steps_between(
    start: Array, end: Array, knots: Array, resolution: Resolution, is_rough: bool
) -> Steps:
    """Steps that break at each knot. The solution moves fastest at `end`, so they crowd there.

    A rough one has a fractional power there, and a weaker one before each knot.
    """
    count = (6 if is_rough else 5) * (
        1 if not resolution.is_refined else resolution.even_steps // 8
    )
    lags = (end - start) * np.linspace(0, 1, count + 1) ** (3 if is_rough else 2)
    if knots.size:
        behind = np.array([0, 0.02, 0.15])[: 3 if is_rough and resolution.is_refined else 1]
        breaks = knots[:, None] - (end - start) / count * behind
        lags = jnp.sort(jnp.append(lags, end - knots_within(breaks.ravel(), start, end)))
    whole = jnp.diff(lags)
    halves = jnp.stack([lags[:-1], lags[:-1] + whole / 2], 1).ravel()
    firsts, lengths = jnp.append(lags[:-1], halves), jnp.append(whole, jnp.repeat(whole / 2, 2))
    inside = STAGES * (1 - 1e-11)  # the last stage must not see the coefficients beyond a knot
    return Steps(end - firsts[:, None] - lengths[:, None] * inside, lengths, whole.size)
