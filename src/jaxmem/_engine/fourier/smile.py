"""The Brownian part of a marginal law under random variance.

Its cumulant on the contour u = 1/2 + iy is R(y) (u² - u) / 2, where R is constant for a normal law.
R is smooth in asinh y, so the Riccati equation is solved at a few Chebyshev points, for all of them
at once, and the inversion interpolates. Beyond the last point the cumulant is taken as linear in y,
which it tends to, and counts wholly as error.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

from jaxmem._engine.riccati.transform import Transform
from jaxmem._engine.variance.prices import Excess, excess_of
from jaxmem._engine.variance.process import VarianceProcess
from jaxmem._engine.variance.riccati import Solved, share_of_gap
from jaxmem._numerics.elementary import log

_FADED = 30.0  # minus the cumulant that the last point aims for
_DOUBTS = 16  # the terms kept of the series of the error


class Smile(NamedTuple):
    """Chebyshev series in asinh(y / unit) / reach. Their rows are real and imaginary parts."""

    series: Array  # of R less the law's `variance`
    doubts: Array  # of the error of R
    floor: Array  # the error of the interpolation
    unit: Array
    reach: Array
    probes: Array  # real u, and a bound on the cumulant at each
    moments: Array

    def at(self, u: Array, variance: Array) -> tuple[Array, Array]:
        """The cumulant at points of the contour, and its error."""
        y = u.imag
        near = jnp.minimum(y, self.unit * jnp.sinh(self.reach))
        ratio = near / self.unit
        x = 2 * log(ratio + jnp.sqrt(ratio * ratio + 1)) / self.reach - 1
        real, imaginary = _summed(self.series, x)
        half = -(near * near + 0.25) / 2 * jnp.where(y > near, y / jnp.maximum(near, 1e-9), 1)
        value = lax.complex(half * (variance + real), half * imaginary)
        error = -half * (self.floor + sum(map(abs, _summed(self.doubts, x))))
        return value, lax.stop_gradient(jnp.where(y > near, jnp.minimum(-value.real, 1), error))


def _summed(series: Array, x: Array) -> Array:
    """By Clenshaw's recurrence."""
    now = before = jnp.zeros((len(series), x.size), x.dtype)
    for term in series.T[:0:-1]:
        now, before = term[:, None] + 2 * x * now - before, now
    return series[:, :1] + x * now - before


@functools.cache
def _rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points in [0, 1], the first of them 0, and the map from values there to a series."""
    points = chebyshev.chebpts2(count)
    return (points + 1) / 2, np.linalg.inv(chebyshev.chebvander(points, count - 1)).T


def _contour(process: VarianceProcess, expiry: Array, plain: Array) -> tuple[Array, Array]:
    """About where R first bends, and where the transform has died away. `plain` is R at V = 1."""
    expiry, plain = jnp.maximum(expiry, 1e-9), jnp.maximum(plain, 1e-18)
    variance = plain * (process.rough_mean(expiry * np.array([0.2, 0.5, 0.8])).mean() + 1e-9)
    noise = process.volatility * jnp.sqrt(plain / expiry) + 1e-12
    supply = process.initial * expiry ** (1 - process.power)
    supply += process.reversion * process.level * expiry
    slope = plain / expiry * supply * jnp.sqrt(1.002 - process.correlation**2) / noise
    normal = jnp.sqrt(2 * _FADED / variance)
    held = expiry**process.power / (1 + process.reversion * expiry**process.power)
    unit = 0.5 + 1 / (noise * held + 4 / normal)
    return unit, jnp.minimum(normal + _FADED / (slope + 1e-30), 1e4 * normal)


class Found(NamedTuple):
    """All that one option's row needs of the Riccati equation."""

    smile: Smile
    variance: Array  # R(0)
    excess: Excess  # of the underlying under the bond's measure and, for a random rate, the bond


def smile_of(
    transform: Transform,
    expiry: Array,
    solver: Callable[[Array], Solved],
    plain: Array,
    probes: Array,
) -> Found:
    """From a `solver` of the lanes u. `plain` is R at V = 1, and `probes` are real u."""
    assert (process := transform.system.variance) is not None
    resolution = transform.resolution
    unit, last = lax.stop_gradient(_contour(process._replace(drift=None), expiry, plain))  # pyright: ignore
    points, to_series = _rule(64 if resolution.is_refined else 28)
    reach = jnp.arcsinh(last * (8 if resolution.is_refined else 1) / unit)
    y = unit * jnp.sinh(reach * points)
    u = jnp.concatenate([np.array([1.0, 0.0]), probes.ravel(), 0.5 + 1j * y])
    solved = solver(u)
    logs = solved.log_mean(process)
    logs = logs - logs[:, 1:2] - u * (logs[:, :1] - logs[:, 1:2])
    doubt = solved.doubt(process, logs[1])
    gap = lax.stop_gradient(logs[1] - logs[0]) * share_of_gap(process)
    real, contour, half = slice(2, -y.size), slice(-y.size, None), -(y * y + 0.25) / 2
    moments, slack = lax.stop_gradient(logs[1, real]), abs(gap[real]) + doubt[real]
    is_sound = (abs(moments.imag) < 1e-6) & (slack < 0.01 * (1 + abs(moments)))
    values = jnp.stack([logs[1].real, logs[1].imag])[:, contour] / half
    series = (values - np.array([[1], [0]]) * values[0, 0]) @ to_series
    errors = jnp.stack([gap.real, gap.imag, doubt])[:, contour] / half
    smile = Smile(
        series=series,
        doubts=(errors @ to_series)[:, : None if resolution.is_refined else _DOUBTS],
        floor=abs(lax.stop_gradient(series[:, -2:])).sum(),
        unit=unit,
        reach=reach,
        probes=probes,
        moments=jnp.where(is_sound, moments.real + slack, jnp.inf).reshape(probes.shape),
    )
    ends = Solved(*(x[..., :2] for x in solved))
    return Found(smile, values[0, 0], excess_of(process, ends, resolution.is_refined))
