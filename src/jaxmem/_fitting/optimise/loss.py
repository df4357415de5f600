"""The compiled loss of a fit, its gradient and its curvature.

Each objective compiles to one program, which returns the gradient in every parameter. Curvature
comes from differences of its outputs, since a second program would take longer to compile than
most fits take to run.
"""

import functools
import operator
from collections.abc import Generator, Sequence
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
from jaxmem._models.parameters.table import methods_of

_STEP = 1e-5


def score_at(objective: Objective, template: AbstractModel, layout: Layout, vector: Array) -> Score:
    """An objective's score at a vector of parameters; the loss is infinite for an invalid model."""
    model, nuisance = layout.build(template, vector)
    score = objective.score(model, nuisance)
    return score._replace(loss=score.loss + jnp.where(model.is_valid("P"), 0, jnp.inf))


@functools.partial(jax.jit, static_argnums=0)
def _scores(static: tuple, arrays: list, vectors: Array) -> tuple[Score, Array]:
    layout, structure, others, _ = static
    leaves = [
        other if array is None else array for array, other in zip(arrays, others, strict=True)
    ]
    objective, template = jax.tree.unflatten(structure, leaves)

    def one(vector: Array) -> tuple[Score, Array]:
        def loss(vector: Array) -> tuple[Array, Score]:
            score = score_at(objective, template, layout, vector)
            return score.loss, score

        gradient, score = jax.grad(loss, has_aux=True)(vector)
        return score, gradient

    if len(vectors) == 1:
        return jax.tree.map(lambda x: x[None], one(vectors[0]))
    return jax.vmap(one)(vectors)


class Program:
    """One objective's score and gradient, for any number of vectors."""

    def __init__(self, objective: Objective, template: AbstractModel, layout: Layout) -> None:
        leaves, structure = jax.tree.flatten((without_hosts(objective), template.undated()))
        arrays = [leaf if eqx.is_array(leaf) else None for leaf in leaves]
        others = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
        self.lanes = objective.lanes
        self.traced = functools.partial(
            _scores,
            (layout, structure, others, methods_of(template)),
            jax.device_put(arrays),
        )

    def __call__(self, vectors: np.ndarray) -> list[tuple[Score, np.ndarray]]:
        results = []
        for first in range(0, len(vectors), self.lanes):
            rows = np.minimum(first + np.arange(self.lanes), len(vectors) - 1)
            batch = jax.device_get(self.traced(vectors[rows]))
            for lane in range(self.lanes):
                results.append(jax.tree.map(operator.itemgetter(lane), batch))
        return results[: len(vectors)]


class Point(NamedTuple):
    """The loss at the coordinates `x`. It is infinite where anything is not finite."""

    x: np.ndarray
    loss: float
    gradient: np.ndarray  # in x
    slopes: np.ndarray  # the gradient in the free entries themselves
    other_slopes: np.ndarray  # the part of it from objectives that are not least squares
    residuals: np.ndarray
    weights: np.ndarray


# A computation that yields the coordinates it needs, so that several can share each call.
Search = Generator[Sequence[np.ndarray], list[Point], Any]


class Loss:
    """The sum of the objectives' losses, as a function of the free coordinates."""

    def __init__(self, programs: Sequence[Program], coordinates: Coordinates) -> None:
        self.programs, self.coordinates = programs, coordinates
        self.lanes = min(program.lanes for program in programs)
        self._forward: tuple[Point | None, list[Point]] = (None, [])

    def __call__(self, xs: Sequence[np.ndarray]) -> list[Point]:
        if not len(xs):
            return []
        vectors, jacobians = zip(*map(self.coordinates.at, xs), strict=True)
        results = zip(*(program(np.stack(vectors)) for program in self.programs), strict=True)
        return [self._point(*each) for each in zip(xs, jacobians, results, strict=True)]

    def _point(self, x: np.ndarray, jacobian: np.ndarray, results: tuple) -> Point:
        places, none = self.coordinates.places, np.zeros(0)
        squares = [score for score, _ in results if score.residuals is not None]
        with np.errstate(all="ignore"):
            slopes = np.sum([gradient[places] for _, gradient in results], 0)
            others = [gradient[places] for score, gradient in results if score.residuals is None]
            loss, gradient = float(sum(score.loss for score, _ in results)), slopes @ jacobian
        return Point(
            x=x,
            loss=loss if np.isfinite(loss) and np.isfinite(gradient).all() else np.inf,
            gradient=gradient,
            slopes=slopes,
            other_slopes=np.sum([np.zeros(x.size), *others], 0),
            residuals=np.concatenate([none, *(score.residuals for score in squares)]),
            weights=np.concatenate([none, *(score.weights for score in squares)]),
        )

    def curvature(self, point: Point, *, central: bool = False, exact: bool = False) -> Search:
        """The information matrix in x, as if the coordinates were linear; or the `exact` Hessian.

        A neighbour with no finite loss is replaced by the point itself.
        """
        steps = _STEP * np.eye(point.x.size)
        known, ahead = self._forward
        if known is not point:
            ahead = yield list(point.x + steps)
            self._forward = (point, ahead)
        behind = [point] * len(ahead)
        if central or any(each.loss == np.inf for each in ahead):
            behind = yield list(point.x - steps)
        ahead, behind = ([p if p.loss < np.inf else point for p in ps] for ps in (ahead, behind))
        width = np.array([(a.x - b.x).sum() or 1.0 for a, b in zip(ahead, behind, strict=True)])

        def derivative(name: str) -> np.ndarray:
            pairs = zip(ahead, behind, strict=True)
            rows = np.array([getattr(a, name) - getattr(b, name) for a, b in pairs])
            return rows.reshape(width.size, getattr(point, name).size) / width[:, None]

        if exact:
            matrix = derivative("gradient")
        else:
            jacobian = derivative("residuals")
            matrix = derivative("other_slopes") @ self.coordinates.at(point.x)[1]
            matrix += (jacobian * point.weights) @ jacobian.T
        return (matrix + matrix.T) / 2

    def run(self, searches: Sequence[Search], report: Any = None) -> list[Any]:
        """Drive searches side by side, and return their results. `report` sees each batch."""
        results: list[Any] = [None] * len(searches)
        replies: dict[int, Any] = dict.fromkeys(range(len(searches)))
        while replies:
            asked = {}
            for index, reply in replies.items():
                try:
                    asked[index] = searches[index].send(reply)
                except StopIteration as stop:
                    results[index] = stop.value
            xs, points = [x for batch in asked.values() for x in batch], []
            for first in range(0, len(xs), self.lanes):
                points += (batch := self(xs[first : first + self.lanes]))
                if report is not None:
                    report(batch)
            answers = iter(points)
            replies = {index: [next(answers) for _ in batch] for index, batch in asked.items()}
        return results
