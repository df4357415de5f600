"""What random variance adds to the log mean of an exponential of log prices.

For loadings w on Z and n on the other Brownian motions, with σ the Brownian volatility of Z,

    F = f + (ρ ν σ w - κ) Ψ + ν² Ψ² / 2,      f = σ² w (w - 1) / 2 + |n|² / 2 + the drift in V,
    log E = base ∫ F + Σ weights past ψ + κ level ∫ Ψ,

in place of the ∫ f of a constant V = 1 (Abi Jaber, Larsson and Pulido, Affine Volterra processes,
2019). A *lane* is one complex mix of the log prices, such as one Fourier node.
"""

import importlib
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._engine.resolution import Resolution
from jaxmem._engine.variance.process import LIFT_ERROR, VarianceProcess
from jaxmem._engine.variance.steps import steps_between
from jaxmem._numerics.elementary import exprel, inverse
from jaxmem._numerics.loops import any_member


class Coupling(NamedTuple):
    """How V reaches some log prices at some times. Prices are the last axes."""

    shock: Array  # the loading on B, which is ρ σ w
    gram: Array  # the Brownian covariance a year
    drift: Array

    def of(self, process: VarianceProcess, mix: Array) -> tuple[Array, Array]:
        """f, and the coefficient of Ψ, for a `mix` of shape (prices, lanes)."""
        prices = range(len(mix))

        def mixed(x: Array) -> Array:
            return sum(x[..., n, None] * mix[n] for n in prices)  # pyright: ignore

        square = sum(mixed(self.gram[..., n]) * mix[n] for n in prices)
        pull = process.volatility * mixed(self.shock)
        return square / 2 + mixed(self.drift), pull - process.reversion


class Solved(NamedTuple):
    """The first axis holds the coarse pass and the fine one, and the last the lanes."""

    psi: Array  # (2, states, lanes)
    integral: Array  # of Ψ
    plain: Array  # ∫ f
    unsettled: Array

    def log_mean(self, process: VarianceProcess) -> Array:
        """log E, by pass and lane."""
        own = process.base * self.psi[:, 0] + process.reversion * process.level * self.integral
        return own + (process.weights * process.past) @ self.psi if process.is_rough else own

    def doubt(self, process: VarianceProcess, value: Array) -> Array:
        """By lane, the error from Newton's method, and that of the lift in a `value` due to V."""
        error = (process.initial + process.level) * self.unsettled[1]
        if process.is_rough:
            error += LIFT_ERROR * jnp.sin(math.pi * process.power) * abs(value)
        return lax.stop_gradient(error)


def share_of_gap(process: VarianceProcess) -> float:
    """The error of the fine pass, over its gap to the coarse one; orders 3 and 5 would give it."""
    return 1 / 7 if process.is_rough else 1 / 31


class Span(NamedTuple):
    """A stretch of time, and the coupling at any times within it."""

    start: Array
    end: Array
    knots: Array
    coupling: Callable[[Array], Coupling]


def no_psi(process: VarianceProcess, mix: Array) -> Array:
    """ψ at a maturity."""
    return jnp.zeros((2, process.rates.size, mix.shape[1]), mix.dtype)


def solve(
    process: VarianceProcess,
    span: Span,
    resolution: Resolution,
    mix: Array,
    terminal: Array | None = None,
) -> Solved:
    """Back from the span's end, where ψ is `terminal`, or 0."""
    psi = no_psi(process, mix) if terminal is None else terminal

    def stepped() -> Solved:
        return by_steps(process, span, resolution, mix, psi)[0]

    if process.is_rough or span.knots.size or not resolution.collapse:
        return stepped()
    length = span.end - span.start
    probed = span.coupling(span.start + length * np.linspace(0, 1, 9) ** 1.1)
    first = jax.tree.map(lambda x: x[0], probed)
    exact = jnp.stack([(x == x[0]).all() for x in probed]).all() & ~psi.any()
    push = abs(first.shock).sum() * (first.shock.sum() > 0)
    exact &= process.reversion > 1e-3 + process.volatility * push
    f, b = first.of(process, mix)
    ways = stepped, lambda: _closed_form(process, f, b, length)
    return lax.cond(any_member(~exact), *ways)


def by_steps(
    process: VarianceProcess, span: Span, resolution: Resolution, mix: Array, terminal: Array
) -> tuple[Solved, Array, Array]:
    """The solution; and times that fall from the span's end to its start, with Ψ at each."""
    steps = steps_between(span.start, span.end, span.knots, resolution, process.is_rough)
    # A command that finds its programs stored has no need to import diffrax.
    solver = importlib.import_module("jaxmem._engine.variance.collocation")
    constant, linear = span.coupling(steps.times).of(process, mix)
    fading = solver.fading(steps.lengths, process.rates, process.weights)
    count, starts = steps.lengths.size, solver.split(terminal)

    def at(x: Array) -> tuple:
        index = jnp.round(x).astype(int)
        own = (each[index] for each in (*fading, steps.lengths))
        restart = (index == steps.coarse, starts[(index >= steps.coarse).astype(int)])
        square = process.volatility**2 / 2
        return solver.Step(constant[index], linear[index], square, *own, *restart)

    states = solver.solve(at, count)
    ends = jax.tree.map(lambda x: x[np.array([steps.coarse - 1, -1])], states)
    passes = np.arange(count)[:, None] < steps.coarse
    weights = fading[3][:, 0] * np.stack([passes, ~passes])  # the first state does not fade
    plain = solver.joined(jnp.tensordot(weights, solver.split(constant), 2))
    solved = Solved(solver.joined(ends.psi), solver.joined(ends.integral), plain, ends.unsettled)
    along = solver.joined(states.stages[steps.coarse :]).reshape(-1, mix.shape[1])
    return solved, steps.times[steps.coarse :].ravel(), along


def _closed_form(process: VarianceProcess, f: Array, b: Array, length: Array) -> Solved:
    """Heston's, in the form whose logarithm never leaves its branch (Lord and Kahl, 2010)."""
    a = process.volatility**2 / 2
    d = jnp.sqrt(b * b - 4 * a * f)
    span, stable = length * exprel(-d * length), 2 * f * inverse(d - b)
    z = a * span * stable
    small = abs(z) < 1e-5
    ratio = jnp.where(
        small, 1 - z / 2 + z * z / 3, jnp.log(1 + z) * inverse(jnp.where(small, 1, z))
    )
    psi, integral = span * f * inverse(1 + z), stable * (length - span * ratio)
    # A real lane explodes where 1 + z passes through 0.
    turned = abs(d.imag) * length >= 2 * jnp.arctan2(abs(d.imag), b.real)
    exploded = (f.imag == 0) & (b.imag == 0) & jnp.where(d.imag != 0, turned, z.real <= -1)
    found = (psi[None], integral, f * length, jnp.where(exploded, math.inf, 0.0))
    return Solved(*(jnp.stack([x, x]) for x in found))
