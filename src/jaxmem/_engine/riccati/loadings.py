"""The Riccati equation for ψ, which is linear here: ψ = u p + q, with p and q real.

p(s) is the loading of log S(U) / amplitude(U) on the state at time s, and q(s) that of the log
discount factor to U. Neither depends on u, so diffrax solves for them once, not at every Fourier
node; and if the system's matrix is constant, once for all maturities.
"""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.resolution import Resolution
from jaxmem._engine.riccati.integrators import Doubling, Midpoint, solve, taylor_error
from jaxmem._engine.riccati.quadrature import knots_within
from jaxmem._engine.system import LinearSystem
from jaxmem._numerics import chebyshev
from jaxmem._numerics.arrays import short_sum

_STIFF_DOUBLINGS = 10  # further halvings of the first step that memory states need


class Loadings(NamedTuple):
    """p, and for a discount factor q, along the last axis."""

    driven: Array  # (times, states that have an input, 2)
    initial: Array  # (2,): the loadings at time 0, applied to the initial state
    error: Array  # relative


class Riccati(Protocol):
    """A solved Riccati equation."""

    def loadings(self, times: Array, maturity: Array) -> Loadings:
        """Loadings at `times`, which must cover [their least, `maturity`] without wide gaps."""
        ...


def _generator(system: LinearSystem, t: Array) -> Array:
    """The transposed matrix of the system, with the integral of -r as one more state."""
    rows = jnp.vstack([system.matrix(t), -system.rate_weights])
    return jnp.pad(rows, ((0, 0), (0, 1))).T


def _terminal(system: LinearSystem) -> Array:
    price = jnp.append(system.price_weights, 0.0)
    return jnp.stack([price, np.eye(price.size)[-1]], -1)


def _driven(system: LinearSystem) -> int:
    return system.shock(jnp.zeros(())).size


def _halvings(system: LinearSystem, resolution: Resolution) -> int:
    return resolution.doublings + _STIFF_DOUBLINGS * (system.initial.size > _driven(system))


class SteadyRiccati:
    """One solve in the time to maturity, up to `horizon`, for a constant matrix."""

    def __init__(self, system: LinearSystem, horizon: Array, resolution: Resolution) -> None:
        doublings = _halvings(system, resolution)
        steps = doublings + resolution.even_steps
        lengths = 2.0 ** np.clip(np.arange(steps) - 1, 0, doublings)
        self._unit = jnp.maximum(lax.stop_gradient(horizon), 1e-2) / lengths.sum()
        self._lengths, self._starts = lengths, np.cumsum(lengths) - lengths
        generator = self._unit * _generator(system, jnp.zeros(()))
        start = _terminal(system)
        start = jnp.zeros((chebyshev.COUNT, *start.shape)).at[0].set(start)
        values = solve(_steady_field, Doubling(doublings), start, (generator, lengths), steps)
        self._series = jnp.einsum("kj,sjnc->sknc", chebyshev.FROM_CHANGES, values[:, :, :-1])
        self._driven = self._series[:, :, : _driven(system)]
        self._initial = jnp.einsum("sknc,n->skc", self._series, system.initial)
        size = jnp.abs(lax.stop_gradient(self._driven)).sum((2, 3))
        tail = size[:, -1] / jnp.maximum(size[:, 0], 1)
        self._error = lax.cummax(tail) + taylor_error(generator)

    def _locate(self, lag: Array) -> tuple[Array, Array]:
        x = lag / self._unit
        step = (x[..., None] >= self._starts[1:]).sum(-1)
        local = (x - jnp.asarray(self._starts)[step]) / jnp.asarray(self._lengths)[step]
        return step, chebyshev.basis(local)

    def states(self, lags: Array) -> Array:
        """p and q for every state, of shape (lags, states, 2), at these times to maturity."""
        step, basis = self._locate(lags)
        return (self._series[step] * basis[..., None, None]).sum(-3)

    def loadings(self, times: Array, maturity: Array) -> Loadings:
        step, basis = self._locate(maturity - jnp.append(times, 0.0))
        driven = short_sum(self._driven[step[:-1]] * basis[:-1, :, None, None], 1)
        initial = (self._initial[step[-1]] * basis[-1, :, None]).sum(0)
        return Loadings(driven, initial, self._error[step[-1]])


def _steady_field(x: Array, y: Array, args: tuple[Array, Array]) -> Array:
    generator, lengths = args
    return jnp.asarray(lengths)[jnp.asarray(x).astype(int)] * generator @ y


class VaryingRiccati:
    """One backward solve for each maturity, through the times asked for and every knot."""

    def __init__(self, system: LinearSystem, resolution: Resolution) -> None:
        self._system = system
        self._solver = Midpoint(_halvings(system, resolution), system.variation == "smooth")

    def loadings(self, times: Array, maturity: Array) -> Loadings:
        system, zero = self._system, jnp.zeros(())
        stops = jnp.concatenate([times, knots_within(system.knots, zero, maturity)])
        order = jnp.argsort(-stops)
        path = jnp.concatenate([maturity[None], stops[order], zero[None]])

        def field(x: Array, y: tuple[Array, Array], path: Array) -> tuple[Array, Array]:
            step = jnp.asarray(x).astype(int)
            length = path[step] - path[step + 1]
            generator = _generator(system, path[step] - (x - step) * length)
            return length * generator @ y[0], jnp.zeros_like(y[1])

        values, errors = solve(field, self._solver, (_terminal(system), zero), path, path.size - 1)
        driven = values[jnp.argsort(order)[: times.size], : _driven(system)]
        return Loadings(driven, system.initial @ values[-1, :-1], errors[-1])


def solve_riccati(system: LinearSystem, horizon: Array, resolution: Resolution) -> Riccati:
    """The solution for maturities up to `horizon`."""
    if system.variation == "constant":
        return SteadyRiccati(system, horizon, resolution)
    return VaryingRiccati(system, resolution)
