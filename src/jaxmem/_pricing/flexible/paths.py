"""Simulated paths of what a swing or a storage decides on."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._market.quotes import Numbers
from jaxmem._methods.flexible.regression import FUTURES, Seen
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.arrays import exact_products
from jaxmem._pricing.flexible.task import Task
from jaxmem._pricing.simulated.expectations import future_exponents
from jaxmem._pricing.simulated.paths import Paths
from jaxmem._pricing.simulated.simulation import Simulation

_LAGS = np.array([1, 8, 30, 80, 160, 280])[:FUTURES] / 365  # as shares of a year, or of the term
_STEPS = 128


@jax.jit
@exact_products
def _logs(state: tuple, at: Array, level: Array, loadings: tuple) -> Array:
    """Of futures + shift. `at` is by row, and the exponents by row and column."""
    pairs = (pair for pair in zip(state, loadings, strict=True) if pair[1] is not None)
    parts = (jnp.einsum("prs,rcs->rcp", x[:, at, : p.shape[-1]], p) for x, p in pairs)
    return level[..., None] + sum(parts)


class Futures:
    """Those with a row of maturities for each of some simulated times."""

    def __init__(
        self, model: AbstractModel, times: Numbers, at: np.ndarray, maturities: Numbers
    ) -> None:
        maturities = np.maximum(maturities, times[at, None])
        pairs = np.broadcast_to(times[at, None], maturities.shape).ravel(), maturities.ravel()
        found = future_exponents(model, *pairs)
        self._at = at
        self._exponents = jax.tree.map(lambda x: x.reshape(*maturities.shape, *x.shape[1:]), found)

    def logs(self, paths: Paths) -> Array:
        """Of price + shift, of shape (rows, columns, paths)."""
        return _logs((paths.state, paths.variance_state), self._at, *self._exponents)


class Sampler:
    """It records each day of a task, and each day on which a month-ahead price is set.

    One that is `like` another takes its steps, and so its draws.
    """

    def __init__(self, model: AbstractModel, task: Task, like: "Sampler | None" = None) -> None:
        self.model, self.task = model.nameless(), task
        fixings = task.fixings.clip(0) if task.index_weight else np.zeros(0)
        new = fixings[np.abs(fixings[:, None] - task.times).min(1) > 1e-9]
        times = np.union1d(task.times, new)
        # Instants after the last, and steps that end at 0, let like contracts share a program.
        self.times = np.append(times, times[-1] + 1e-12 * np.arange(1, 1 + -times.size % 32))
        self.simulation = Simulation(self.model, self.times, "Q", like and 1, False, None)
        grid = (like or self).simulation.grid
        grid = grid + (task.times[-1] - (like or self).task.times[-1]) * (grid > 0)
        self.simulation.grid = np.pad(grid, (0, -grid.size % _STEPS))
        if like:
            self.simulation.is_judged = True
        self.at = np.searchsorted(self.times, task.times)
        self._fixed_at = np.searchsorted(self.times, fixings - 1e-9)

    @functools.cached_property
    def ahead(self) -> np.ndarray:
        """For each day, the places of the days whose futures it watches."""
        count = self.task.count
        lags = np.append(1, np.rint(_LAGS[1:] * max(count, 60)).astype(int))
        return np.minimum(np.arange(self.at.size)[:, None] + lags, count - 1)

    @functools.cached_property
    def _watched(self) -> list[Futures]:
        maturities, next_day = self.task.times[self.ahead], np.append(self.at[1:], self.at[-1])
        return [Futures(self.model, self.times, at, maturities) for at in (self.at, next_day)]

    @functools.cached_property
    def _month_ahead(self) -> Futures:
        task = self.task
        return Futures(self.model, self.times, self._fixed_at[task.month], task.times[:, None])

    def days_ahead(self, paths: Paths) -> Any:
        """By day and path, its future + shift when its month's price is set; None if none is."""
        return jnp.exp(self._month_ahead.logs(paths)[:, 0]) if self.task.index_weight else None

    def prices(self, paths: Paths) -> tuple[Array, Array, Any]:
        """By day and path, the price that the rules take and the discount factor; and the index."""
        days, discount = self.days_ahead(paths), paths.discount.T[self.at]
        index = None if days is None else self.task.shares @ days - self.model.offset
        return self.task.price(paths.spot.T[self.at], index) * discount, discount, index

    def seen(self, paths: Paths) -> Seen:
        """All that a policy takes."""
        price, discount, index = self.prices(paths)
        now, later = (each.logs(paths) for each in self._watched)
        more = []
        if paths.variance is not None:  # on about the scale of a log price
            variance = paths.variance.T[self.at]
            more.append(0.1 * jnp.log(variance + 0.1 * variance.mean(1, keepdims=True) + 1e-12))
        if index is not None:
            more.append(jnp.log(index + self.model.offset)[self.task.month[self.ahead[:, 0]]])
        logs = jnp.concatenate([now, *(x[:, None] for x in more)], 1) if more else now
        return Seen(price, discount, logs, jnp.expm1(later - now))
