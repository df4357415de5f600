"""Integrals over time, ∫ f dt = Σ weights f(times), by Gauss-Legendre panels.

The error estimate extrapolates the decay of f's Legendre coefficients, on which that of Gauss's
rule depends (Trefethen, Approximation Theory and Approximation Practice, chapter 19).
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.resolution import Resolution
from jaxmem._numerics.elementary import by_parts

_MANY_KNOTS = 6  # with more, each stretch between knots is short and needs fewer nodes


class Mesh(NamedTuple):
    """Gauss-Legendre nodes and weights, of shape (panels, order)."""

    times: Array
    weights: Array


def knots_within(knots: Array, start: Array, end: Array) -> Array:
    """Knots moved into [start, end]. At a tie, clipping would split the derivative in two."""
    return jnp.where(knots <= start, start, jnp.where(knots >= end, end, knots))


def time_mesh(start: Array, end: Array, knots: Array, speed: Array, resolution: Resolution) -> Mesh:
    """A mesh that breaks at each knot and crowds towards each break from the left.

    Loadings relax at about `speed` a year from each break, backwards in time.
    """
    edges = jnp.concatenate([start[None], knots_within(knots, start, end), end[None]])
    panels = -(-resolution.panels // (1 + knots.size // 2))
    x, weights = np.polynomial.legendre.leggauss(resolution.order - 4 * (knots.size > _MANY_KNOTS))
    x, weights = (np.arange(panels)[:, None] + (x + 1) / 2) / panels, weights / (2 * panels)
    length = jnp.diff(edges)[:, None, None]
    bend = lax.stop_gradient(jnp.log1p(0.5 * speed * length)) + 1e-3
    reach, stretch = length / jnp.expm1(bend), jnp.expm1(bend * x)
    times = edges[1:, None, None] - reach * stretch
    weights = reach * bend * (1 + stretch) * weights
    return Mesh(times.reshape(-1, x.shape[1]), weights.reshape(-1, x.shape[1]))


def crowded(start: Array, end: Array, weights: Array) -> Mesh:
    """Four nodes for each short cell, which share its weight and crowd towards its end."""
    x, shares = np.polynomial.legendre.leggauss(4)
    x = (1 - x) / 2
    times = end[:, None] - (end - start)[:, None] * x**2
    return Mesh(times.ravel(), (weights[:, None] * shares * x).ravel())


@functools.cache
def _rules(order: int) -> np.ndarray:
    """Columns that turn weighted terms into their sum, and into four Legendre coefficients."""
    degrees = np.array([0, order - 1, order - 2, order - 5, order - 6])
    x, _ = np.polynomial.legendre.leggauss(order)
    return np.polynomial.legendre.legvander(x, order)[:, degrees] * (2 * degrees + 1)


def integral(terms: Array) -> tuple[Array, Array]:
    """The sum of weighted `terms` over their last two axes, a mesh's, and its error.

    The error follows the decay of each panel's Legendre series on to the degree the rule misses.
    """
    order = terms.shape[-1]
    if order == 1:
        return terms.sum((-2, -1)), jnp.zeros(terms.shape[:-2], terms.real.dtype)
    rules = _rules(order).astype(terms.real.dtype)
    series = by_parts(lambda part: part @ rules, terms)
    sizes = lax.stop_gradient(jnp.abs(series.real) + jnp.abs(series.imag))
    last, earlier = sizes[..., 1] + sizes[..., 2], sizes[..., 3] + sizes[..., 4]
    decay = jnp.where(earlier > last, last / earlier, 1)
    return series[..., 0].sum(-1), (last * decay ** (order // 6)).sum(-1)
