"""The time steps of the quadratic Riccati equation, which runs backwards from a maturity."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from jaxmem._engine.resolution import Resolution
from jaxmem._engine.riccati.quadrature import knots_within

STAGES = (1 + np.sort(legendre.legroots([0, 0, 0, -1, 1]))) / 2  # Radau's, in (0, 1]
_FEW_KNOTS = 6


class Steps(NamedTuple):
    """A coarse pass, and then a fine one that halves each of its steps."""

    times: Array  # (steps, stages)
    lengths: Array
    coarse: int  # the number of steps in the first pass


def steps_between(
    start: Array, end: Array, knots: Array, resolution: Resolution, is_rough: bool
) -> Steps:
    """Steps that break at each knot. The solution moves fastest at `end`, so they crowd there.

    A rough one has a fractional power there and before each knot, so they crowd to those too.
    """
    fineness = resolution.even_steps // 8 if resolution.is_refined else 1
    breaks = end - knots_within(knots, start, end)[::-1]
    if is_rough:
        edges = jnp.concatenate([jnp.zeros(1), breaks, (end - start)[None]])
        count = 6 * fineness if knots.size <= _FEW_KNOTS else 3 * math.isqrt(2 * fineness)
        lags = edges[:-1, None] + jnp.diff(edges)[:, None] * (np.arange(count) / count) ** 3.5
        lags = jnp.append(lags, edges[-1])
    else:
        lags = (end - start) * np.linspace(0, 1, 5 * fineness + 1) ** 2
        lags = jnp.sort(jnp.append(lags, breaks)) if knots.size else lags
    whole = jnp.diff(lags)
    halves = jnp.stack([lags[:-1], lags[:-1] + whole / 2], 1).ravel()
    firsts, lengths = jnp.append(lags[:-1], halves), jnp.append(whole, jnp.repeat(whole / 2, 2))
    # The last stage must not see the coefficients beyond a knot.
    margin = lax.stop_gradient(jnp.minimum(1e-11 + 8 * jnp.finfo(end.dtype).eps * end, lengths / 2))
    times = end - firsts[:, None] - lengths[:, None] * STAGES + margin[:, None] * (STAGES > 0.99)
    return Steps(times, lengths, whole.size)
