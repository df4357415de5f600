"""Least squares by Gauss-Newton steps in a trust region (Levenberg 1944, Marquardt 1963).

The objectives give residuals and their changes, and no gradient program is compiled.
"""

from collections.abc import Sequence

import jax
import numpy as np

from jaxmem._fitting.objective import Score, Squares
from jaxmem._fitting.optimise.descent import Descent, whitening
from jaxmem._fitting.optimise.loss import Loss, Point, Program
from jaxmem._fitting.parameters.coordinates import Coordinates

_STEP, _CENTRAL_STEP = 1e-7, 1e-5
_SETTLED, _SLOW = 1e-6, 0.01  # gains in log-likelihood: predicted, and made three times in a row
_LEAST_RADIUS = 1e-9


class Differenced:
    """The `Squares` of a compiled program."""

    def __init__(self, program: Program) -> None:
        self._program = program

    def score(self, vector: np.ndarray) -> Score:
        return jax.device_get(self._program(vector)[1])

    def changes(self, vector: np.ndarray, ahead: np.ndarray, behind: np.ndarray) -> np.ndarray:
        own = self.score(vector).residuals

        def at(other: np.ndarray) -> np.ndarray:
            return np.asarray(own if (other == vector).all() else self.score(other).residuals)

        return np.array([at(a) - at(b) for a, b in zip(ahead, behind, strict=True)])


class SquaresLoss(Loss):
    """A loss whose objectives are all least squares. Its points have no gradient."""

    def __init__(self, parts: Sequence[Squares], coordinates: Coordinates) -> None:
        super().__init__((), coordinates)
        self._parts = parts

    def scores(self, vector: np.ndarray) -> list[tuple[np.ndarray, Score]]:
        return [(np.zeros(vector.size), part.score(vector)) for part in self._parts]

    def jacobian(self, point: Point, *, central: bool = False) -> np.ndarray:
        """That of the residuals, with a row for each coordinate."""
        if point.x.size == 0:
            return np.zeros((0, point.residuals.size))
        vector, slopes = self.coordinates.at(point.x)
        moves = np.zeros((point.x.size, vector.size))
        moves[:, self.coordinates.places] = slopes.T * (_CENTRAL_STEP if central else _STEP)
        ends = vector + moves, vector - central * moves
        changes = np.hstack([part.changes(vector, *ends) for part in self._parts])
        return np.nan_to_num(changes, posinf=0, neginf=0) / (
            2 * _CENTRAL_STEP if central else _STEP
        )

    def curvature(self, point: Point, *, central: bool = False, exact: bool = False) -> np.ndarray:
        assert not exact
        jacobian = self.jacobian(point, central=central)
        return (jacobian * point.weights) @ jacobian.T


def gauss_newton(loss: SquaresLoss, state: Descent, max_steps: int, rounds: float) -> Descent:
    """Carry a search on until it converges, sticks, or has used its steps. A round is ten."""
    point, steps, radius, slow = state.point, state.steps, state.radius, state.stalls
    last = min(max_steps, steps + 10 * rounds)
    while not (state.converged or state.stuck):
        jacobian = loss.jacobian(point)
        gradient = jacobian @ (point.weights * point.residuals)
        with np.errstate(all="ignore"):  # next to a fold, the loss is a parabola around it
            bending = np.nan_to_num(
                gradient / (point.x - loss.coordinates.folds(point.x)), posinf=0
            )
        curvature = (jacobian * point.weights) @ jacobian.T + np.diag(bending.clip(0))
        root = whitening(curvature, gradient, 0.5)
        promise = np.sum((gradient @ root) ** 2) / 2
        if promise < _SETTLED or (slow >= 3 and promise < 0.5):
            point = min(point, loss(point.x - root @ (gradient @ root)), key=lambda x: x.loss)
            return Descent(point, converged=True, steps=steps)
        if steps >= last:
            return Descent(point, steps=steps, radius=radius, stalls=slow)
        while True:
            root = whitening(curvature, gradient, radius)
            step = -root @ (gradient @ root)
            new, length = loss(point.x + step), float(np.linalg.norm(step))
            gain, expected = point.loss - new.loss, -step @ (gradient + curvature @ step / 2)
            if gain > 0.6 * expected:
                radius = min(max(radius, 2.5 * length), 2.0)
            elif gain < 0.25 * expected:
                radius = length / 3
            if gain > 0:
                break
            if radius < _LEAST_RADIUS:
                return Descent(point, promise < 0.5, promise >= 0.5, steps)
        point, steps, slow = new, steps + 1, (slow + 1) * (gain < _SLOW)
    return state
