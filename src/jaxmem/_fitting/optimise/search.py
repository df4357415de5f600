"""One minimisation: from objectives and starts to values, with their uncertainty."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import optax

from jaxmem._errors import InputError
from jaxmem._fitting.objective import Objective, Prior, Setup
from jaxmem._fitting.optimise.custom import follow
from jaxmem._fitting.optimise.descent import STALLED, Descent, descend
from jaxmem._fitting.optimise.gauss_newton import Differenced, SquaresLoss, gauss_newton
from jaxmem._fitting.optimise.loss import Loss, Point, program_for
from jaxmem._fitting.optimise.priors import Priors
from jaxmem._fitting.parameters.coordinates import Coordinates
from jaxmem._fitting.parameters.defaults import with_roles
from jaxmem._fitting.parameters.names import expand, with_parameters, with_tables
from jaxmem._fitting.parameters.vector import Layout, parameter_of
from jaxmem._fitting.uncertainty.covariance import Uncertainty, uncertainty
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import Domain

_SPREAD = 0.4  # of random starts, in coordinates
_CHEAP_STARTS = 4
_POSITIVE = Domain("number", 0.0, np.inf, strict=True)


class UnpriceableStart(InputError):
    """No start has a finite loss."""


class Effort(NamedTuple):
    """How to search. `progress` is told the task, and the loss at each point that is scored."""

    starts: int | None
    max_steps: int
    optimizer: optax.GradientTransformation | None
    progress: Callable[..., None]


@dataclass(frozen=True)
class Problem:
    """Objectives, and the entries of one vector that are free to minimise their sum."""

    objectives: tuple[Objective, ...]
    template: AbstractModel
    layout: Layout
    starts: tuple[np.ndarray, ...]
    free: tuple[str, ...]
    domains: Mapping[str, Domain]
    limits: Mapping[str, tuple[float, float]]
    priors: tuple[Prior, ...] = ()

    def loss(self, *, exact: bool = False) -> Loss:
        """The loss in coordinates, with entries that are not free as in the first start.

        It is a `SquaresLoss` if an objective has a quick way, unless `exact` asks for gradients.
        """
        links = {name: link for t in self.template.tables() for name, link in t.links().items()}
        ranges = (self.domains, self.limits, links)
        coordinates = Coordinates(self.layout.entries(), self.starts[0], self.free, *ranges)
        programs = [program_for(each, self.template, self.layout) for each in self.objectives]
        priors = [Priors(self.priors, self.layout)] * bool(self.priors)
        if not exact and all(each.is_squares for each in self.objectives):
            start = self.layout.build(self.template, self.starts[0])[0]
            quick = [each.squares(start, self.layout, self.free) for each in self.objectives]
            if any(quick):
                parts = (x or Differenced(y) for x, y in zip(quick, programs, strict=True))
                return SquaresLoss([*parts, *priors], coordinates)
        return Loss([*programs, *priors], coordinates)

    def refined(self) -> "Problem | None":
        """The problem on finer grids, if any objective has one."""
        finer = [(each.refined(), each) for each in self.objectives]
        objectives = tuple(new or old for new, old in finer)
        return replace(self, objectives=objectives) if any(new for new, _ in finer) else None

    def without_memory(self, vector: np.ndarray) -> "Problem":
        """The problem with the kernel held at 0, starting from this vector and from the first.

        A fractional kernel is held at alpha = 1 instead, which is plain mean reversion.
        """
        kernel = getattr(self.template, "kernel", None)
        if getattr(kernel, "type", "") == "fractional":
            start = np.where(np.array(self.layout.entries()) == "kernel.alpha", 1.0, vector)
            return replace(
                self, starts=(start,), free=tuple(n for n in self.free if n != "kernel.alpha")
            )
        strengths = [f"kernel.{key}" for key in getattr(kernel, "strengths", ())]
        keep = np.array([parameter_of(e) not in strengths for e in self.layout.entries()])
        held = with_roles(self.template, "memory")
        free = [n for n in self.free if not (n.startswith("kernel.") or parameter_of(n) in held)]
        return replace(self, starts=(vector * keep, self.starts[0] * keep), free=tuple(free))


def pose(
    objectives: Sequence[Objective],
    setup: Setup,
    free: Sequence[str],
    fix: Mapping[str, Any],
) -> Problem:
    """The problem in which `free` and the nuisance parameters move, less `fix`.

    `fix` gives each name's value, or None to keep its start's.
    """
    given = [name for name, value in fix.items() if value is not None]
    free = [name for name in free if name not in fix]
    models = [with_parameters(with_tables(m, free + given), free + given) for m in setup.starts]
    layout = Layout.of(models[0], setup.nuisance)
    entries, domains = (
        layout.entries(),
        models[0].domains() | dict.fromkeys(setup.nuisance, _POSITIVE),
    )
    starts = np.stack([layout.flatten(model, setup.nuisance) for model in models])
    for name in given:
        places = [entries.index(entry) for entry in expand([name], entries)]
        if np.size(fix[name]) not in (1, len(places)):
            raise InputError(f"{name} has {len(places)} entries, but fix gives {fix[name]}.")
        if not (domain := domains[parameter_of(name)]).holds(fix[name]):
            raise InputError(f"{name} must be {domain}, but fix gives {fix[name]}.")
        starts[:, places] = fix[name]
    layout.build(models[0], starts[0])[0].check("P")
    chosen = {*expand([*free, *setup.nuisance], entries, domains)} - models[0].structural()
    chosen -= {*expand([*fix, *setup.fixed], entries, domains)}
    moving = tuple(entry for entry in entries if entry in chosen)
    priors = tuple(each for each in setup.priors if {*each.names} & {*map(parameter_of, moving)})
    parts = (models[0], layout, (*starts,), moving, domains, setup.limits, priors)
    return Problem(tuple(objectives), *parts)


class Solution(NamedTuple):
    """Where the search of a problem ended."""

    problem: Problem
    loss: Loss
    descent: Descent

    @property
    def vector(self) -> np.ndarray:
        """Every entry's value."""
        return self.loss.coordinates.at(self.descent.point.x)[0]

    def values(self) -> tuple[AbstractModel, dict[str, Any]]:
        """The model and the nuisance parameters."""
        return self.problem.layout.build(self.problem.template, self.vector)


