"""The compiled loss of a fit, its gradient and its curvature.

Each objective compiles to one program, which returns the gradient in every parameter. Curvature
comes from differences of its outputs. Autodiff would need a second program, which takes from 8 s
(a curve) to 50 s (a history) to compile, while all the differences of such a fit take a few.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._fitting.objective import Objective, Score, without_hosts
from jaxmem._fitting.parameters.coordinates import Coordinates
from jaxmem._fitting.parameters.vector import Layout
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import Methods, methods_of
from jaxmem._models.sharing import with_shared_knots

Program = Callable[[np.ndarray], tuple[Any, Score]]  # from a vector to the gradient and the score

_STEP = 1e-5


def score_at(objective: Objective, template: AbstractModel, layout: Layout, vector: Array) -> Score:
    """An objective's score at a vector of parameters; the loss is infinite for an invalid model."""
    model, nuisance = layout.build(template, vector)
    score = objective.score(model, nuisance)
    return score._replace(loss=score.loss + jnp.where(model.is_valid("P"), 0, jnp.inf))


@eqx.filter_jit
def _scored(
    objective: Objective, template: AbstractModel, layout: Layout, _: Methods, vector: Array
) -> tuple[Array, Score]:
    def loss(vector: Array) -> tuple[Array, Score]:
        score = score_at(objective, template, layout, vector)
        return score.loss, score

    return jax.grad(loss, has_aux=True)(vector)


def program_for(objective: Objective, template: AbstractModel, layout: Layout) -> Program:
    """One objective's program, with its data on the device."""
    arrays, rest = eqx.partition(
        (without_hosts(objective), with_shared_knots(template.undated())), eqx.is_array
    )
    placed = eqx.combine(jax.device_put(arrays), rest)
    return functools.partial(_scored, *placed, layout, methods_of(template))


class Point(NamedTuple):
    """The loss at the coordinates `x`. It is infinite where anything is not finite."""

    x: np.ndarray
    loss: float
    gradient: np.ndarray  # in x
    slopes: np.ndarray  # the gradient in the free entries themselves
    other_slopes: np.ndarray  # the part of it from objectives that are not least squares
    residuals: np.ndarray
    weights: np.ndarray
    parts: np.ndarray


class Loss:
    """The sum of the objectives' losses, as a function of the free coordinates.

    `report` is told each loss. Recent points are remembered, as line searches and curvatures come
    back to them.
    """

    def __init__(self, programs: Sequence[Program], coordinates: Coordinates) -> None:
        self.programs, self.coordinates = programs, coordinates
        self.report: Callable[[float], None] = lambda loss: None
        self._recent: dict[bytes, Point] = {}

    def scores(self, vector: np.ndarray) -> list[tuple[np.ndarray, Score]]:
        """Each objective's gradient in every entry, and its score."""
        with jax.disable_jit(False):  # optax's line searches call this with `jit` off
            return jax.device_get([program(vector) for program in self.programs])

    def __call__(self, x: np.ndarray) -> Point:
        if (key := x.tobytes()) not in self._recent:
            if len(self._recent) > 4 * x.size:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = self._point(x)
            self.report(self._recent[key].loss)
        return self._recent[key]

    def _point(self, x: np.ndarray) -> Point:
        vector, jacobian = self.coordinates.at(x)
        results, places = self.scores(vector), self.coordinates.places
        with np.errstate(all="ignore"):
            slopes = np.sum([gradient[places] for gradient, _ in results], 0)
            others = [gradient[places] for gradient, score in results if not score.residuals.size]
            loss, gradient = float(sum(score.loss for _, score in results)), slopes @ jacobian
        return Point(
            x=x,
            loss=loss if np.isfinite(loss) and np.isfinite(gradient).all() else np.inf,
            gradient=gradient,
            slopes=slopes,
            other_slopes=np.sum([np.zeros(x.size), *others], 0),
            residuals=np.concatenate([score.residuals for _, score in results]),
            weights=np.concatenate([score.weights for _, score in results]),
            parts=np.concatenate([score.parts for _, score in results]),
        )

    def derivative(self, point: Point, name: str, *, central: bool = False) -> np.ndarray:
        """That of a field of the point in x, with a row for each coordinate.

        A neighbour with no finite loss is replaced by the point.
        """

        def neighbours(step: float) -> list[Point]:
            found = map(self, point.x + step * np.eye(point.x.size))
            return [each if each.loss < np.inf else point for each in found]

        ahead, behind = neighbours(_STEP), [point] * point.x.size
        if central or any(each is point for each in ahead):
            behind = neighbours(-_STEP)
        rows = [
            (getattr(a, name) - getattr(b, name)) / ((a.x - b.x).sum() or 1.0)
            for a, b in zip(ahead, behind, strict=True)
        ]
        return np.reshape(rows, (point.x.size, getattr(point, name).size))

    def curvature(self, point: Point, *, central: bool = False, exact: bool = False) -> np.ndarray:
        """Jᵀ diag(weights) J + H in x, as if the coordinates were linear; or the `exact` Hessian.

        J is the Jacobian of the residuals, which makes the first term Gauss-Newton's, and H is the
        Hessian of the other objectives.
        """
        derivative = functools.partial(self.derivative, point, central=central)
        if exact:
            matrix = derivative("gradient")
        else:
            jacobian = derivative("residuals")
            matrix = derivative("other_slopes") @ self.coordinates.at(point.x)[1]
            matrix += (jacobian * point.weights) @ jacobian.T
        return (matrix + matrix.T) / 2
