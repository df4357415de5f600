"""The full value of one swing or storage: on a grid, or by regression."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmem._errors import InputError
from jaxmem._market.quotes import Numbers
from jaxmem._methods.flexible import grid, regression
from jaxmem._methods.flexible.bellman import Course
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.programs import make_room
from jaxmem._pricing.flexible.paths import Sampler
from jaxmem._pricing.flexible.task import Task, covariances, warn_of_the_model
from jaxmem._pricing.simulated.paths import Paths
from jaxmem._pricing.simulated.valuation import controlled

BATCH, PATHS = 4096, 8192
_POINTS, _SLOPE_POINTS = (96, 128, 192, 256), 384
_FEW = 512


def _chain(model: AbstractModel, task: Task, found: Array) -> grid.Chain:
    futures, discount = task.curves(model)
    # A certain price has no z of its own. Any will do, as nothing depends on it.
    own, next_day = found[:, 0, 0] + 1e-24, jnp.append(found[1:, 0, 0], found[-1, 0, 0]) + 1e-24
    correlation = jnp.clip(found[:, 0, 1] / jnp.sqrt(own * next_day), -1, 1)
    size = task.contract._side * (futures + model.offset) * discount
    rest = task.price(futures[:, None])[:, 0] * discount - size
    return grid.Chain(size, rest, discount, jnp.sqrt(own), correlation)


class OnGrid:
    """`error` is the gap to a grid of two thirds the points, and of fewer inexact levels."""

    name = "dynamic_programming"

    def __init__(self, model: AbstractModel, task: Task, found: Array) -> None:
        self.model, self.task, self._chain = model, task, _chain(model, task, found)
        step = np.sqrt(
            1 - np.asarray(self._chain.correlation)[: task.count - 1].max(initial=0) ** 2
        )
        # Over few days, the errors at the kinks have no time to cancel.
        least = max(2 * grid.REACH / (2.2 * step + 1e-9), 1400 / np.sqrt(task.times.size))
        self._points = next((x for x in _POINTS if x > least), _POINTS[-1])
        self._terms = task.rules, task.lattice("fine"), self._chain, self._points
        self.value = float(grid.value(*self._terms))

    @functools.cached_property
    def error(self) -> float:
        task, fine = self.task, self.task.lattice("fine")
        lattice = fine if fine.is_exact else task.lattice("coarse")
        return abs(
            self.value - float(grid.value(task.rules, lattice, self._chain, self._points * 2 // 3))
        )

    @functools.cached_property
    def _slopes(self) -> grid.Chain:
        """A decision changes at a point of the grid, which errs more in them than in the value."""
        return grid.slopes(*self._terms[:3], _SLOPE_POINTS)

    @property
    def deltas(self) -> Numbers:
        """In each day's future."""
        return np.asarray(self.task.contract._side * self._slopes.size * self._chain.discount)

    def tangent(self, model: AbstractModel, task: Task) -> Array:
        """A function of the model and the dates that has the value's first derivatives."""
        chain = _chain(model, task, covariances(model, task.times))
        return jnp.sum(jnp.stack(chain) * jnp.stack(self._slopes))

    nearby = tangent


class Sample(NamedTuple):
    """The `course` on the first fresh batch, and for a few of its paths, all else."""

    course: Course
    paths: Paths
    seen: regression.Seen
    hedged: Array  # the policy's cash less its hedges' gains


