"""Exponential integrators for diffrax, for linear equations dy/dx = A(x) y.

Stock solvers take thousands of steps on the memory's stiff states. These take a fixed, small
number of the form y(x + 1) = exp(A) y(x) (Hochbruck and Ostermann, 2010). The clock x counts steps,
and y is a pair: the solution, and an estimate of its relative error.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._numerics.chebyshev import POINTS
from jaxmem._numerics.loops import two_ways
from jaxmem._numerics.matrix_exponential import doubled, excess, series_error, small_excess


class FixedSteps(diffrax.AbstractSolver):
    """A solver whose clock counts its steps."""

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> Any:
        return None


def _matrix(terms: Any, x: Any, size: int, args: Any) -> Array:
    return terms.vf(x, (jnp.eye(size), jnp.zeros(())), args)[0]


class Doubling(FixedSteps):
    """Exact steps for a constant matrix, on a clock whose rate doubles at x = 2 … doublings + 1.

    Along its first axis, y holds the solution at the start of the last step, and then the changes
    from there to the step's later Chebyshev points. Changes keep their digits in a tiny step.
    """

    doublings: int = eqx.field(static=True)

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> Array:
        return small_excess(_matrix(terms, t0, y0[0].shape[1], args), POINTS[1:])

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        start = y0[0][0] + y0[0][-1]
        y1 = jnp.concatenate([start[None], solver_state @ start]), y0[1]
        doubles = (t0 > 0.5) & (t0 < self.doublings + 0.5)
        solver_state = jnp.where(doubles, doubled(solver_state), solver_state)
        return y1, None, {"y0": y0, "y1": y1}, solver_state, diffrax.RESULTS.successful


class Midpoint(FixedSteps):
    """The exponential midpoint rule, exact if the matrix is constant within each step.

    With `extrapolate`, 1, 2 and 3 substeps combine to order 6.
    """

    squarings: int = eqx.field(static=True)
    extrapolate: bool = eqx.field(static=True)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        y, error = y0
        counts = np.array([1, 2, 2, 3, 3, 3] if self.extrapolate else [1])
        middles = np.array([1, 1, 3, 1, 3, 5])[: counts.size] / (2 * counts)
        matrices = jax.vmap(lambda x, n: _matrix(terms, t0 + x, len(y), args) / n)(middles, counts)
        parts = jnp.eye(len(y)) + jax.vmap(lambda a: excess(a, self.squarings))(matrices)
        error += series_error(matrices / 2**self.squarings)
        y1 = parts[0] @ y
        if self.extrapolate:
            two, three = parts[2] @ (parts[1] @ y), parts[5] @ (parts[4] @ (parts[3] @ y))
            y1 = three + (y1 - three) / 24 - 16 * (two - three) / 15
            # The gap to the order-4 result falls as h^5, and the step's own error as h^7.
            gap = jnp.abs(y1 - three - 0.8 * (three - two)).max() / jnp.abs(y1).max()
            error += lax.stop_gradient(gap) ** 1.25
        return (y1, error), None, {"y0": y0, "y1": (y1, error)}, None, diffrax.RESULTS.successful


def solve(matrix: Callable, solver: FixedSteps, start: Array, steps: int) -> tuple[Array, Array]:
    """The solution of dy/dx = matrix(x) y, and its error, after each of `steps` unit steps."""

    def field(x: Any, y: tuple, matrix: Callable) -> tuple:
        return matrix(x) @ y[0], jnp.zeros_like(y[1])

    return stepped_solution(field, matrix, solver, (start, jnp.zeros(())), steps)


def stepped_solution(
    field: Callable, coefficients: Callable, solver: FixedSteps, start: Any, steps: int
) -> Any:
    """The solution of dy/dx = field(x, y, coefficients) after each of `steps` unit steps.

    The loop of `diffeqsolve` has either forward or reverse derivatives, or else compiles for
    seconds. So derivatives come from stepping the same solver in a scan. So does one device's share
    of a book, as that loop cannot be traced in a `shard_map` under `jax.set_mesh`.
    """
    term = diffrax.ODETerm(field)

    def solved(args: Callable, y0: Any) -> Any:
        settings = {"saveat": diffrax.SaveAt(steps=True), "adjoint": diffrax.ForwardMode()}
        span = (0.0, float(steps), 1.0)
        return diffrax.diffeqsolve(
            term, solver, *span, y0, args, max_steps=steps, throw=False, **settings
        ).ys

    def stepped(args: Callable, y0: Any) -> Any:
        def step(carry: tuple, x: Array) -> tuple:
            y, _, _, state, _ = solver.step(term, x, x + 1, carry[0], args, carry[1], False)
            return (y, state), y

        state = solver.init(term, jnp.zeros(()), 1.0, y0, args)
        return lax.scan(step, (y0, state), jnp.arange(steps, dtype=float))[1]

    plain = stepped if jax.sharding.get_abstract_mesh().manual_axes else solved
    return two_ways(plain, stepped, coefficients, (jnp.zeros(()),), start)
