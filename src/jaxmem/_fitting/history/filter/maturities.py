"""The model's futures curve on a small grid of maturities, from which all quotes interpolate."""

from typing import Any, NamedTuple

import jax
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
_FIRST_PANEL = 0.002  # years, at most: less than a day, as a spike's response has a cusp at 0
_PHASES = 9  # times of year from which seasonal terms are interpolated
_RESOLUTION = FAST._replace(doublings=10, even_steps=8, tilt=1)


class MaturityGrid(NamedTuple):
    """Times to maturity, and the linear maps from a function there to the lags of the quotes."""

    lags: Data
    nodes: Data
    interpolate: Data  # (lags, nodes): to the function's values
    integrate: Data  # (lags, nodes): to its integrals from 0


def maturity_grid(lags: Numbers) -> MaturityGrid:
    """Chebyshev panels that grow with maturity. Spot prices alone get the one node 0."""
    horizon = lags.max()
    if horizon == 0:
        return MaturityGrid(lags, np.zeros(1), np.ones((lags.size, 1)), np.zeros((lags.size, 1)))
    splits = max(int(np.ceil(np.log(horizon / _FIRST_PANEL) / np.log(_RATIO))), 0)
    edges = np.append(0.0, horizon * _RATIO ** np.arange(-splits, 1))
    starts, widths = edges[:-1], np.diff(edges)
    local = 2 * np.clip((lags[:, None] - starts) / widths, 0, 1) - 1
    inside = np.searchsorted(edges[1:-1], lags)[:, None] == np.arange(widths.size)
    values = chebyshev.chebvander(local, COUNT - 1) @ TO_SERIES
    primitives = chebyshev.chebint(TO_SERIES, lbnd=-1)
    integrals = chebyshev.chebvander(local, COUNT) @ primitives
    return MaturityGrid(
        lags,
        (starts[:, None] + widths[:, None] * POINTS).ravel(),
        (values * inside[..., None]).reshape(lags.size, -1),
        (integrals * widths[:, None] / 2).reshape(lags.size, -1),
    )


class CurveTerms(NamedTuple):
    """log F(t, U) = log_level(U) + waves(U) · (carry + convexity + loadings · X(t)), by lag U - t.

    The waves are 1, cos 2πU, sin 2πU, cos 4πU and so on; only the first, unless weights have a
    season. The convexity is what the shocks add, Itô's term.
    """

    loadings: Array  # (lags, waves, states)
    carry: Array  # (lags, waves)
    convexity: Array  # (lags, waves)
    error: Array  # of the Riccati solution, relative


def waves(times: Data, count: int) -> Array:
    """The first `count` waves, along a new last axis."""
    orders = (np.arange(count) + 1) // 2
    is_sine = (np.arange(count) % 2 == 0) & (orders > 0)
    return jnp.cos(2 * np.pi * jnp.asarray(times)[..., None] * orders - is_sine * np.pi / 2)


def curve_terms(system: LinearSystem, grid: MaturityGrid) -> CurveTerms:
    """The terms under a system with constant coefficients, from one Riccati solve.

    It must be the pricing system, unless all lags are 0.
    """
    now, nodes, count = jnp.zeros(()), jnp.asarray(grid.nodes), _PHASES if system.seasonal else 1
    phases = np.arange(count) / count
    to_series = waves(phases, count).T * np.where(np.arange(count) == 0, 1, 2)[:, None] / count
    weights = jax.vmap(system.amplitudes)(jnp.asarray(phases))
    series = to_series[:3] @ weights
    # Weights must be one harmonic of the year, as those of factors are.
    error = jnp.abs(waves(-1.37, len(series)) @ series - system.amplitudes(now - 1.37)).max()
    if nodes.size == 1:
        loadings = series @ np.eye(system.initial.size)[system.priced]
        return CurveTerms(loadings[None], jnp.zeros((1, 1)), jnp.zeros((1, 1)), error)
    transform = Transform(system, nodes[-1], _RESOLUTION)
    by_state = transform.riccati.states(nodes)[..., :-1]  # type: ignore[attr-defined]
    driven = jnp.einsum("tdc,pc->dtp", by_state[:, : system.driven], weights)
    exposure = jnp.tensordot(system.noise(now).T, driven, 1)
    growth = transform.growth(jnp.zeros(exposure.shape[1:]), exposure)
    if transform.jumps is not None:
        low, high = transform.jumps.usable_range(system.driver.scale(now))
        usable = (low < exposure[0].min(initial=0)) & (exposure[0].max(initial=1) < high)
        growth = jnp.where(usable, growth, jnp.nan)
    rates = jnp.stack([jnp.tensordot(system.drift(now), driven, 1), growth])
    carry, convexity = grid.integrate @ rates @ to_series.T
    loadings = jnp.tensordot(grid.interpolate, jnp.einsum("tnc,wc->twn", by_state, series), 1)
    error += transform.riccati.loadings(now[None], nodes[-1]).error
    return CurveTerms(loadings, carry[:, :3], convexity, error)
