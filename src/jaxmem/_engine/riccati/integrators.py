"""Exponential integrators for diffrax, for linear equations dy/dx = A(x) y.

Stock solvers take thousands of steps on the memory's stiff states. These take a fixed, small
number, so one plain scan runs them and every mode of differentiation works. The clock x counts
steps. A propagator is held as its difference from the identity, which squaring does not wear down.
"""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._numerics.chebyshev import POINTS

_TAYLOR_TERMS = 14
_UNROLLED = 12


def taylor_error(matrix: Array) -> Array:
    """A bound on the first term that the Taylor series of exp(matrix) leaves out."""
    size = jnp.abs(lax.stop_gradient(matrix)).sum(-1).max()
    return size ** (_TAYLOR_TERMS + 1) / float(math.factorial(_TAYLOR_TERMS + 1))


def _increments(matrix: Array, fractions: np.ndarray) -> Array:
    """exp(f matrix) - I for each fraction f, when the matrix is small."""
    _, powers = lax.scan(lambda power, _: (power @ matrix, power), matrix, length=_TAYLOR_TERMS)
    orders = np.arange(1, _TAYLOR_TERMS + 1)
    return jnp.tensordot(fractions[:, None] ** orders / np.cumprod(orders, dtype=float), powers, 1)


def _squared(increment: Array) -> Array:
    return 2 * increment + increment @ increment


def increment(matrix: Array, squarings: int) -> Array:
    """exp(matrix) - I, by scaling and squaring."""
    small = _increments(matrix / 2**squarings, np.ones(1))[0]
    return lax.fori_loop(0, squarings, lambda _, power: _squared(power), small)


class _LinearSolver(diffrax.AbstractSolver):
    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)


class Doubling(_LinearSolver):
    """Exact steps for a constant matrix, on a clock whose rate doubles at x = 2 … doublings + 1.

    Along its first axis, y holds the solution at the start of the last step, and then the changes
    from there to the step's later Chebyshev points. Changes keep their digits in a tiny step.
    """

    doublings: int = eqx.field(static=True)

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> Array:
        return _increments(terms.vf(t0, jnp.eye(y0.shape[1]), args), POINTS[1:])

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        start = y0[0] + y0[-1]
        y1 = jnp.concatenate([start[None], solver_state @ start])
        doubles = (t0 > 0.5) & (t0 < self.doublings + 0.5)
        solver_state = jnp.where(doubles, _squared(solver_state), solver_state)
        return y1, None, {"y0": y0, "y1": y1}, solver_state, diffrax.RESULTS.successful


class Midpoint(_LinearSolver):
    """The exponential midpoint rule, exact if the matrix is constant within each step.

    With `extrapolate`, 1, 2 and 3 substeps combine to order 6. y is (solution, error estimate).
    """

    squarings: int = eqx.field(static=True)
    extrapolate: bool = eqx.field(static=True)

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> None:
        return None

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        y, error = y0
        counts = np.array([1, 2, 2, 3, 3, 3] if self.extrapolate else [1])
        middles = np.array([1, 1, 3, 1, 3, 5])[: counts.size] / (2 * counts)
        identity = (jnp.eye(y.shape[0]), error)
        matrices = jax.vmap(lambda x, n: terms.vf(t0 + x, identity, args)[0] / n)(middles, counts)
        parts = identity[0] + jax.vmap(lambda a: increment(a, self.squarings))(matrices)
        error += taylor_error(matrices / 2**self.squarings)
        y1 = parts[0] @ y
        if self.extrapolate:
            two, three = parts[2] @ (parts[1] @ y), parts[5] @ (parts[4] @ (parts[3] @ y))
            y1 = three + (y1 - three) / 24 - 16 * (two - three) / 15
            # The gap to the order-4 result falls as h^5, and the step's own error as h^7.
            gap = jnp.abs(y1 - three - 0.8 * (three - two)).max() / jnp.abs(y1).max()
            error += lax.stop_gradient(gap) ** 1.25
        return (y1, error), None, {"y0": y0, "y1": (y1, error)}, None, diffrax.RESULTS.successful


class _EveryStep(diffrax.AbstractAdjoint):
    """Differentiates through a solve that is known to take exactly `max_steps` steps."""

    def loop(
        self, *, throw: Any, passed_solver_state: Any, passed_controller_state: Any, **kwargs: Any
    ) -> Any:
        def scan(_: Any, body: Callable, state: Any, *, max_steps: int, **__: Any) -> Any:
            # Unrolled, the solver's bookkeeping folds into constants.
            settings = {"length": max_steps, "unroll": max_steps <= _UNROLLED}
            return lax.scan(lambda carry, _: (body(carry), None), state, **settings)[0]

        return self._loop(**kwargs, inner_while_loop=scan, outer_while_loop=scan)


def solve(field: Callable, solver: _LinearSolver, y0: Any, args: Any, steps: int) -> Any:
    """y after each of `steps` unit steps of dy/dx = field(x, y, args)."""
    return diffrax.diffeqsolve(
        diffrax.ODETerm(field),
        solver,
        t0=0.0,
        t1=float(steps),
        dt0=1.0,
        y0=y0,
        args=args,
        saveat=diffrax.SaveAt(steps=True),
        adjoint=_EveryStep(),
        max_steps=steps,
        throw=False,
    ).ys
