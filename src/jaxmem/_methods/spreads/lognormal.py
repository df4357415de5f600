"""The call on a spread of two lognormal prices, a exp(X₁) - b exp(X₂) - strike, for strike >= 0.

Each log price is written as slope z + rest w, for independent standard normals. At any w the call
is exercised on one interval of z, even if the prices are perfectly correlated, so what is left is
a smooth integral over w.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr

_W = np.linspace(-7, 7, 41)
_NEWTON_STEPS = 16


def interval(logs: Array, slopes: Array, strike: Array, reach: Array) -> Array:
    """The ends, within ±reach, of the z where exp(l₁ + s₁ z) > exp(l₂ + s₂ z) + strike.

    `logs` has shape (2, cases), and so has the result. An empty interval has equal ends.
    """
    sides = np.array([[-1.0], [1.0]])

    def margin(z: Array) -> tuple[Array, Array]:
        short = jnp.exp(logs[1] + slopes[1] * z)
        share = short / (short + strike)
        return logs[0] + slopes[0] * z - jnp.log(short + strike), slopes[0] - share * slopes[1]

    def improve(z: Array) -> Array:
        value, slope = margin(z)
        rising = -sides * slope > 1e-12
        better = jnp.where(rising, z - value / jnp.where(rising, slope, 1), -sides * reach)
        stays = (value >= 0) & (~rising | (sides * z >= reach))
        return jnp.where(stays, z, jnp.clip(better, -reach, reach))

    # The margin is concave, so Newton's method closes in on each end from outside.
    start = sides * reach * jnp.ones_like(logs)
    ends = lax.stop_gradient(lax.fori_loop(0, _NEWTON_STEPS, lambda _, z: improve(z), start))
    # The price is stationary in the ends, so one differentiated step serves second derivatives.
    ends = improve(ends)
    return jnp.where((margin(ends)[0] > -1e-6).all(0) & (ends[0] < ends[1]), ends, 0)


def chances_within(ends: Array, slopes: Array) -> Array:
    """The chance of each interval under the measures of cash and of the two legs."""
    means = jnp.append(0.0, slopes)[:, None]
    return ndtr(ends[1] - means) - ndtr(ends[0] - means)


def exercise_chances(prices: Array, slopes: Array, rests: Array, strike: Array) -> Array:
    """The chance of exercise under the measures of cash and of the two legs."""
    logs = (jnp.log(prices) - (slopes**2 + rests**2) / 2)[:, None] + rests[:, None] * _W
    reach = lax.stop_gradient(9 + abs(slopes).max())
    weights = jnp.exp(-((_W - jnp.append(0.0, rests)[:, None]) ** 2) / 2)
    found = chances_within(interval(logs, slopes, strike, reach), slopes)
    return (weights * found).sum(1) / weights.sum(1)