def minimise(loss: Loss, starts: Sequence[Descent], max_steps: int, rounds: float) -> Descent:
    """The best of the searches from these starts; a later one must be clearly better to win.

    Each search gets this many `rounds`, and only the best goes on.
    """
    method: Any = gauss_newton if isinstance(loss, SquaresLoss) else descend
    states = [method(loss, start, max_steps, rounds) for start in starts] if starts[1:] else starts
    least = min(state.point.loss for state in states)
    near = [state for state in states if state.point.loss <= least + STALLED]
    best = next((state for state in near if state.converged), near[0])
    return method(loss, best, max_steps, np.inf)


def search(
    problem: Problem, effort: Effort, task: str = "Fitting", curvature: np.ndarray | None = None
) -> Solution:
    """The best point from the problem's starts, and from random ones near the first.

    A `curvature` is that of nearly the same problem near the start.
    """
    loss = problem.loss()
    xs = [loss.coordinates.of(start, movable=True) for start in problem.starts]
    cheap = all(each.cheap for each in problem.objectives)
    count, random = effort.starts or max(len(xs), _CHEAP_STARTS * cheap), np.random.default_rng(0)
    xs += [xs[0] + _SPREAD * random.standard_normal(xs[0].size) for _ in range(count - len(xs))]
    effort.progress("Compiling")
    loss.report = functools.partial(effort.progress, task)
    if points := [point for point in map(loss, xs[:count]) if point.loss < np.inf]:
        if effort.optimizer is not None:
            exact = problem.loss(exact=True)
            exact.report = loss.report
            ends = (follow(effort.optimizer, exact, exact(x.x), effort.max_steps) for x in points)
            points = [loss(end.x) for end in ends]
        starts = [Descent(point, curvature=curvature) for point in points]
        descent = minimise(loss, starts, effort.max_steps, rounds=np.inf if cheap else 1)
        return Solution(problem, loss, descent)
    if (finer := problem.refined()) is not None:
        return search(finer, effort, task)
    raise UnpriceableStart(
        "The start cannot price these quotes: its prices are infinite, or cannot be computed "
        "accurately. The usual causes are a kernel or premium that makes prices explode, and jumps "
        "with too heavy a tail. Give another start, or none."
    )


def assess(solution: Solution, effort: Effort) -> tuple[Solution, Uncertainty]:
    """The solution, tidied, and its uncertainty.

    Where it costs nothing, entries with no effect go back to their starts, and those next to a
    bound go onto it.
    """
    problem, loss, descent = solution
    point, coordinates = descent.point, loss.coordinates
    loss.report = functools.partial(effort.progress, "Standard errors")

    def tidied(point: Point, chosen: np.ndarray, x: np.ndarray) -> Point:
        tidy = loss(np.where(chosen, x, point.x)) if chosen.any() else point
        return tidy if tidy.loss <= point.loss + 1e-6 else point

    folds = coordinates.folds(point.x)
    point = tidied(point, coordinates.near_bound(point.x), folds)
    priors = Priors(problem.priors, problem.layout) if problem.priors else None
    found = uncertainty(loss, point, priors)
    point = tidied(point, found.idle, coordinates.of(problem.starts[0]))
    point = tidied(point, found.at_bound, folds)
    return Solution(problem, loss, descent._replace(point=point)), found
