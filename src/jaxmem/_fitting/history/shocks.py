"""The true law of the shocks, in place of the Gaussian one that the Kalman filter assumes.

Each date's quotes give an estimate of the shock Z since the date before: Z itself plus Gaussian
noise, independent of all else that they say. So the likelihood changes by the ratio of that one
number's true density to its Gaussian density.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._engine.driver import Driver
from jaxmem._fitting.history.transition import jump_moments
from jaxmem._market.quotes import Numbers
from jaxmem._numerics.elementary import sincos

_NODES = 512
_REACH = 6.5  # standard deviations of the Gaussian part that the frequencies must cover
_FLOOR = 1e-9  # of the density, relative to the Gaussian peak: the inversion's own accuracy


def shock_ranges(gaps: Numbers, volatility: float, largest: float) -> Numbers:
    """For each gap, a size that no shock comes near, from the data's volatility and largest move.

    They do not move with the parameters, and the midpoint rule takes any probability beyond them
    off the density. So a fit has nothing to gain from the inversion's error.
    """
    return np.maximum(60 * volatility * np.sqrt(gaps), 3 * largest)


def log_density(
    driver: Driver, gaps: Array, ranges: Array, gap: Array, value: Array, gaussian: Array
) -> Array:
    """The log density of the jumps over `gaps[gap]` years, plus a normal of variance `gaussian`.

    A Gaussian part narrower than the frequencies can resolve is widened, which also keeps a run
    of unchanged prices from making the likelihood infinite.
    """
    assert driver.law is not None
    now, (slope, variance) = jnp.zeros(()), jump_moments(driver)
    gaps, spacing = jnp.asarray(gaps), 2 * math.pi / jnp.asarray(ranges)
    u = spacing[:, None] * np.append(0.0, np.arange(_NODES) + 0.5)
    yearly = driver.activity(now) * driver.law.exponent(1j * driver.scale(now) * u) - 1j * u * slope
    jumps, u = gaps[:, None] * (yearly[:, 1:] - yearly[:, :1]), u[gap, 1:]
    logs = jnp.log(jnp.maximum(gaussian, 1e-30)), 2 * jnp.log(_REACH / u[:, -1])
    resolved = jnp.exp(jnp.logaddexp(12 * logs[0], 12 * logs[1]) / 12)  # a smooth maximum
    size = jnp.exp(jumps.real[gap] - resolved[:, None] * u**2 / 2)
    waves = sincos(jumps.imag[gap] - u * value[:, None])[1]
    density = (size * waves) @ jnp.ones(_NODES) * spacing[gap] / math.pi
    peak = 1 / jnp.sqrt(2 * math.pi * (resolved + gaps[gap] * variance))
    return jnp.log(jnp.maximum(density, 0) + _FLOOR * peak)


def law_correction(
    driver: Driver,
    gaps: Array,
    ranges: Array,
    gap: Array,
    moments: tuple[Array, Array],
    anchor: Array,
) -> Array:
    """What to add to each date's Gaussian log density, given the filtered moments of its shock.

    Rare, huge jumps cost a history's likelihood little, so a fit would invent them to bend the
    curves through their convexity. With the weight `anchor`, the shocks' variance is held to the
    sample's as firmly as a Gaussian likelihood holds it.
    """
    (mean, variance), years, jumps = moments, jnp.asarray(gaps)[gap], jump_moments(driver)[1]
    prior = years * (driver.variance(jnp.zeros(())) + jumps)
    # On a date whose quotes say next to nothing about the shock, its law makes no difference.
    telling = prior - variance > 0.02 * prior
    explained = jnp.where(telling, 1 - variance / prior, 1.0)
    estimate, total = jnp.where(telling, mean / explained, 0.0), prior / explained
    true = log_density(driver, gaps, ranges, gap, estimate, total - years * jumps)
    normal = -(estimate**2 / total + jnp.log(2 * math.pi * total)) / 2
    ratio = (1 + (estimate**2 / total).sum()) / (1 + telling.sum())
    return jnp.where(telling, true - normal - anchor * (ratio - 1 - jnp.log(ratio)) / 2, 0.0)
