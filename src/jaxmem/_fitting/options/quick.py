"""Option volatilities for the search: a small program, whose shape no quote count changes.

For each series the program solves the Riccati equation, and returns the Brownian variance V and
the rest of the cumulant, ψ, at a few points of the contour u = 1/2 + iy. ψ is smooth in asinh y,
so the host interpolates it for the formula of Lewis, less that for Black's model with the quoted
variance:

    value = Black's - exp(k/2) / π ∫ Re[exp(-iyk) (φ - Black's φ)] / (y² + 1/4) dy.

A change in V and ψ then gives that in every strike's volatility by one matrix product. What this
leaves out, such as early exercise, the objective measures with the pricing engine, and holds.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev, legendre
from scipy.special import ndtr

from jaxmem._engine.fourier.marginal import at_expiry
from jaxmem._engine.resolution import FINE
from jaxmem._engine.riccati.transform import Transform
from jaxmem._fitting.objective import Score
from jaxmem._fitting.options.screen import LEAST_PRICE, deviation_of
from jaxmem._fitting.parameters.vector import Layout, parameter_of
from jaxmem._models.base import AbstractModel
from jaxmem._models.parameters.table import methods_of
from jaxmem._models.sharing import with_shared_knots
from jaxmem._numerics.packing import Packed
from jaxmem._numerics.programs import stored

_SERIES, _BATCH = 8, 8  # series and vectors in one call
_POINTS = chebyshev.chebpts1(32)
_NODES, _WEIGHTS = legendre.leggauss(256)
_INTERPOLATE = chebyshev.chebvander(_NODES, _POINTS.size - 1) @ np.linalg.inv(
    chebyshev.chebvander(_POINTS, _POINTS.size - 1)
)
_REACH = 18.0  # the last y, times the deviation at the money


class Surface(NamedTuple):
    """By series, (expiry, maturity) and the deviation at the money. The rest is by quote."""

    keys: np.ndarray
    deviation: np.ndarray
    series: np.ndarray
    log_strike: np.ndarray


@jax.jit
def _laws(template: Packed, moving: dict[str, Array], keys: Array, y: Array) -> Array:
    """For a batch of values. What they leave alone, often the Riccati solve, is done once."""
    model = template.unpack()
    return jax.vmap(lambda values: _law(model.replace(values), keys, y))(moving)


def _law(model: AbstractModel, keys: Array, y: Array) -> Array:
    """Rows of V, Re ψ and Im ψ; NaN where a future is infinite or the model invalid."""
    system = model.system("Q")
    # A mesh between many steps has 4 nodes fewer than its `order`.
    grid = FINE._replace(
        doublings=8, even_steps=6, panels=1, order=7 if system.knots.size > 6 else 16
    )
    transform = Transform(system, keys.max(), grid)

    def row(key: Array, y: Array) -> Array:
        seen, u = at_expiry(transform, key[0], key[1]), 0.5 + 1j * y
        law, jumps = seen.marginal, jnp.zeros(0, complex)
        if transform.jumps is not None or law.smile is not None:
            jumps = law.curved(transform.jumps, u)[0] + u * (law.slope - law.variance * (u - 1) / 2)
        usable = seen.future.finite & model.is_valid("P")
        usable &= seen.future.error < jnp.inf if system.driver.tilted else True
        return jnp.where(usable, jnp.hstack([law.variance, jumps.real, jumps.imag]), jnp.nan)

    return jax.vmap(row)(keys, y)


def _batches(count: int, size: int) -> np.ndarray:
    """Rows of places; the last is repeated to fill its row."""
    return np.minimum(np.arange(count + -count % size), count - 1).reshape(-1, size)


def _black(k: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    sign, upper = np.where(k >= 0, 1, -1), deviation / 2 - k / deviation
    return sign * (ndtr(sign * upper) - np.exp(k) * ndtr(sign * (upper - deviation)))


class QuickVolatilities:
    """The `Squares` of option quotes, whose `scored` turns the model's volatilities to a score."""

    def __init__(
        self,
        surface: Surface,
        start: AbstractModel,
        layout: Layout,
        free: Sequence[str],
        scored: Callable[[np.ndarray], Score],
    ) -> None:
        self._surface, self._scored = surface, scored
        self._root = np.sqrt(surface.keys[surface.series, 0])
        reach = np.arcsinh(_REACH / surface.deviation)[:, None]
        y = np.sinh(reach * (_NODES + 1) / 2)
        self._squares, count = y * y + 0.25, len(y)
        self._weights = _WEIGHTS * reach / 2 * np.hypot(1, y) / (np.pi * self._squares)
        self._members = [np.flatnonzero(surface.series == each) for each in range(count)]
        self._y, points = y, np.sinh(reach * (_POINTS + 1) / 2)
        rows = _batches(count, _SERIES)
        self._chunks = jax.device_put([(surface.keys[each], points[each]) for each in rows])
        self._layout, self._names = layout, {*map(parameter_of, free)} or {"season.amplitude"}
        self._template = Packed.of(with_shared_knots(start.unpinned().undated()), methods_of(start))

    @functools.cached_property
    def _waves(self) -> np.ndarray:
        k, series = self._surface.log_strike[:, None], self._surface.series
        return np.exp(k * (0.5 - 1j * self._y[series])) * self._weights[series]

    def _laws(self, vectors: np.ndarray) -> np.ndarray:
        """The vectors differ from the start only in the free parameters."""
        count, found = len(vectors), []
        for batch in _batches(count, _BATCH):
            values = self._layout.split(vectors[batch])
            moving = {name: values[name] for name in self._names}
            found.append(
                [stored(_laws, (), self._template, moving, *chunk) for chunk in self._chunks]
            )
        return np.vstack([np.hstack(each) for each in found])[:count, : len(self._members)]

    def _deviations(self, laws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each quote's Black deviation, and its derivative in its series' row of `laws`."""
        _, quoted, series, k = self._surface
        if laws.shape[1] == 1:
            deviation = np.sqrt(laws[series, 0] + 1e-20)
            return deviation, 0.5 / deviation[:, None]
        real, imaginary = np.split(laws[:, 1:], 2, 1)
        own = np.exp((real + 1j * imaginary) @ _INTERPOLATE.T - laws[:, :1] * self._squares / 2)
        terms = self._waves * own[series]
        black = np.real(self._waves) * np.exp(-(quoted[:, None] ** 2) * self._squares / 2)[series]
        value = _black(k, quoted[series]) - (np.real(terms) - black).sum(1)
        floored = np.hypot(value, LEAST_PRICE)
        deviation = deviation_of(k, floored)
        vega = np.exp(-0.5 * (deviation / 2 - k / deviation) ** 2) / np.sqrt(2 * np.pi)
        of_variance = (np.real(terms) * self._squares[series]).sum(1, keepdims=True) / 2
        slopes = np.hstack(
            [of_variance, -np.real(terms) @ _INTERPOLATE, np.imag(terms) @ _INTERPOLATE]
        )
        return deviation, slopes * (value / floored / vega)[:, None]

    def score(self, vector: np.ndarray) -> Score:
        with np.errstate(all="ignore"):
            return self._scored(self._deviations(self._laws(vector[None])[0])[0] / self._root)

    def changes(self, vector: np.ndarray, ahead: np.ndarray, behind: np.ndarray) -> np.ndarray:
        own = self._laws(vector[None])
        moved = self._laws(ahead) - (own if (behind == vector).all() else self._laws(behind))
        slopes = self._deviations(own[0])[1] / self._root[:, None]
        changes = np.zeros((len(ahead), slopes.shape[0]))
        for series, members in enumerate(self._members):
            changes[:, members] = moved[:, series] @ slopes[members].T
        return changes
