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
from jaxmem._fitting.history.filter.transition import jump_moments, shock_variance
from jaxmem._numerics.elementary import sincos

_NODES = 512
_RANGE = 60.0  # standard deviations that no shock comes near
_REACH = 6.5  # standard deviations of the Gaussian part that the frequencies must cover
_FLOOR = 1e-9  # of the density, relative to the Gaussian peak: the inversion's own accuracy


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


def surprises(driver: Driver, years: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """Each date's estimate of the shock over its deviation, and the share of it that is the shock.

    `mean` and `variance` are the shock's filtered moments. On a date whose quotes say next to
    nothing about it, both results are 0, and its law makes no difference.
    """
    prior = years * shock_variance(driver)
    explained = jnp.where(prior - variance > 0.02 * prior, 1 - variance / prior, 0.0)
    scaled = mean / jnp.sqrt(prior * jnp.where(explained > 0, explained, 1.0))
    return jnp.where(explained > 0, scaled, 0.0), explained


def law_correction(
    driver: Driver, gaps: Array, gap: Array, found: Array, explained: Array
) -> Array:
    """What to add to each date's Gaussian log density, given its `surprises`.

    It does not change with the size of Z, only with the shape of its law. So the Gaussian terms
    alone set the variance, and no fit can invent rare, huge jumps to bend the curves.
    """
    priors, telling = gaps * shock_variance(driver), explained > 0
    total = priors[gap] / jnp.where(telling, explained, 1.0)
    sizes = jnp.abs(found) / jnp.sqrt(jnp.where(telling, explained, 1.0))
    ranges = jnp.maximum(_RANGE, 3 * sizes.max()) * jnp.sqrt(priors)
    gaussian = total - gaps[gap] * jump_moments(driver)[1]
    true = log_density(driver, gaps, ranges, gap, found * jnp.sqrt(total), gaussian)
    return jnp.where(telling, true + (found**2 + jnp.log(2 * math.pi * total)) / 2, 0.0)
