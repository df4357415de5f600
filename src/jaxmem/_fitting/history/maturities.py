"""The model's futures curve on a small grid of maturities, from which all quotes interpolate."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from jaxmem._engine.resolution import FAST
from jaxmem._engine.riccati.transform import Transform
from jaxmem._engine.system import LinearSystem
from jaxmem._market.quotes import Numbers
from jaxmem._numerics.chebyshev import COUNT, POINTS, TO_SERIES

Data = Any  # a NumPy array, which `jit` turns into a JAX one

_RATIO = 4.0  # of the two ends of a panel
_FIRST_PANEL = 0.02  # years, at most
_RESOLUTION = FAST._replace(doublings=10, even_steps=8, tilt=1)


class MaturityGrid(NamedTuple):
    """Times to maturity, and the linear maps from a function there to the lags of the quotes."""

    nodes: Data
    interpolate: Data  # (lags, nodes): to the function's values
    integrate: Data  # (lags, nodes): to its integrals from 0


def maturity_grid(lags: Numbers) -> MaturityGrid:
    """Chebyshev panels that grow with maturity. Spot prices alone get the one node 0."""
    horizon = lags.max()
    if horizon == 0:
        return MaturityGrid(np.zeros(1), np.ones((lags.size, 1)), np.zeros((lags.size, 1)))
    splits = max(int(np.ceil(np.log(horizon / _FIRST_PANEL) / np.log(_RATIO))), 0)
    edges = np.append(0.0, horizon * _RATIO ** np.arange(-splits, 1))
    starts, widths = edges[:-1], np.diff(edges)
    local = 2 * np.clip((lags[:, None] - starts) / widths, 0, 1) - 1
    inside = np.searchsorted(edges[1:-1], lags)[:, None] == np.arange(widths.size)
    values = chebyshev.chebvander(local, COUNT - 1) @ TO_SERIES
    primitives = chebyshev.chebint(TO_SERIES, lbnd=-1)
    integrals = chebyshev.chebvander(local, COUNT) @ primitives
    return MaturityGrid(
        (starts[:, None] + widths[:, None] * POINTS).ravel(),
        (values * inside[..., None]).reshape(lags.size, -1),
        (integrals * widths[:, None] / 2).reshape(lags.size, -1),
    )


class CurveTerms(NamedTuple):
    """log F(t, t + τ) = log_level(t + τ) + carry(τ) + loadings(τ) · X(t)."""

    loadings: Array  # (nodes, states)
    carry: Array  # (lags,)
    error: Array  # of the Riccati solution, relative


def spot_terms(system: LinearSystem, grid: MaturityGrid) -> CurveTerms:
    """The terms at maturity 0, which need no pricing measure."""
    loadings = system.price_weights(jnp.zeros(()))
    return CurveTerms(loadings[None], jnp.zeros(len(grid.integrate)), jnp.zeros(()))


def curve_terms(system: LinearSystem, grid: MaturityGrid) -> CurveTerms:
    """The terms under a pricing system with constant coefficients, from one Riccati solve."""
    now, nodes = jnp.zeros(()), jnp.asarray(grid.nodes)
    transform = Transform(system, nodes[-1], _RESOLUTION)
    loadings = transform.riccati.states(nodes)[..., :-1] @ system.amplitudes(now)  # type: ignore[attr-defined]
    driven = loadings[:, : system.driven].T
    exposure = system.noise(now).T @ driven
    shock, rate = exposure[0], system.drift(now) @ driven + transform.growth(nodes, exposure)
    if transform.jumps is not None:
        low, high = transform.jumps.usable_range(system.driver.scale(now))
        usable = (low < jnp.minimum(shock.min(), 0)) & (jnp.maximum(shock.max(), 1) < high)
        rate = jnp.where(usable, rate, jnp.nan)
    error = transform.riccati.loadings(now[None], nodes[-1]).error
    return CurveTerms(loadings, grid.integrate @ rate, error)
