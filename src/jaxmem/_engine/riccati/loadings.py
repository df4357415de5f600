"""The Riccati equation for ψ, which is linear here: ψ = u p + q, with p and q real.

    dp/ds = -B(s)ᵀ p,      dq/ds = -B(s)ᵀ q + (the rate's weights),      q(U) = 0

for the system's matrix B (Theorem 1 of the paper). p(s) is the loading on the state at time s of
each state in log S(U), and q(s) that of the log discount factor to U. Neither depends on u, so
diffrax solves for them once, not at every Fourier node; and if B is constant, once for all
maturities.
"""

import importlib
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.resolution import Resolution
from jaxmem._engine.riccati.quadrature import knots_within
from jaxmem._engine.system import LinearSystem
from jaxmem._numerics import chebyshev
from jaxmem._numerics.arrays import short_sum
from jaxmem._numerics.matrix_exponential import series_error

_STIFF_DOUBLINGS = 10  # further halvings of the first step that memory states need
_SPIKY_DOUBLINGS = 8  # and more for those with rates up to 1e6 a year


class Loadings(NamedTuple):
    """Along the last axis, p for each of the system's `priced` states, and then q."""

    driven: Array  # (times, driven states, columns)
    initial: Array  # (columns,): the loadings at time 0, applied to the initial state
    error: Array  # relative


class Riccati(Protocol):
    """A solved Riccati equation."""

    def loadings(self, times: Array, maturity: Array) -> Loadings:
        """Loadings at `times`, which must cover [their least, `maturity`] without wide gaps."""
        ...


def _integrators() -> Any:
    """A command that finds its programs stored has no need to import diffrax."""
    return importlib.import_module("jaxmem._engine.riccati.integrators")


def _generator(system: LinearSystem, t: Array) -> Array:
    """The transposed matrix of the system, with the integral of -r as one more state."""
    rows = jnp.vstack([system.matrix(t), -system.weights["rate"]])
    return jnp.pad(rows, ((0, 0), (0, 1))).T


def _terminal(system: LinearSystem) -> Array:
    return jnp.asarray(np.eye(system.initial.size + 1)[:, [*system.priced, -1]])


def _halvings(system: LinearSystem, resolution: Resolution) -> int:
    stiff = _STIFF_DOUBLINGS * (system.initial.size > system.driven)
    return resolution.doublings + stiff + _SPIKY_DOUBLINGS * system.spiky


class SteadyRiccati:
    """One solve in the time to maturity, up to `horizon`, for a constant matrix."""

    def __init__(self, system: LinearSystem, horizon: Array, resolution: Resolution) -> None:
        doublings, integrators = _halvings(system, resolution), _integrators()
        steps = doublings + resolution.even_steps
        lengths = 2.0 ** np.clip(np.arange(steps) - 1, 0, doublings)
        self._unit = jnp.maximum(lax.stop_gradient(horizon), 1e-2) / lengths.sum()
        self._lengths, self._starts = lengths, np.cumsum(lengths) - lengths
        generator = self._unit * _generator(system, jnp.zeros(()))
        start = _terminal(system)
        start = jnp.zeros((chebyshev.COUNT, *start.shape)).at[0].set(start)

        def matrix(x: Array) -> Array:
            return jnp.asarray(lengths)[x.astype(int)] * generator

        values = integrators.solve(matrix, integrators.Doubling(doublings), start, steps)[0]
        self._series = jnp.einsum("kj,sjnc->sknc", chebyshev.FROM_CHANGES, values[:, :, :-1])
        self._driven = self._series[:, :, : system.driven]
        self._initial = jnp.einsum("sknc,n->skc", self._series, system.initial)
        size = jnp.abs(lax.stop_gradient(self._driven)).sum((2, 3))
        tail = size[:, -1] / jnp.maximum(size[:, 0], 1)
        self._error = lax.cummax(tail) + series_error(generator)

    def _locate(self, lag: Array) -> tuple[Array, Array]:
        x = lag / self._unit
        step = (x[..., None] >= self._starts[1:]).sum(-1)
        local = (x - jnp.asarray(self._starts)[step]) / jnp.asarray(self._lengths)[step]
        return step, chebyshev.basis(local)

    def states(self, lags: Array) -> Array:
        """p and q for every state, of shape (lags, states, columns), at these times to maturity."""
        step, basis = self._locate(lags)
        return (self._series[step] * basis[..., None, None]).sum(-3)

    def loadings(self, times: Array, maturity: Array) -> Loadings:
        step, basis = self._locate(maturity - jnp.append(times, 0.0))
        driven = short_sum(self._driven[step[:-1]] * basis[:-1, :, None, None], 1)
        initial = (self._initial[step[-1]] * basis[-1, :, None]).sum(0)
        return Loadings(driven, initial, self._error[step[-1]])


class VaryingRiccati:
    """One backward solve for each maturity, through the times asked for and every knot."""

    def __init__(self, system: LinearSystem, resolution: Resolution) -> None:
        self._system = system
        self._solver = _integrators().Midpoint(
            _halvings(system, resolution), system.variation == "smooth"
        )

    def loadings(self, times: Array, maturity: Array) -> Loadings:
        system, zero = self._system, jnp.zeros(())
        stops = jnp.concatenate([times, knots_within(system.knots, zero, maturity)])
        order = jnp.argsort(-stops)
        path = jnp.concatenate([maturity[None], stops[order], zero[None]])

        def matrix(x: Array) -> Array:
            step = x.astype(int)
            length = path[step] - path[step + 1]
            return length * _generator(system, path[step] - (x - step) * length)

        values, errors = _integrators().solve(
            matrix, self._solver, _terminal(system), path.size - 1
        )
        driven = values[jnp.argsort(order)[: times.size], : system.driven]
        return Loadings(driven, system.initial @ values[-1, :-1], errors[-1])


def solve_riccati(system: LinearSystem, horizon: Array, resolution: Resolution) -> Riccati:
    """The solution for maturities up to `horizon`."""
    if system.variation == "constant":
        return SteadyRiccati(system, horizon, resolution)
    return VaryingRiccati(system, resolution)
