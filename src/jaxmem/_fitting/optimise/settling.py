"""Searching again while the terms that a loss holds are still moving."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxmem._fitting.optimise.search import Effort, Problem, Solution, search

Derived = Callable[[Any], Mapping[str, Any]] | None

_MOST_ROUNDS = 10
_SETTLED = 0.1  # in log-likelihood: a move of under half a standard error


def _with_derived(problem: Problem, vector: np.ndarray, derived: Derived) -> np.ndarray:
    vector, entries = vector.copy(), problem.layout.entries()
    for name, value in (
        derived(problem.layout.build(problem.template, vector)[0]) if derived else {}
    ).items():
        vector[entries.index(name)] = value
    return vector


def _renewed(problem: Problem, vector: np.ndarray) -> Problem | None:
    """The problem with its terms held as at this vector; None if it holds none."""
    model, scores = problem.layout.build(problem.template, vector)[0], problem.loss().scores(vector)
    if not all(np.isfinite(score.loss) for _, score in scores):
        return None
    pairs = list(zip(problem.objectives, scores, strict=False))  # priors come last
    renewed = [each.renewed(score, model) for each, (_, score) in pairs]
    objectives = tuple(new or old for new, (old, _) in zip(renewed, pairs, strict=True))
    return replace(problem, objectives=objectives) if any(renewed) else None


def settle(problem: Problem, effort: Effort, derived: Derived) -> Solution:
    """The point that is best for the terms held at that same point, by fixed-point iteration."""
    effort.progress("Compiling")
    starts = tuple(_with_derived(problem, start, derived) for start in problem.starts)
    problem = replace(problem, starts=starts)
    solution = search(_renewed(problem, starts[0]) or problem, effort)
    for _ in range(_MOST_ROUNDS):
        vector, descent = _with_derived(problem, solution.vector, derived), solution.descent
        if (renewed := _renewed(solution.problem, vector)) is None or not descent.converged:
            break
        renewed = replace(renewed, starts=(vector,))
        before = sum(float(score.loss) for _, score in renewed.loss().scores(vector))
        again = effort._replace(starts=1, optimizer=None)
        solution = search(renewed, again, curvature=descent.curvature)
        steps = descent.steps + solution.descent.steps
        solution = solution._replace(descent=solution.descent._replace(steps=steps))
        if before - solution.descent.point.loss < _SETTLED:
            break
    else:
        solution = solution._replace(descent=solution.descent._replace(converged=False))
    if derived is None:
        return solution
    vector = _with_derived(problem, solution.vector, derived)
    final = replace(solution.problem, starts=(vector,))
    loss = final.loss()
    return Solution(final, loss, solution.descent._replace(point=loss(loss.coordinates.of(vector))))
