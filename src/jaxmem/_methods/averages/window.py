"""Time nodes between an average's first and last fixings."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._engine.riccati.quadrature import Mesh, crowded, knots_within
from jaxmem._engine.riccati.transform import Transform
from jaxmem._methods.averages.fixings import BLOCK, Fixings

_FAST_CELLS = 72
_GOLDEN = (5**0.5 - 1) / 2


def window_mesh(fixings: Fixings, times: Array, transform: Transform, cells: int) -> Mesh:
    """One node in each of `cells` cells, which the knots split further, for fixings at `times`.

    The average's loading steps down at every fixing. Cells end at fixings, a node lies midway
    between two, and its weight makes the rule exact for the square of the weight still to fix.
    A shock that may fade between two fixings needs several nodes there, and shorter runs.
    """
    if transform.fades_fast and max(cells, times.size) > BLOCK:
        cells = _FAST_CELLS
    gaps = jnp.maximum(fixings.count - 1, 1)
    run, splits = -(-gaps // cells), jnp.maximum(cells // gaps, 1)
    place = jnp.minimum(np.arange(cells + 1) * run, (fixings.count - 1) * splits)
    whole, part = place // splits, place % splits / splits
    edges = times[whole] + part * (times[jnp.minimum(whole + 1, times.size - 1)] - times[whole])
    knots = knots_within(transform.system.knots, times[0], times[-1])
    edges = jnp.sort(jnp.concatenate([edges, knots]))
    start, end = edges[:-1], edges[1:]
    # A run's middle would fall in a weekend too often, and fast shocks fade further in a long gap.
    share = (0.5 + _GOLDEN * np.arange(start.size) * transform.fades_fast) % 1
    gap = ((start + share * (end - start))[:, None] >= times[1:-1]).sum(1)
    low, high = jnp.maximum(start, times[gap]), jnp.minimum(end, times[gap + 1])
    squares = jnp.cumsum(fixings.weights[::-1])[-2::-1] ** 2
    overlap = jnp.minimum(end[:, None], times[1:]) - jnp.maximum(start[:, None], times[:-1])
    weights = jnp.where(overlap > 0, overlap, 0) @ squares
    weights /= jnp.where(squares[gap] > 0, squares[gap], 1)
    return crowded(low, high, weights) if transform.fades_fast else Mesh((low + high) / 2, weights)
