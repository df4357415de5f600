"""A diffrax solver for the quadratic Riccati equation of random variance, in time to maturity:

    dψ/dτ = -rates ψ + F(τ, Ψ),      Ψ = Σ weights ψ.

Each step takes F as the cubic through its values at the four Radau points, integrates the fading
exactly, and finds those values by Newton's method (Hochbruck and Ostermann, 2005). For one state it
is Radau IIA, of order 7. Neither fast rates nor high Fourier nodes make it unstable. The clock
counts steps, and a complex vector is held as its real parts and then its imaginary ones.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import polynomial

from jaxmem._engine.riccati.integrators import FixedSteps, stepped_solution
from jaxmem._engine.variance.steps import STAGES
from jaxmem._numerics.elementary import horner, inverse

_ITERATIONS = 4
_COUNT = STAGES.size
_LAGRANGE = np.linalg.inv(polynomial.polyvander(STAGES, _COUNT - 1))  # (powers, stages)
_SERIES = [1 / math.factorial(n + _COUNT) for n in range(15, -1, -1)]


class Step(NamedTuple):
    """One step's coefficients, where F = constant + linear Ψ + square Ψ² at each stage."""

    constant: Array  # (stages, lanes)
    linear: Array
    square: Array
    history: Array  # (stages, states): Ψ from the step's first ψ
    within: Array  # (stages, stages): Ψ from F
    decay: Array  # (states,)
    inflow: Array  # (states, stages): the last ψ from F
    length: Array
    restart: Array  # whether to forget the steps before, and begin at `start`
    start: Array


class State(NamedTuple):
    """The solution for each lane."""

    psi: Array  # (states, 2 × lanes)
    integral: Array  # of Ψ
    unsettled: Array  # (lanes,): what Newton's method left, in ∫ F
    stages: Array  # Ψ at the last step's stages


def split(z: Array) -> Array:
    """A complex array as the solver holds it."""
    return jnp.concatenate([z.real, z.imag], -1)


def joined(x: Array) -> Array:
    """The inverse of `split`."""
    return lax.complex(*jnp.split(x, 2, -1))


def _phis(z: Array) -> Array:
    """φ₁ to φ₄ at -z along a new last axis, where φₙ₊₁(x) = (φₙ(x) - 1/n!) / x and φ₀ = exp."""
    small = z < 1
    near, far = -jnp.where(small, z, 0), -jnp.where(small, 1, z)
    down, up = [horner(_SERIES, near)], [jnp.exp(far)]
    for n in range(_COUNT):
        up.append((up[-1] - 1 / math.factorial(n)) / far)
    for n in range(_COUNT - 1, 0, -1):
        down.append(1 / math.factorial(n) + near * down[-1])
    return jnp.where(small[..., None], jnp.stack(down[::-1], -1), jnp.stack(up[1:], -1))


def fading(lengths: Array, rates: np.ndarray, weights: Array) -> tuple[Array, ...]:
    """`history`, `within`, `decay` and `inflow` for each step."""
    z = lengths[:, None, None] * (STAGES[:, None] * rates)
    powers = np.arange(_COUNT)
    scales = STAGES[:, None, None] ** (powers + 1) * np.cumprod(powers.clip(min=1))
    inflow = lengths[:, None, None, None] * ((_phis(z) * scales) @ _LAGRANGE)
    decay = jnp.exp(-z)
    return decay * weights, weights @ inflow, decay[:, -1], inflow[:, -1]


def _solved(matrix: Array, right: Array) -> Array:
    """Gauss-Jordan elimination for each lane. The diagonal leads, so no pivots are sought."""
    rows = jnp.concatenate([matrix, right[:, None]], 1)
    for index in range(_COUNT):
        pivot = rows[index, 1:] * inverse(rows[index, :1])
        is_own = (np.arange(_COUNT) == index)[:, None, None]
        rows = jnp.where(is_own, pivot, rows[:, 1:] - rows[:, :1] * pivot)
    return rows[:, 0]


def _times(real: Array, z: Array) -> Array:
    return joined(real @ split(z))


class Collocation(FixedSteps):
    """The term gives F from Ψ in the state's `stages`, and `args` gives each `Step`."""

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        at: Step = args(t0)
        psi, kept = jnp.where(at.restart, at.start, y0.psi), 1.0 - at.restart
        known = joined(at.history @ psi)

        def slope(stages: Array) -> Array:
            return joined(terms.vf(t0, y0._replace(stages=split(stages)), lambda _: at).stages)

        def improve(stages: Array, _: None) -> tuple[Array, Array]:
            steepness = at.linear + 2 * at.square * stages
            matrix = (
                jnp.eye(_COUNT, dtype=at.within.dtype)[..., None] - at.within[..., None] * steepness
            )
            change = _solved(matrix, known + _times(at.within, slope(stages)) - stages)
            return stages + change, lax.stop_gradient(change[-1])

        stages, changes = lax.scan(improve, _guess(at, known), length=_ITERATIONS)
        slopes = split(slope(stages))
        left = lax.stop_gradient(at.length * at.square) * abs(changes[-1]) ** 2
        y1 = State(
            psi=at.decay[:, None] * psi + at.inflow @ slopes,
            integral=kept * y0.integral + at.length * (_RADAU @ split(stages)),
            unsettled=kept * y0.unsettled + left,
            stages=split(stages),
        )
        return y1, None, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful


_RADAU = (1 / np.arange(1, _COUNT + 1)) @ _LAGRANGE


def _guess(at: Step, known: Array) -> Array:
    """The stable root of each stage's equation if F were constant over the step."""
    at, known = lax.stop_gradient((at, known))
    reach = at.within.sum(1, keepdims=True)
    middle, rest = 1 - reach * at.linear, known + reach * at.constant
    root = jnp.sqrt(middle * middle - 4 * reach * at.square * rest + 1e-30j)
    return 2 * rest * inverse(middle + root + 1e-15)


def solve(steps: Callable[[Array], Step], count: int) -> State:
    """The state after each of `count` steps."""

    def field(x: Any, y: State, steps: Callable[[Array], Step]) -> State:
        at, stages = steps(x), joined(y.stages)
        slopes = at.constant + stages * (at.linear + at.square * stages)
        return jax.tree.map(jnp.zeros_like, y)._replace(stages=split(slopes))

    first = steps(jnp.zeros(()))
    lanes = jnp.zeros_like(first.start[0])
    start = State(first.start, lanes, lanes[: lanes.size // 2], jnp.stack([lanes] * _COUNT))
    return stepped_solution(field, steps, Collocation(), start, count)
