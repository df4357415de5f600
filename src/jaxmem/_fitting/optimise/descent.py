"""Minimising a loss with optax's L-BFGS and line search, in rounds.

Parameters differ in curvature by many orders of magnitude, and L-BFGS alone spends its steps
learning that. So each round measures the curvature C, and runs in coordinates z with
x = x₀ + W z and W Wᵀ = (C + λ)⁻¹. Its first step is then Levenberg and Marquardt's for least
squares, and a damped Newton step for any other likelihood; the later ones need no new curvature.

The loop stays on the host, so that the loss is compiled once and not again inside each solver.
"""

from typing import NamedTuple

import jax
import numpy as np
import optax

from jaxmem._fitting.optimise.loss import Loss, Point

# Losses are log-likelihoods: 0.5 is the cost of moving one standard error from the minimum.
_EXACT = 1e-9  # a predicted gain that is not worth a step
_SETTLED = 1e-6  # a predicted gain that is not worth a round
STALLED = 0.02  # a round that gains less, with little more predicted, ends the search
_PATIENCE = 3  # stalled rounds before a search counts as stuck
_LONGEST_STEP = 2.0

_LBFGS = optax.scale_by_lbfgs(memory_size=60)
_lbfgs_start, _lbfgs_direction = jax.jit(_LBFGS.init), jax.jit(_LBFGS.update)
_BACKTRACKING = optax.scale_by_backtracking_linesearch(11, decrease_factor=0.3)


class Descent(NamedTuple):
    """Where a search stands."""

    point: Point
    converged: bool = False
    stuck: bool = False  # no step lowers the loss, although the gradient says that one should
    steps: int = 0
    radius: float = 0.5  # how far the quadratic model of the loss is trusted
    stalls: int = 0  # how many rounds in a row have gained next to nothing
    curvature: np.ndarray | None = None  # as last measured


def whitening(curvature: np.ndarray, gradient: np.ndarray, radius: float) -> np.ndarray:
    """W such that W Wᵀ is the inverse curvature, damped until Newton's step is within `radius`."""
    values, vectors = np.linalg.eigh(curvature)
    values, along = np.abs(values), gradient @ vectors
    damping = 1e-4 + 1e-14 * values.max(initial=0)
    while np.linalg.norm(along / (values + damping)) > radius:
        damping *= 1.5
    return vectors / np.sqrt(values + damping)


def _step_length(loss: Loss, point: Point, direction: np.ndarray) -> float:
    """A multiple of the direction that meets Armijo's condition, or else a very small one."""
    start, longest = np.zeros(()), np.asarray(min(1.0, _LONGEST_STEP / np.abs(direction).max()))
    with jax.disable_jit():
        length, _ = _BACKTRACKING.update(
            longest,
            _BACKTRACKING.init(start),
            start,
            value=np.float64(point.loss),
            grad=point.gradient @ direction,
            value_fn=lambda length: np.float64(loss(point.x + float(length) * direction).loss),
        )
    return float(np.asarray(length))


def _round(loss: Loss, point: Point, whitening: np.ndarray, most: int) -> tuple[Point, int, float]:
    """L-BFGS from `point`: where it ends, its number of steps, and the length of the first."""
    size = point.x.size
    whitening = np.pad(whitening, ((0, 0), (0, -size % 64)))  # one program for every size
    # optax caps its first step at length 1. In these units that is the length of Newton's step.
    unit = np.linalg.norm(point.gradient @ whitening) or 1.0
    z, first = np.zeros(whitening.shape[1]), 0.0
    state = _lbfgs_start(z)
    for step in range(most):
        gradient = point.gradient @ whitening / unit
        update, state = _lbfgs_direction(gradient, state, z)
        update = np.asarray(update)
        if not unit**2 * gradient @ update > 2 * _EXACT:
            return point, step, first
        direction = -unit * whitening @ update
        length = _step_length(loss, point, direction)
        if (new := loss(point.x + length * direction)).loss >= point.loss:
            return point, step, first
        moved = new.x - point.x
        first = first or float(np.linalg.norm(moved))
        convex = (new.gradient - point.gradient) @ moved > 0
        point, z = new, z - length * update
        if not convex:
            return point, step + 1, first
    return point, most, first


def _promise(point: Point, curvature: np.ndarray) -> float:
    """The gain that a damped Newton step predicts."""
    return 0.5 * np.sum((point.gradient @ whitening(curvature, point.gradient, 0.5)) ** 2)


def descend(loss: Loss, state: Descent, max_steps: int, rounds: float = np.inf) -> Descent:
    """Carry a search on until it converges, sticks, or has used its steps or rounds.

    A curvature costs a gradient for each coordinate. So the last one serves to confirm a minimum
    that L-BFGS itself stopped at, and one that comes with the start serves for the first round.
    """
    while not (state.converged or state.stuck) and rounds > 0:
        point, curvature, rounds = state.point, state.curvature, rounds - 1
        is_inherited = curvature is not None and not (state.steps or state.stalls)
        if curvature is None or not (is_inherited or _promise(point, curvature) < _SETTLED):
            bending = loss.coordinates.bending(point.x, point.slopes)
            curvature = loss.curvature(point) + np.diag(bending)
        promise, state = _promise(point, curvature), state._replace(curvature=curvature)
        if promise < _SETTLED or (state.stalls and promise < 25 * STALLED):
            return state._replace(converged=True)
        if state.steps >= max_steps or state.stalls >= _PATIENCE:
            return state._replace(stuck=state.stalls >= _PATIENCE)
        most = min(max(12, point.x.size), max_steps - state.steps)
        root = whitening(curvature, point.gradient, state.radius)
        new, steps, first = _round(loss, point, root, most)
        radius = float(np.clip(3 * first, state.radius / 8, 1.0))
        stalls = state.stalls + 1 if point.loss - new.loss < STALLED else 0
        known = curvature if steps < most else None
        state = Descent(new, False, False, state.steps + steps, radius, stalls, known)
    return state