class ByRegression:
    """The policy is learnt on one batch of paths, and valued on others."""

    name = "least_squares_monte_carlo"

    def __init__(self, model: AbstractModel, task: Task, paths: int, key: Array) -> None:
        self.model, self.task, self.sampler = model, task, Sampler(model, task)
        self._keys = jax.random.split(key, 1 + -(-paths // BATCH))
        self.lattice = task.lattice("paths")
        self.policy = regression.learn(task.rules, self.lattice, self._drawn(self._keys[0])[1])
        self._futures = np.asarray(task.curves(model)[0]) + model.offset
        moments, deltas, self.sample = self._followed(self._keys[1])
        for key in self._keys[2:]:
            moments, deltas = map(np.add, (moments, deltas), self._followed(key)[:2])
        self.value, self.error = controlled(moments)
        self.deltas = deltas / self._futures / (self._keys.size - 1)

    def _drawn(self, key: Array) -> tuple[Paths, regression.Seen]:
        paths = self.sampler.simulation.run(key, BATCH)
        return paths, self.sampler.seen(paths)

    def _table(self, seen: regression.Seen) -> tuple[Course, Numbers]:
        """The course; and by path 1, the returns up to the first day, and the hedged cash."""
        course = regression.follow(self.task.rules, self.lattice, self.policy, seen)
        hedged = course.cash(self.task.rules, seen.price, seen.discount) - course.hedge.sum(0)
        first = jnp.exp(seen.logs[0, : regression.FUTURES]).T / self._futures[self.sampler.ahead[0]]
        return course, np.vstack([np.ones(BATCH), first.T - 1, hedged])

    def _followed(self, key: Array) -> tuple[Numbers, Numbers, Sample]:
        """On one batch: the moments that `controlled` takes, the `_deltas`, and a sample."""
        paths, seen = self._drawn(key)
        course, table = self._table(seen)
        fields = {name: x for name, x in vars(paths).items() if name not in ("times", "model")}
        few = dataclasses.replace(paths, **jax.tree.map(lambda x: x[:_FEW], fields))
        sample = Sample(course, few, *jax.tree.map(lambda x: x[..., :_FEW], (seen, table[-1])))
        return table @ table.T, np.asarray(self._deltas(paths, seen, course)), sample

    def _deltas(self, paths: Paths, seen: regression.Seen, course: Course) -> Array:
        """In the log of each day's future + shift. At best decisions, theirs add nothing."""
        task, offset = self.task, self.model.offset
        spot, days = paths.spot.T[self.sampler.at] + offset, self.sampler.days_ahead(paths)

        def value(logs: Array) -> Array:
            ratios = jnp.exp(logs)[:, None]
            index = None if days is None else task.shares @ (ratios * days) - offset
            price = task.price(ratios * spot - offset, index) * seen.discount
            return course.cash(task.rules, price, seen.discount).mean()

        return jax.grad(value)(jnp.zeros(task.times.size))

    def gap(self) -> tuple[float, float]:
        """How far the upper bound is above the value, and its standard error."""
        task, seen = self.task, self.sample.seen

        def foreseen(size: str) -> Numbers:
            own = task.lattice(size, rows="paths")
            return np.asarray(regression.foresee(task.rules, self.lattice, own, self.policy, seen))

        best = foreseen("fine")
        if not task.lattice("fine", rows="paths").is_exact:  # interpolation would lower the bound
            best = best + 2 * abs((best - foreseen("coarse")).mean())
        gaps = best - np.asarray(self.sample.hedged)
        return max(float(gaps.mean()), 0.0), float(gaps.std() / np.sqrt(gaps.size))

    def tangent(self, model: AbstractModel, task: Task) -> Array:
        """As on the grid: the value of one batch's decisions, on its paths under this model."""
        sampler = Sampler(model, task, like=self.sampler)
        paths = sampler.simulation.run(self._keys[1], BATCH)
        price, discount, _ = sampler.prices(paths)
        cash = self.sample.course.cash(self.task.rules, price, discount)
        # Centred, the cash adds less noise through the weights of the jumps.
        noise = lax.stop_gradient(cash - cash.mean()) * (paths.weight[:, -1] - 1)
        return (cash + noise).mean()

    def nearby(self, model: AbstractModel, task: Task) -> float:
        """The policy's value on that batch, for a difference: its decisions see any new jump."""
        sampler = Sampler(model, task, like=self.sampler)
        seen = sampler.seen(sampler.simulation.run(self._keys[1], BATCH))
        table = self._table(seen)[1]
        return controlled(table @ table.T)[0]


def _has_one_factor(model: AbstractModel, task: Task, found: Numbers) -> bool:
    """Whether every log future is a multiple of one normal variable, and the strike is known."""
    has_more = any(getattr(model, name, None) is not None for name in ("jumps", "variance"))
    if has_more or model.rate.shock is not None or task.index_weight:
        return False
    squares = np.diagonal(found, 0, 1, 2)
    products = squares[:, :1] * squares
    return bool((np.abs(products - found[:, 0] ** 2) <= 1e-8 * products).all())


Engine = OnGrid | ByRegression


def solved(
    model: AbstractModel,
    task: Task,
    method: str | None = None,
    paths: int = PATHS,
    key: Any = None,
    *,
    warn: bool = False,
) -> Engine:
    """By the "grid" or by "regression"; by default on the grid if the model allows."""
    make_room()
    found = covariances(model, task.times)
    if warn:
        warn_of_the_model(model, task, np.asarray(found))
    if method != "regression" and _has_one_factor(model, task, np.asarray(found)):
        return OnGrid(model, task, found)
    if method == "grid":
        raise InputError(
            "The grid needs one Brownian factor, with no jumps, random variance, random rate or "
            'month-ahead strike. Leave `method` out, or give "regression".'
        )
    return ByRegression(model, task, paths, jax.random.key(0) if key is None else key)
