"""Minimising a loss with optax's L-BFGS, in rounds.

Parameters differ in curvature by many orders of magnitude, and L-BFGS alone would spend thousands
of steps learning that. So each round measures the curvature, and runs in coordinates where it is
the identity. The loop stays on the host: the loss is then compiled once, not once for each use.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxmem._errors import InputError
from jaxmem._fitting.optimise.loss import Loss, Point, Search

# Losses are log-likelihoods: 0.5 is the cost of moving one standard error from the minimum.
_EXACT = 1e-9  # a predicted gain that is not worth a step
_SETTLED = 1e-6  # a predicted gain that is not worth a round
_STALLED = 0.02  # a round that gains less, with little more predicted, ends the search
_PATIENCE = 3  # stalled rounds before a search counts as stuck
_LONGEST_STEP = 2.0
_TRIALS = 12

_LBFGS = optax.scale_by_lbfgs(memory_size=60)
_lbfgs_start, _lbfgs_direction = jax.jit(_LBFGS.init), jax.jit(_LBFGS.update)


class Descent(NamedTuple):
    """Where a search stands."""

    point: Point
    converged: bool = False
    stuck: bool = False  # no step lowers the loss, although the gradient says that one should
    steps: int = 0
    radius: float = 0.5  # how far the quadratic model of the loss is trusted
    stalls: int = 0  # how many rounds in a row have gained next to nothing


def _whitening(curvature: np.ndarray, gradient: np.ndarray, radius: float) -> np.ndarray:
    """W such that W Wᵀ is the inverse curvature, damped until Newton's step is within `radius`."""
    values, vectors = np.linalg.eigh(curvature)
    values, along = np.abs(values), gradient @ vectors
    damping = 1e-4 + 1e-14 * values.max(initial=0)
    while np.linalg.norm(along / (values + damping)) > radius:
        damping *= 1.5
    return vectors / np.sqrt(values + damping)


def _line_search(point: Point, direction: np.ndarray) -> Search:
    """A point that meets Wolfe's weak conditions, or at least is lower, and its step length."""
    slope, longest = point.gradient @ direction, _LONGEST_STEP / np.abs(direction).max()
    best, low, high, length = point, 0.0, np.inf, min(1.0, longest)
    for _ in range(_TRIALS):
        (trial,) = yield [point.x + length * direction]
        if trial.loss > point.loss + 1e-4 * length * slope or trial.loss >= best.loss:
            if best is not point or -slope * length < _EXACT:
                break
            high, excess = length, trial.loss - point.loss - length * slope
            length *= np.clip(-0.5 * length * slope / excess, 0.15, 0.5)
            continue
        best, low = trial, length
        if trial.gradient @ direction > 0.9 * slope or length >= longest:
            break
        length = min(3 * length, (length + high) / 2, longest)
    return best, low


def _round(point: Point, whitening: np.ndarray, most: int) -> Search:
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
        new, length = yield from _line_search(point, -unit * whitening @ update)
        if new is point:
            return point, step, first
        moved = new.x - point.x
        first = first or float(np.linalg.norm(moved))
        convex = (new.gradient - point.gradient) @ moved > 0
        point, z = new, z - length * update
        if not convex:
            return point, step + 1, first
    return point, most, first


def descend(loss: Loss, state: Descent, max_steps: int, rounds: float = np.inf) -> Search:
    """Carry a search on until it converges, sticks, or has used its steps or rounds."""
    while state.point.loss < np.inf and not (state.converged or state.stuck) and rounds > 0:
        point, rounds = state.point, rounds - 1
        curvature = yield from loss.curvature(point)
        curvature = curvature + np.diag(loss.coordinates.bending(point.x, point.slopes))
        promise = 0.5 * np.sum((point.gradient @ _whitening(curvature, point.gradient, 0.5)) ** 2)
        if promise < _SETTLED or (state.stalls and promise < 25 * _STALLED):
            return state._replace(converged=True)
        if state.steps >= max_steps or state.stalls >= _PATIENCE:
            return state._replace(stuck=state.stalls >= _PATIENCE)
        most = min(max(12, point.x.size), max_steps - state.steps)
        whitening = _whitening(curvature, point.gradient, state.radius)
        new, steps, first = yield from _round(point, whitening, most)
        radius = float(np.clip(3 * first, state.radius / 8, 1.0))
        stalls = state.stalls + 1 if point.loss - new.loss < _STALLED else 0
        state = Descent(new, False, False, state.steps + steps, radius, stalls)
    return state


def _value_function(loss: Loss) -> Callable:
    """The loss for optax's line searches. It runs on the host, so its argument must be concrete."""

    def at(x: Any) -> Point:
        with jax.disable_jit(False):
            return loss([np.asarray(x)])[0]

    @jax.custom_jvp
    def value(x: Any) -> Any:
        return jnp.asarray(at(x).loss, float)

    @value.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple:
        point = at(*primals)
        return jnp.asarray(point.loss, float), tangents[0] @ np.nan_to_num(point.gradient)

    return value


def _follow(
    optimizer: optax.GradientTransformation, loss: Loss, point: Point, steps: int
) -> Search:
    """The best point on the path of a user's optimiser."""
    optimizer, value_fn = optax.with_extra_args_support(optimizer), _value_function(loss)
    state, best, searches = optimizer.init(point.x), point, False

    @jax.jit
    def update(x: Any, value: Any, grad: Any, state: Any) -> tuple:
        return optimizer.update(grad, state, x, value=value, grad=grad, value_fn=value_fn)

    try:
        update.trace(point.x, point.loss, point.gradient, state)
    except jax.errors.TracerArrayConversionError:  # it calls `value_fn`
        searches = True
    except TypeError as error:
        raise InputError(
            f"The optimizer cannot be used ({error}). Give one that needs no more than `value`, "
            "`grad` and `value_fn`, such as optax.adam(0.01) or optax.lbfgs()."
        ) from error
    for _ in range(steps):
        with jax.disable_jit(searches):
            change, state = update(*map(jnp.asarray, (point.x, point.loss, point.gradient)), state)
        last, (point,) = point, (yield [point.x + np.asarray(change)])
        if point.loss == np.inf or (searches and abs(last.loss - point.loss) < _EXACT):
            break
        best = min(best, point, key=lambda each: each.loss)
    return best


def minimise(
    loss: Loss,
    starts: Sequence[np.ndarray],
    max_steps: int,
    optimizer: optax.GradientTransformation | None = None,
    report: Any = None,
) -> Descent:
    """The best of the searches from these starts; a later start must be clearly better to win.

    Where the loss scores several points in one call, every search runs to its end. Otherwise each
    gets one round, and only the best goes on.
    """
    points = loss(starts)
    points = [point for point in points if point.loss < np.inf] or points[:1]
    if optimizer is not None and points[0].loss < np.inf:
        points = loss.run([_follow(optimizer, loss, point, max_steps) for point in points], report)
    states = [Descent(point) for point in points]
    if len(states) > 1:
        rounds = np.inf if loss.lanes > 1 else 1
        states = loss.run([descend(loss, state, max_steps, rounds) for state in states], report)
    least = min(state.point.loss for state in states)
    near = [state for state in states if state.point.loss <= least + _STALLED]
    best = next((state for state in near if state.converged), near[0])
    return loss.run([descend(loss, best, max_steps)], report)[0]
