"""The Riccati equation at the Fourier nodes u of one log price."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.riccati.increments import ALONG, Loading, Nodes
from jaxmem._engine.riccati.quadrature import Mesh
from jaxmem._engine.riccati.transform import Transform
from jaxmem._engine.variance.prices import linear_lanes, span_of
from jaxmem._engine.variance.riccati import Coupling, Solved, Span, solve

_CELLS = 7  # each has the full number of Riccati steps
_BY_TIME = 0.25  # the share of the cells that time sets; variance sets the rest


def of_a_future(
    transform: Transform, expiry: Array, maturity: Array | None, is_forward: bool, u: Array
) -> Solved:
    """For a future or forward at `expiry`, under the bond's measure. No `maturity` is the spot."""
    assert (process := transform.system.variance) is not None
    is_random, resolution = transform.system.random_rate, transform.resolution
    mix = jnp.stack([u, jnp.ones_like(u)][: 1 + is_random])
    head = span_of(transform, 0.0, expiry, expiry if maturity is None else maturity, expiry)
    if maturity is None:
        return solve(process, head, resolution, mix)
    span = span_of(transform, expiry, maturity, maturity, maturity)
    parts = solve(process, span, resolution, linear_lanes(transform))
    signs = np.array([0, -1, 1] if is_forward and is_random else [1, 0, 0][: 1 + 2 * is_random])
    tail = Solved._make([*(x @ signs for x in parts[:3]), parts.unsettled.sum(-1)])
    solved = solve(process, head, resolution, mix, tail.psi[..., None] * u)
    later = (x[:, None] * weight for x, weight in zip(tail[1:], (u, u, abs(u)), strict=True))
    return Solved(solved.psi, *map(jnp.add, solved[1:], later))


def of_a_loading(
    transform: Transform, mesh: Mesh, nodes: Nodes, y: Loading, numeraire: Loading, u: Array
) -> Solved:
    """For the martingale with the loading `y`, under the measure of another.

    Loadings known only at nodes are taken as constant in a few cells of time, each of which keeps
    its variance and its covariance with B.
    """
    assert (process := transform.system.variance) is not None
    order = jnp.argsort(mesh.times.ravel())
    rates = jnp.stack([y[0] ** 0, (y[1:] ** 2).sum(0), y[ALONG], numeraire[ALONG]])
    amounts = jnp.vstack(
        [mesh.weights.ravel(), rates * (nodes.length + 1e-12 * mesh.weights.ravel())]
    )
    clock, *sums = jnp.pad(jnp.cumsum(amounts[:, order], 1), ((0, 0), (1, 0)))
    end = clock[-1]
    share = clock / (end + 1e-30)
    pace = lax.stop_gradient(_BY_TIME * share + (1 - _BY_TIME) * sums[1] / (sums[1][-1] + 1e-30))
    edges = lax.stop_gradient(jnp.interp(pace[-1] * np.linspace(0, 1, _CELLS + 1), pace, share))
    length, *totals = (jnp.diff(jnp.interp(edges, share, each)) for each in sums)
    variance, along, tilt = (each / jnp.where(length > 0, length, 1) for each in totals)
    knots = end * edges[1:-1]

    def coupling(times: Array) -> Coupling:
        cell = (times[..., None] > knots).sum(-1)
        own, first = variance[cell, None], np.array([1.0, 0.0])
        shock = jnp.stack([along[cell], tilt[cell]], -1)
        return Coupling(shock, own[..., None] * np.diag(first), -own * first / 2)

    span = Span(jnp.zeros(()), end, knots, coupling)
    return solve(process, span, transform.resolution, jnp.stack([u, jnp.ones_like(u)]))
